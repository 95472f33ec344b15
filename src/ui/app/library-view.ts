import { html, nothing, type TemplateResult } from 'lit';
import type { LibraryImage, SavedDisk, SavedMachine } from '../../client/index.ts';
import { DRIVE_OPTIONS } from '../model/drives.ts';
import { pickFiles } from '../shared/files.ts';
import { formatBytes } from '../shared/format.ts';
import { icon, type IconName } from '../shared/icons.ts';
import type { Library } from './library.ts';

const KINDS = { cdrom: 'CD/DVD', floppy: 'Floppy', disk: 'Hard disk' };

const when = (time: number): string =>
  new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });

/** A file that was opened from the computer has to be opened again, and a second hard disk would become the first. */
const canBoot = ({ source, drive = DRIVE_OPTIONS.hda }: SavedDisk): boolean =>
  /^(https?|idb):/.test(source) && drive === DRIVE_OPTIONS.hda;

/** One line of a list: what a thing is, and a button for each action on it. */
function entry(
  picture: IconName,
  name: string,
  facts: string[],
  actions: Record<string, () => unknown>,
): TemplateResult {
  return html`<div class="row">
    ${icon(picture)}
    <div class="about">
      <p class="clip" title=${name}><strong>${name}</strong></p>
      <p class="muted">${facts.join(' · ')}</p>
    </div>
    ${Object.entries(actions).map(
      ([label, act]) => html`<button class="quiet" aria-label="${label} ${name}" @click=${act}>${label}</button>`,
    )}
  </div>`;
}

const shelf = (items: TemplateResult[], whenEmpty: string): TemplateResult =>
  html`<ul class="shelf panel">
    ${items.length ? items.map((item) => html`<li>${item}</li>`) : html`<li class="empty muted">${whenEmpty}</li>`}
  </ul>`;

export function libraryView(library: Library, boot: (filename: string, machine?: string) => void): TemplateResult {
  const { contents, storage } = library;
  const image = ({ name, filename, medium, size, modified }: LibraryImage): TemplateResult =>
    entry(medium ?? 'download', name, [medium ? KINDS[medium] : 'File', formatBytes(size), when(modified)], {
      ...(medium && { Boot: () => boot(filename) }),
      Download: () => library.download({ filename }),
      Rename: () => library.renameImage(name),
      Delete: () => library.deleteImage(name),
    });
  const disk = (machine: string, saved: SavedDisk): TemplateResult =>
    html`<li>
      ${entry(saved.drive ? 'disk' : 'floppy', saved.name, [`${formatBytes(saved.used)} written`], {
        ...(canBoot(saved) && { Boot: () => boot(saved.source, machine) }),
        Download: () => library.download({ disk: saved.id }),
        'Download changes': () => library.download({ disk: saved.id, format: 'changes' }),
        Revert: () => library.revertDisk(machine, saved),
      })}
    </li>`;
  const machine = ({ name, used, modified, disks }: SavedMachine): TemplateResult =>
    html`${entry('power', name, [formatBytes(used), when(modified)], {
        Rename: () => library.renameMachine(name),
        Delete: () => library.deleteMachine(name),
      })}
      <ul>
        ${disks.map((saved) => disk(name, saved))}
      </ul>`;
  const space = storage?.quota ? `${formatBytes(storage.used ?? 0)} of ${formatBytes(storage.quota)} used.` : '';
  const denial = html`<p class="note warn" role="alert">Nothing can be kept here: ${storage?.['memory-only']}</p>`;
  const cache = html`<p class="row muted">
    Parts of images from the web take ${formatBytes(contents?.cache ?? 0)}.
    <button @click=${() => library.clearCache()}>Clear the cache</button>
  </p>`;
  return html`<div class="view stack">
    <header>
      <h1>Library</h1>
      <p class="muted">
        Kept in this browser and sent nowhere. ${space}
        ${storage?.persistent === false ? 'The browser may clear it when space runs short, so download what matters.' : ''}
      </p>
    </header>
    ${storage?.['memory-only'] ? denial : nothing}
    <section class="stack" aria-label="Images">
      <div class="row">
        <h2 class="grow">Images</h2>
        <div class="row">
          <button @click=${() => pickFiles((files) => library.importFiles(files))}>${icon('open')} Add files</button>
          <button @click=${() => library.importUrl()}>Add from URL</button>
          <button @click=${() => library.createDisk()}>New hard disk</button>
          <button @click=${() => library.createFloppy()}>New floppy</button>
          <button @click=${() => library.createDisc()}>New disc</button>
        </div>
      </div>
      ${shelf(contents?.images.map(image) ?? [], contents ? 'No images yet. Drop files here to keep them.' : 'Loading…')}
    </section>
    <section class="stack" aria-label="Saved machines">
      <h2>Saved machines</h2>
      ${shelf(contents?.machines.map(machine) ?? [], contents ? 'A machine is listed once its guest has written to a disk.' : 'Loading…')}
    </section>
    ${contents?.cache ? cache : nothing}
  </div>`;
}
