import { html, nothing, type TemplateResult } from 'lit';
import { repeat } from 'lit/directives/repeat.js';
import type { ListedSnapshot, SnapshotLocation } from '../../client/index.ts';
import inspector from '../inspector/inspector.css?inline';
import type { MachineModel } from '../model/machine-model.ts';
import { acceptDrops, pickFiles } from '../shared/files.ts';
import { formatBytes } from '../shared/format.ts';
import { icon, iconButton } from '../shared/icons.ts';
import { define, withControls } from '../shared/styles.ts';
import { View } from '../shared/watch.ts';
import { SnapshotList } from './snapshot-list.ts';
import styles from './snapshots-view.css?inline';

const LOCATIONS: Record<SnapshotLocation, string> = {
  library: 'Kept in this browser.',
  temporary: 'Kept until the machine closes; export one to keep it.',
  image: 'Kept in the disk images.',
};

/** The machine's snapshots, each with a picture of its screen. */
class SnapshotsView extends View<MachineModel> {
  static override styles = withControls(inspector, styles);

  #list!: SnapshotList;

  constructor() {
    super();
    acceptDrops(this, (files) => this.#list.import(files));
  }

  override connectedCallback(): void {
    super.connectedCallback();
    this.watch((this.#list ??= new SnapshotList(this.model)));
  }

  readonly #save = (event: SubmitEvent): void => {
    event.preventDefault();
    const input = this.find<HTMLInputElement>('input');
    void this.#list.save(input.value.trim() || input.placeholder);
    input.value = '';
  };

  override render(): TemplateResult {
    const list = this.#list;
    const { snapshots, location, activity } = list;
    const busy = !snapshots || activity !== undefined;
    const cards = repeat(
      snapshots ?? [],
      ({ name }) => name,
      (snapshot) => this.#card(snapshot, busy),
    );
    return html`<form class="tools row" @submit=${this.#save}>
        <input type="text" aria-label="Name of the next snapshot" placeholder=${list.freeTag('snapshot', true)} />
        <button ?disabled=${busy}>${icon('camera')} Take snapshot</button>
        <button type="button" ?disabled=${busy} @click=${() => pickFiles((files) => list.import(files))}>
          ${icon('open')} Import snapshot
        </button>
        <span class="muted count" role="status">${activity ? `${activity}…` : location && LOCATIONS[location]}</span>
      </form>
      <div class="scroll">
        ${
          snapshots?.length === 0
            ? html`<p class="empty">A snapshot keeps the whole machine and its disks, so that you can come back.</p>`
            : html`<ul aria-label="Snapshots">
                ${cards}
              </ul>`
        }
      </div>`;
  }

  #card(
    { name, thumbnail, 'date-sec': seconds, 'vm-state-size': size }: ListedSnapshot,
    busy: boolean,
  ): TemplateResult {
    const list = this.#list;
    const date = new Date(seconds * 1000).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
    return html`<li>
      <div class="picture">
        ${thumbnail ? html`<img src="data:image/png;base64,${thumbnail}" alt="The screen in ${name}" />` : nothing}
      </div>
      <h3 class="clip" title=${name}>${name}</h3>
      <p class="muted clip">${thumbnail ? date : 'Unreadable'} · ${formatBytes(size)}</p>
      <p class="row">
        <button class="grow" aria-label="Restore ${name}" ?disabled=${busy} @click=${() => list.proposeRestore(name)}>
          Restore
        </button>
        ${iconButton('download', `Export ${name}`, () => list.export(name), busy)}
        ${iconButton('close', `Delete ${name}`, () => list.proposeDelete(name), busy)}
      </p>
    </li>`;
  }
}

define('drivebay-snapshots', SnapshotsView);
