import type { Drive } from '../../block/drive.ts';
import { BlockError } from '../../block/error.ts';
import type { PortBus } from '../../hardware/ports.ts';
import type { Part } from '../../hardware/state.ts';
import { Chip, type ChipWiring } from './chip.ts';
import type { DriveModel, FloppyDriveType } from './geometry.ts';
import { idFieldArrived } from './head-commands.ts';
import { mapRegisters } from './ports.ts';
import { abandonRun, retryRun, useBus } from './transfer.ts';

export type { FloppyDriveType };

export interface FloppyWiring extends ChipWiring {
  ports: PortBus;
  /** What an 'auto' drive becomes when it is empty at power-on, or its disk has no known size. Default '288'. */
  fallback?: FloppyDriveType;
}

const CMOS_TYPES = { none: 0, '120': 2, '144': 4, '288': 5 };
const Equipment = { HasFloppy: 0x01, CountShift: 6 } as const;

/** An Intel 82078 floppy disk controller with two drives. */
export class FloppyController implements Part {
  readonly name = 'floppy';
  readonly version = 1;
  readonly state: object;

  readonly #chip: Chip;
  readonly #fallback: DriveModel | 'none';

  constructor({ ports, fallback = '288', ...wiring }: FloppyWiring) {
    if (fallback === 'auto') throw new BlockError("Cannot choose a fallback FDrive type of 'auto'");
    this.#fallback = fallback;
    const chip: Chip = new Chip(wiring, () => idFieldArrived(chip));
    this.#chip = chip;
    this.state = chip.state;
    chip.dma.onReady = () => {
      if (chip.state.phase === 'bus') useBus(chip);
    };
    mapRegisters(ports, chip);
  }

  /** Connects a drive, before the machine's first reset. An 'auto' drive is chosen to suit the disk that is in it. */
  attach(unit: 0 | 1, drive: Drive, type: FloppyDriveType = 'auto'): void {
    const chip = this.#chip;
    const mechanism = chip.mechanisms[unit];
    if (mechanism.drive) throw new BlockError(`Floppy unit ${unit} is in use`, 'EBUSY');
    const isHeld = (): boolean => chip.state.phase === 'retry' && chip.state.transfer.unit === unit;
    drive.attach({
      kind: 'floppy',
      mediumChanged() {
        if (isHeld()) abandonRun(chip);
        mechanism.senseDisk();
      },
      retry() {
        if (isHeld()) retryRun(chip);
      },
    });
    mechanism.connect(drive, type, this.#fallback);
  }

  /** CMOS byte 0x10. */
  get cmosDriveTypes(): number {
    const [first, second] = this.#chip.mechanisms.map(({ state }) => CMOS_TYPES[state.model]);
    return (first << 4) | second;
  }

  /** The floppy bits of the equipment byte, CMOS 0x14. */
  get equipmentBits(): number {
    const count = this.#chip.mechanisms.filter(({ state }) => state.model !== 'none').length;
    return count && Equipment.HasFloppy | ((count - 1) << Equipment.CountShift);
  }

  reset(): void {
    this.#chip.reset();
  }

  /** A request that was in flight when the state was saved is made again when the machine runs. */
  afterLoad(): void {
    const chip = this.#chip;
    for (const { drive } of chip.mechanisms) drive?.io.cancel();
    if (chip.state.phase === 'medium') chip.state.phase = 'retry';
    chip.updateIrq();
  }
}
