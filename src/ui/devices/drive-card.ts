import { html, nothing, type PropertyDeclarations, type TemplateResult } from 'lit';
import { repeat } from 'lit/directives/repeat.js';
import type { LibraryImage } from '../../client/index.ts';
import { type Drive, type Medium, suits } from '../model/drives.ts';
import type { MachineModel } from '../model/machine-model.ts';
import { acceptDrops, whenChosen } from '../shared/files.ts';
import { baseName, formatBytes } from '../shared/format.ts';
import { icon } from '../shared/icons.ts';
import { define, withControls } from '../shared/styles.ts';
import { View } from '../shared/watch.ts';
import styles from './device-panel.css?inline';

const chip = (text: string, tone = '', explanation?: string): TemplateResult =>
  html`<span class="chip ${tone}" title=${explanation ?? nothing}>${text}</span>`;

function savedState({ saving, changed, unsaved, error }: Medium): unknown {
  if (saving === 'read-only') return nothing;
  if (error) return chip('Not saved', 'bad', error);
  if (saving === 'temporary') {
    return chip(
      changed ? 'Changes not saved' : 'Temporary',
      changed ? 'warn' : '',
      'Writes last until the page closes',
    );
  }
  return unsaved
    ? chip('Saving…')
    : chip(changed ? 'Saved' : 'No changes', changed ? 'good' : '', 'Writes are kept in this browser');
}

/** One drive: its state, and what can be done to it. */
class DriveCard extends View<MachineModel> {
  static override styles = withControls(styles);
  static override properties: PropertyDeclarations = { drive: { attribute: false } };

  declare drive: Drive;
  #expanded = false;
  #library: LibraryImage[] = [];

  constructor() {
    super();
    acceptDrops(this, (files) => this.model.media.insertFiles(files, this.drive));
  }

  override connectedCallback(): void {
    super.connectedCallback();
    this.watch(this.model.media);
  }

  #use(filename: string): void {
    if (this.drive.kind === 'disk') this.model.controls.proposeDisk(this.drive, filename);
    else void this.model.media.insert(this.drive, filename);
  }

  #toggle(): void {
    this.#expanded = !this.#expanded;
    this.requestUpdate();
    if (!this.#expanded || this.model.settings.options.isolated) return;
    void this.model.attempt('The library could not be read', async () => {
      const { images } = await this.model.observer.execute('__drivebay_library-list');
      this.#library = images.filter(({ medium }) => medium === this.drive.kind);
      this.requestUpdate();
    });
  }

  override render(): TemplateResult {
    const { device, label, kind, medium } = this.drive;
    const light = this.model.lights.get(device);
    const activity = !light ? 'idle' : light.writing ? 'writing' : 'reading';
    return html`<div class="card" role="group" aria-label=${label}>
      <div class="head row">
        ${icon(kind)}
        <div class="grow">
          <h3>${label} <code class="muted">${medium || kind !== 'disk' ? device : ''}</code></h3>
          <p class="medium" role="status">
            <span class="clip" title=${medium?.name ?? nothing}>${medium?.name}</span>
            <span class="muted">${medium ? formatBytes(medium.size) : kind === 'disk' ? 'None' : 'Empty'}</span>
          </p>
        </div>
        <span class="light ${activity}" role="img" aria-label="Activity light: ${activity}"></span>
      </div>
      ${this.#chips()} ${this.#buttons()} ${this.#lockNote()} ${this.#offers()}
      ${this.#expanded ? this.#more() : nothing}
    </div>`;
  }

  #chips(): unknown {
    const { kind, medium, trayOpen, locked } = this.drive;
    if (!medium && kind !== 'cdrom') return nothing;
    const set = this.model.media.setOf(this.drive);
    return html`<p class="row">
      ${kind === 'cdrom' ? chip(trayOpen ? 'Tray open' : 'Tray closed', trayOpen ? 'warn' : '') : nothing}
      ${locked ? chip('Locked', 'warn', 'The guest has locked the tray') : nothing}
      ${medium ? chip(!medium.readOnly ? 'Writable' : kind === 'floppy' ? 'Write-protected' : 'Read-only') : nothing}
      ${medium ? savedState(medium) : nothing} ${set ? chip(`Disk ${set.number} of ${set.count}`) : nothing}
    </p>`;
  }

  #buttons(): TemplateResult {
    const { drive } = this;
    const { media } = this.model;
    const { label, kind, medium, trayOpen } = drive;
    const verb = kind !== 'disk' ? 'Insert' : medium ? 'Change' : 'Attach';
    const next = media.setOf(drive)?.next;
    const canEject = medium || (kind === 'cdrom' && !trayOpen);
    const eject = html`<button aria-label="Eject ${label}" ?disabled=${!canEject} @click=${() => media.eject(drive)}>
      ${icon('eject')} Eject
    </button>`;
    return html`<div class="row">
      <input type="file" multiple hidden @change=${whenChosen((files) => media.insertFiles(files, drive))} />
      <button aria-label="${verb} ${label}" @click=${() => this.find('[type=file]').click()}>
        ${icon('open')} ${verb}…
      </button>
      ${kind === 'disk' ? nothing : eject}
      ${trayOpen ? html`<button aria-label="Close ${label}" @click=${() => media.closeTray(drive)}>Close</button>` : nothing}
      ${next ? html`<button aria-label="Next disk for ${label}" @click=${() => this.#use(next)}>Next</button>` : nothing}
      <button
        class="quiet more-button"
        aria-label="More for ${label}"
        title="More"
        aria-expanded=${this.#expanded}
        @click=${this.#toggle}
      >
        ${icon('more')}
      </button>
    </div>`;
  }

  #lockNote(): unknown {
    const { device, label } = this.drive;
    const { media } = this.model;
    if (!media.refused.has(device)) return nothing;
    return html`<div class="note warn" role="alert">
      <p>
        <strong>The guest has locked the tray</strong>, as a system does while a disc is in use. It has been asked to
        let go. Forcing is like using the paper-clip hole: the guest may see read errors.
      </p>
      <p class="row">
        <button aria-label="Force open ${label}" @click=${() => media.retry(device, true)}>Force open</button>
        <button @click=${() => media.giveUp(device)}>Leave it</button>
      </p>
    </div>`;
  }

  #offers(): unknown {
    const { kind, label, medium } = this.drive;
    const absolute = (url = ''): string =>
      URL.canParse(url, document.baseURI) ? new URL(url, document.baseURI).href : url;
    const offered = kind === 'disk' ? [] : this.model.settings.media.filter((url) => suits(url, kind));
    const others = offered.filter((url) => absolute(url) !== absolute(medium?.filename));
    if (!others.length) return nothing;
    const offer = (url: string): TemplateResult =>
      html`<button aria-label="Insert ${baseName(url)} in ${label}" @click=${() => this.#use(url)}>
        <span class="clip">+ ${baseName(url)}</span>
      </button>`;
    // Keyed, or the button that has the focus or is being pressed would turn into another image's when the list changes.
    return html`<p class="row offers">${repeat(others, (url) => url, offer)}</p>`;
  }

  #more(): TemplateResult {
    const { drive } = this;
    const { device, label, kind, medium } = drive;
    const { media } = this.model;
    const submit = (event: Event): void => {
      event.preventDefault();
      this.#use(this.find<HTMLInputElement>('[name=url]').value.trim());
    };
    const choose = ({ target }: Event): void => {
      const select = target as HTMLSelectElement;
      this.#use(select.value);
      select.selectedIndex = 0;
    };
    const protect = (): unknown => media.protecting.delete(device) || media.protecting.add(device);
    const library = html`<select aria-label="Library image for ${label}" @change=${choose}>
      <option disabled selected>From the library…</option>
      ${this.#library.map(({ name, filename }) => html`<option value=${filename}>${name}</option>`)}
    </select>`;
    const protection = html`<label>
      <input type="checkbox" .checked=${media.protecting.has(device)} @change=${protect} /> Write-protect the next disk
    </label>`;
    return html`<div class="more">
      <form class="row" @submit=${submit}>
        <input class="grow" name="url" inputmode="url" required placeholder="Image URL" aria-label="URL for ${label}" />
        <button aria-label="Load URL in ${label}">Load</button>
      </form>
      ${this.#library.length ? library : nothing} ${kind === 'floppy' ? protection : nothing}
      ${medium ? this.#keeping(medium) : nothing}
    </div>`;
  }

  #keeping({ changed }: Medium): TemplateResult {
    const { drive } = this;
    const { media } = this.model;
    const compact = html`<button
      aria-label="Download qcow2 of ${drive.label}"
      @click=${() => media.download(drive, 'qcow2')}
    >
      qcow2
    </button>`;
    return html`<p class="row">
      <button aria-label="Download ${drive.label}" @click=${() => media.download(drive, 'raw')}>
        ${icon('download')} Download
      </button>
      ${drive.kind === 'disk' ? compact : nothing}
      ${changed ? html`<button aria-label="Revert ${drive.label}" @click=${() => media.proposeRevert(drive)}>Revert</button>` : nothing}
    </p>`;
  }
}

define('drivebay-drive', DriveCard);
