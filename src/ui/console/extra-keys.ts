import { html, type TemplateResult } from 'lit';
import type { GuestInput } from '../model/guest-input.ts';

const MODIFIERS = { Ctrl: 'ctrl', Alt: 'alt', Shift: 'shift' };
const KEYS = {
  Esc: 'esc',
  Tab: 'tab',
  Left: 'left',
  Down: 'down',
  Up: 'up',
  Right: 'right',
  Enter: 'ret',
  Del: 'delete',
  Home: 'home',
  End: 'end',
  PgUp: 'pgup',
  PgDn: 'pgdn',
  ...Object.fromEntries(Array.from({ length: 12 }, (_, index) => [`F${index + 1}`, `f${index + 1}`])),
};

/** The keys that a touch keyboard lacks, or that the host's own system would take. A modifier holds for the next key. */
export const extraKeys = (input: GuestInput): TemplateResult =>
  html`<div class="keys" role="group" aria-label="Extra keys" @mousedown=${(event: Event) => event.preventDefault()}>
    ${Object.entries(MODIFIERS).map(
      ([label, key]) =>
        html`<button aria-pressed=${input.latched.has(key)} @click=${() => input.toggleLatch(key)}>${label}</button>`,
    )}
    ${Object.entries(KEYS).map(([label, key]) => html`<button @click=${() => input.tap(key)}>${label}</button>`)}
  </div>`;
