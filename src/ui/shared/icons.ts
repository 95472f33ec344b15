import { html, type TemplateResult } from 'lit';

const circle = (x: number, y: number, r: number): string =>
  `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;

/** Outlines on a grid of 24. */
const PATHS = {
  play: 'M8 5l11 7-11 7z',
  pause: 'M8.5 5v14M15.5 5v14',
  reset: 'M5 9a7.6 7.6 0 1 1-.5 4.5M4.5 4.5V9H9',
  power: 'M12 3.5V12M7.2 6.3a7.5 7.5 0 1 0 9.6 0',
  eject: 'M5.5 14L12 6l6.5 8zM5.5 18h13',
  next: 'M6 6l9 6-9 6zM18 6v12',
  more: circle(5.5, 12, 0.7) + circle(12, 12, 0.7) + circle(18.5, 12, 0.7),
  close: 'M6.5 6.5l11 11M17.5 6.5l-11 11',
  check: 'M5 12.5l4.5 4.5L19 7.5',
  download: 'M12 4v11M7.5 10.5L12 15l4.5-4.5M5 19.5h14',
  open: 'M3.5 18.5v-13h6l2 2.5h9v10.5z',
  share: 'M12 15V4M8 7.5l4-4 4 4M7.5 11H5v9h14v-9h-2.5',
  theme: 'M19.5 14.5A8 8 0 1 1 9.5 4.5a7.2 7.2 0 0 0 10 10z',
  fullScreen: 'M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5',
  camera: `M3.5 19V8h4L9 5.5h6L16.5 8h4v11z${circle(12, 13, 3.2)}`,
  paste: 'M9 5H6v15.5h12V5h-3M9 3.5h6V7H9z',
  keyboard: 'M3 6.5h18v11H3zM7 10.2h.1M10.3 10.2h.1M13.6 10.2h.1M17 10.2h.1M8 14h8',
  mouse: 'M7 9a5 5 0 0 1 10 0v6a5 5 0 0 1-10 0zM12 7.5v3',
  cdrom: circle(12, 12, 8.5) + circle(12, 12, 2),
  floppy: 'M4.5 4.5h12l3 3v12h-15zM8.5 4.5V9h6V4.5M8 19.5v-6h8v6',
  disk: 'M3.5 13.5l3-8h11l3 8v5h-17zM3.5 13.5h17M16.5 16h.1',
};

export type IconName = keyof typeof PATHS;

export const icon = (name: IconName): TemplateResult =>
  html`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d=${PATHS[name]} /></svg>`;

/** A button that shows only an icon, and so has its name as label and tooltip. */
export const iconButton = (name: IconName, label: string, act: () => unknown, disabled = false): TemplateResult =>
  html`<button class="quiet" aria-label=${label} title=${label} ?disabled=${disabled} @click=${act}>
    ${icon(name)}
  </button>`;
