// What the element shows while no machine runs.
import { html, nothing, type TemplateResult } from 'lit';
import type { MachineOptions, Progress } from '../../client/api.ts';
import { MEMORY } from '../../client/setup.ts';
import { baseName, describeWork, formatBytes } from '../shared/format.ts';
import { icon } from '../shared/icons.ts';

const poster = (content: TemplateResult): TemplateResult =>
  html`<div class="poster" part="poster">
    <svg class="computer" viewBox="0 0 88 76" aria-hidden="true">
      <rect x="12" y="1" width="64" height="48" rx="6" />
      <rect x="18" y="7" width="52" height="36" rx="2" fill="var(--bezel)" stroke="none" />
      <path d="M26 16l6 5-6 5M37 27h8" fill="none" stroke="#62cbd2" />
      <rect x="1" y="55" width="86" height="20" rx="5" />
      <path d="M52 65h26M11 65h1" />
    </svg>
    ${content}
  </div>`;

function describe({ kernel, cdrom, fda, hda, fdb, hdb, memory = MEMORY.usual }: MachineOptions): string {
  const names = [kernel, cdrom, fda, hda, fdb, hdb].flatMap((image) => {
    if (image instanceof File) return image.name;
    return typeof image === 'string' || image instanceof URL ? baseName(String(image)) : [];
  });
  return [...names, `${memory} MiB of memory`].join(' · ');
}

export const idlePoster = (options: MachineOptions, start: () => void): TemplateResult =>
  poster(
    html`<button class="primary" @click=${start}>${icon('play')} Start</button>
      <p class="muted">${describe(options)}</p>`,
  );

export const startingPoster = (progress: Progress | undefined, cancel: () => void): TemplateResult =>
  poster(
    html`<p role="status">${progress ? describeWork(progress) : 'Starting'}…</p>
      <progress aria-label="Start-up" value=${progress?.total ? progress.done / progress.total : nothing}></progress>
      ${progress ? html`<p class="muted">${formatBytes(progress.done)}</p>` : nothing}
      <button @click=${cancel}>Cancel</button>`,
  );

/** `remedies` maps the label of each button to what it does. */
export const failurePoster = (
  title: string,
  cause: string,
  remedies: Record<string, () => void> = {},
): TemplateResult =>
  poster(
    html`<div class="note bad" role="alert">
        <strong>${title}</strong>
        <p>${cause}</p>
      </div>
      <p class="row">
        ${Object.entries(remedies).map(([label, act]) => html`<button @click=${act}>${label}</button>`)}
      </p>`,
  );
