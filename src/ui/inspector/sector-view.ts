import { html, type TemplateResult } from 'lit';
import type { Drive } from '../model/drives.ts';
import type { MachineModel } from '../model/machine-model.ts';
import { type SectorMap, Touch } from '../model/sector-map.ts';
import { formatBytes } from '../shared/format.ts';
import { define, withControls } from '../shared/styles.ts';
import { View } from '../shared/watch.ts';
import styles from './inspector.css?inline';

/** Cells to a row, by the width of the view in CSS pixels. */
const columnsFor = (width: number): number => (width > 700 ? 128 : 64);

const LEGEND = { read: 'Read', written: 'Written', latest: 'Latest', untouched: 'Not touched' };

/** Which sectors of each medium the guest has read and written. */
class SectorView extends View<MachineModel> {
  static override styles = withControls(styles);

  override connectedCallback(): void {
    super.connectedCallback();
    this.watch(this.model.commands);
  }

  override render(): TemplateResult {
    const maps = this.model.drives.flatMap((drive) => (drive.sectors ? this.#map(drive, drive.sectors) : []));
    return html`<p class="tools row legend muted">
        ${Object.entries(LEGEND).map(
          ([name, label]) =>
            html`<svg viewBox="0 0 1 1" aria-hidden="true"><path class=${name} d="M0 0h1v1h-1z" /></svg>${label}`,
        )}
      </p>
      <div class="scroll" role="group" aria-label="Sector maps" tabindex="0">
        ${maps.length ? maps : html`<p class="empty">No drive has a medium.</p>`}
      </div>`;
  }

  #map({ label, medium }: Drive, { cells, latest, sectorsPerCell, sectorSize }: SectorMap): TemplateResult {
    const columns = columnsFor(this.clientWidth);
    const having = (touch: number): number[] => [...cells.keys()].filter((cell) => cells[cell] === touch);
    const squares = (chosen: Iterable<number>, inset = 0.08): string => {
      const side = 1 - 2 * inset;
      const corner = (cell: number): string => `${(cell % columns) + inset} ${Math.floor(cell / columns) + inset}`;
      return [...chosen].map((cell) => `M${corner(cell)}h${side}v${side}h-${side}z`).join('');
    };
    const [read, written] = [having(Touch.Read), having(Touch.Written)];
    const summary = `${label}: of ${cells.length} squares, ${read.length} read and ${written.length} written`;
    const square = sectorsPerCell === 1 ? 'one sector' : `${sectorsPerCell} sectors`;
    return html`<div class="map">
      <div class="row">
        <h3>${label}</h3>
        <span class="muted grow clip">${medium?.name}</span>
        <span class="muted">A square is ${square}, ${formatBytes(sectorsPerCell * sectorSize)}</span>
      </div>
      <svg role="img" aria-label=${summary} viewBox="0 0 ${columns} ${Math.ceil(cells.length / columns)}">
        <path class="untouched" d=${squares(having(Touch.None))} />
        <path class="read" d=${squares(read)} />
        <path class="written" d=${squares(written)} />
        <path class="latest" d=${squares(latest, 0.3)} />
      </svg>
    </div>`;
  }
}

define('drivebay-sectors', SectorView);
