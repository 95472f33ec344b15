export const MAP_CELLS = 1024;

export const Touch = { None: 0, Read: 1, Written: 2 } as const;

/** Which parts of one medium the guest has read and written, in cells of a whole number of sectors. */
export class SectorMap {
  readonly sectorsPerCell: number;
  /** A Touch for each cell. Written wins over Read. */
  readonly cells: Uint8Array;
  /** The cells of the latest batch of commands that touched any. */
  latest = new Set<number>();

  constructor(
    readonly size: number,
    readonly sectorSize: number,
  ) {
    const sectors = Math.ceil(size / sectorSize);
    this.sectorsPerCell = Math.max(1, Math.ceil(sectors / MAP_CELLS));
    this.cells = new Uint8Array(Math.ceil(sectors / this.sectorsPerCell));
  }

  mark(accesses: { access?: 'read' | 'write'; offset?: number; bytes?: number }[]): void {
    const cellSize = this.sectorsPerCell * this.sectorSize;
    const touched = new Set<number>();
    for (const { access, offset = 0, bytes = 0 } of accesses) {
      if (!access || !bytes) continue;
      const end = Math.min(Math.ceil((offset + bytes) / cellSize), this.cells.length);
      for (let cell = Math.floor(offset / cellSize); cell < end; cell++) {
        this.cells[cell] = Math.max(this.cells[cell], access === 'write' ? Touch.Written : Touch.Read);
        touched.add(cell);
      }
    }
    if (touched.size) this.latest = touched;
  }
}
