import { html, nothing, type TemplateResult } from 'lit';
import type { Machine } from '../../client/index.ts';
import { DRIVE_OPTIONS } from '../model/drives.ts';
import { baseName, MIB } from '../shared/format.ts';
import { showDialog } from './dialog.ts';
import type { Guest } from './guests.ts';
import { type Attributes, makeFrame, makeLink, makeSnippet, shareable } from './links.ts';

/** The guest's attributes, with the media, boot order and memory that its machine has now. */
export async function currentAttributes({ attributes, options }: Guest, { qmp }: Machine): Promise<Attributes> {
  const media = await qmp.execute('__drivebay_query-media');
  const { order } = await qmp.execute('__drivebay_query-boot-order');
  const { 'base-memory': memory } = await qmp.execute('query-memory-size-summary');
  const current: Attributes = { ...attributes, boot: order, memory: String(memory / MIB) };
  for (const [option, device] of Object.entries(DRIVE_OPTIONS)) {
    const medium = media.find((each) => each.device === device);
    if (medium) current[option] = medium.filename;
    else delete current[option];
  }
  if (options?.kernel instanceof File) current.kernel = `local:${options.kernel.name}`;
  return current;
}

function copyable(label: string, text: string, rows: number): TemplateResult {
  const copy = async ({ target }: Event): Promise<void> => {
    const button = target as HTMLButtonElement;
    button.closest('div')!.querySelector('textarea')!.select();
    // A page that is not served over https has no clipboard API.
    const copied = await navigator.clipboard?.writeText(text).then(
      () => true,
      () => false,
    );
    button.textContent = copied ? 'Copied' : 'Press Ctrl+C';
  };
  return html`<div>
    <p class="row">
      <strong class="grow">${label}</strong>
      <button type="button" class="quiet" aria-label="Copy ${label}" @click=${copy}>Copy</button>
    </p>
    <textarea readonly rows=${rows} aria-label=${label} .value=${text}></textarea>
  </div>`;
}

export async function showShareDialog(guest: Guest, running: Machine | undefined): Promise<void> {
  const attributes = running ? await currentAttributes(guest, running) : guest.attributes;
  const { shared, leftOut } = shareable(attributes, document.baseURI);
  const here = (file: string): string => new URL(file, document.baseURI).href;
  const warning = html`<p class="note warn">
    Left out, because only this browser has it: ${leftOut.map(baseName).join(', ')}. Put an image on a web server and
    open it by URL to share it.
  </p>`;
  await showDialog({
    title: 'Share this machine',
    content: html`<p class="muted">Others get the same drives and the original images, never what your guest wrote.</p>
      ${leftOut.length ? warning : nothing} ${copyable('Link', makeLink(here('.'), shared), 3)}
      ${copyable('Embed snippet', makeSnippet(here('drivebay.js'), shared), 6)}
      ${copyable('Iframe', makeFrame(makeLink(here('embed.html'), shared)), 3)}`,
  });
}
