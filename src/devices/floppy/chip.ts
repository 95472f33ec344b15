import { CommandTrace, hex } from '../../block/drive/command-trace.ts';
import { SECTOR_SIZE } from '../../block/node.ts';
import { type Clock, NS_PER_MS, type Timer } from '../../hardware/clock.ts';
import type { DmaChannel } from '../../hardware/dma.ts';
import type { IrqLine } from '../../hardware/irq.ts';
import type { TraceFields, Tracer } from '../../hardware/trace.ts';
import { Mechanism, type Position } from './mechanism.ts';
import { Dor, type Ending, St0 } from './registers.ts';

/** Between command and result, the phase says what the execution waits for. */
export type Phase = 'command' | 'bus' | 'medium' | 'retry' | 'id-field' | 'guest-read' | 'guest-write' | 'result';

export type Operation = 'read' | 'write' | 'verify' | 'scan-equal' | 'scan-low' | 'scan-high';

/** The most sectors that one request carries, which is more than any usual track has. */
export const BUFFER_SECTORS = 64;
/** The N of a sector's ID field, for 512 bytes. */
const SIZE_CODE = 2;
/** After a reset, drive polling reports a change for each of the four drives that the chip can have. */
export const POLLED_DRIVES = 4;
/** Implied seeks on, FIFO off. */
const DEFAULT_CONFIGURATION = 0x60;
/** The bit of the tape drive register that swaps the two drives. */
export const BOOT_SELECT = 0x04;
/** READ ID takes a tenth of a turn of the disk, as in QEMU. Drivers repeat it to watch the sectors go by. */
const ID_FIELD_DELAY = 20 * NS_PER_MS;

export interface ChipWiring {
  irq: IrqLine;
  dma: DmaChannel;
  clock: Clock;
  tracer: Tracer;
}

/** The state that the 82078's registers and commands share, with its interrupt and the phases of a command. */
export class Chip {
  readonly mechanisms = [new Mechanism(), new Mechanism()];
  readonly state = {
    phase: 'command' as Phase,
    /** The bytes of a command so far, or those of its result that are left. */
    fifo: [] as number[],
    dor: 0,
    rate: 0,
    tdr: 0,
    /** Status register B's copy of the motor and select bits. */
    driveLines: 0,
    selected: 0,
    st0: 0,
    interrupt: false,
    /** The pending interrupt comes from a reset, and the DOR's gate is holding it back. */
    interruptGated: false,
    drivesToPoll: 0,
    settings: {
      stepRate: 0,
      headLoad: 0,
      configuration: DEFAULT_CONFIGURATION,
      precompensation: 0,
      powerDown: 0,
      locked: false,
    },
    transfer: {
      operation: 'read' as Operation,
      byDma: false,
      /** Which of `mechanisms` it works on. */
      unit: 0,
      multiTrack: false,
      lastSector: 0,
      firstLba: 0,
      /** In bytes. */
      length: 0,
      done: 0,
      /** The run of sectors in hand: `filled` bytes, of which the guest has moved `position`. */
      buffer: new Uint8Array(BUFFER_SECTORS * SECTOR_SIZE),
      filled: 0,
      position: 0,
    },
    mechanisms: this.mechanisms.map((mechanism) => mechanism.state),
  };
  readonly dma: DmaChannel;
  readonly trace: CommandTrace;

  readonly #irq: IrqLine;
  readonly #clock: Clock;
  readonly #idFieldTimer: Timer;

  constructor({ irq, dma, tracer, clock }: ChipWiring, idFieldArrived: () => void) {
    this.#irq = irq;
    this.dma = dma;
    this.trace = new CommandTrace(tracer.event('fdc_command'));
    this.#clock = clock;
    this.#idFieldTimer = clock.timer('floppy-id-field', idFieldArrived);
  }

  /** Which of `mechanisms` answers to a drive number. */
  unitOf(number: number): number {
    return (number & Dor.Select) ^ (this.state.tdr & BOOT_SELECT ? 1 : 0);
  }

  /** The selected drive. */
  get mechanism(): Mechanism {
    return this.mechanisms[this.unitOf(this.state.selected)];
  }

  get rateMatches(): boolean {
    return this.state.rate === this.mechanism.state.disk.rate;
  }

  select(number: number): Mechanism {
    this.state.selected = number & Dor.Select;
    return this.mechanism;
  }

  reset(): void {
    this.trace.end('cut short by a reset');
    for (const mechanism of this.mechanisms) {
      mechanism.drive?.io.cancel();
      mechanism.recalibrate();
    }
    this.#idFieldTimer.cancel();
    this.dma.setRequest(false);
    this.clearInterrupt();
    Object.assign(this.state, { dor: Dor.NotReset | Dor.DmaGate, driveLines: 0, selected: 0, drivesToPoll: 0 });
    this.awaitCommand();
  }

  /** A reset by the guest. `dor` decides whether its interrupt reaches the bus. */
  resetAndPoll(dor: number): void {
    this.reset();
    const interruptGated = !(dor & Dor.DmaGate);
    Object.assign(this.state, { st0: St0.Polled, interrupt: true, interruptGated, drivesToPoll: POLLED_DRIVES });
    this.updateIrq();
  }

  interrupt(): void {
    Object.assign(this.state, { interrupt: true, interruptGated: false, drivesToPoll: 0 });
    this.updateIrq();
  }

  clearInterrupt(): void {
    Object.assign(this.state, { st0: 0, interrupt: false, interruptGated: false });
    this.updateIrq();
  }

  updateIrq(): void {
    this.#irq(this.state.interrupt && !this.state.interruptGated);
  }

  awaitCommand(): void {
    this.trace.end('ok');
    this.state.phase = 'command';
    this.state.fifo = [];
  }

  awaitIdField(): void {
    this.state.phase = 'id-field';
    this.#idFieldTimer.set(this.#clock.now() + ID_FIELD_DELAY);
  }

  /** Enters the result phase. */
  answer(bytes: number[], text = 'ok', fields?: TraceFields): void {
    if (this.trace.enabled) this.trace.end(text, { ...fields, reply: bytes.map((byte) => hex(byte)).join(' ') });
    this.state.phase = 'result';
    this.state.fifo = bytes;
  }

  /** Ends a command that works on the disk, with an interrupt, three status bytes and a sector's ID. */
  conclude(ending: Ending, id: Position = this.mechanism.state.position, fields?: TraceFields): void {
    const { state } = this;
    const head = this.mechanism.state.position.head ? St0.Head : 0;
    state.st0 = (state.st0 & ~(St0.Drive | St0.Head)) | state.selected | head | ending.st0;
    this.dma.setRequest(false);
    this.answer([state.st0, ending.st1, ending.st2, id.cylinder, id.head, id.sector, SIZE_CODE], ending.text, fields);
    this.interrupt();
  }
}
