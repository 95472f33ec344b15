import type { Drive } from '../../block/drive.ts';
import { type DriveModel, type FloppyDriveType, formatInDrive, nativeFormat } from './geometry.ts';

export interface Position {
  cylinder: number;
  head: number;
  /** Counts from 1. */
  sector: number;
}

export type SeekResult = 'stayed' | 'stepped' | 'no-track' | 'no-sector';

/** An empty drive can step anywhere, which Linux relies on to test the change line. */
const NO_LIMIT = 0xff;

/** One floppy drive: where its heads are, and what kind of disk is under them. */
export class Mechanism {
  readonly state = {
    model: 'none' as DriveModel | 'none',
    position: { cylinder: 0, head: 0, sector: 0 },
    disk: { cylinders: 0, heads: 1, sectors: 0, rate: 0 },
    /** The disk change line. */
    changed: true,
    perpendicular: 0,
  };
  /** Undefined if nothing is on this place of the cable. */
  drive: Drive | undefined;

  /** Settles the model, which then lasts as long as the machine. */
  connect(drive: Drive, type: FloppyDriveType, fallback: DriveModel | 'none'): void {
    this.drive = drive;
    const native = drive.medium && nativeFormat(drive.sectors, drive.medium.geometry);
    this.state.model = type === 'auto' ? (native?.model ?? fallback) : type;
    this.senseDisk();
  }

  senseDisk(): void {
    const { state, drive } = this;
    state.changed = true;
    if (!drive?.medium) {
      state.disk.cylinders = state.disk.sectors = NO_LIMIT;
    } else if (state.model !== 'none') {
      const { cylinders, heads, sectors, rate } = formatInDrive(state.model, drive.sectors, drive.medium.geometry);
      Object.assign(state.disk, { cylinders, heads, sectors, rate });
    }
  }

  get writeProtected(): boolean {
    return this.drive?.medium?.readOnly ?? true;
  }

  /** The sector of the image that is under the heads. It may be outside the image. */
  get lba(): number {
    return this.lbaOf(this.state.position);
  }

  lbaOf({ cylinder, head, sector }: Position): number {
    const { heads, sectors } = this.state.disk;
    return (cylinder * heads + head) * sectors + sector - 1;
  }

  /** The heads go one cylinder past the last, and move in an empty drive too. Other parts of the position stay. */
  seek(change: Partial<Position>): SeekResult {
    const { state } = this;
    const target = { ...state.position, ...change };
    if (target.cylinder > state.disk.cylinders || (target.head && state.disk.heads === 1)) return 'no-track';
    if (target.sector > state.disk.sectors) return 'no-sector';
    const moves = this.lbaOf(target) !== this.lba;
    const steps = moves && target.cylinder !== state.position.cylinder;
    if (moves) Object.assign(state.position, target);
    if (!this.drive?.medium) return 'no-track';
    if (steps) state.changed = false;
    return steps ? 'stepped' : 'stayed';
  }

  recalibrate(): void {
    this.seek({ cylinder: 0, head: 0, sector: 1 });
  }
}
