import type { IrqLine } from '../../hardware/irq.ts';
import type { MemoryBus } from '../../hardware/memory.ts';
import { type AccessSize, allOnes, type PortHandler } from '../../hardware/ports.ts';
import type { Tracer } from '../../hardware/trace.ts';
import { BusMaster } from './bus-master.ts';
import { Device } from './device.ts';
import { DeviceBit } from './task-file.ts';
import type { Cable, Unit } from './unit.ts';
import { Vacancy } from './vacancy.ts';

const Register = { Data: 0, Error: 1, Device: 6, Status: 7, Command: 7 } as const;
/** By offset, less one. */
const PARAMETERS = ['features', 'count', 'lbaLow', 'lbaMid', 'lbaHigh'] as const;
export const COMMAND_BLOCK_SIZE = 8;

const ControlBit = { NoInterrupt: 0x02, Reset: 0x04, HighOrderByte: 0x80 } as const;
const FLOATING = 0xff;

/** One cable, with its master and slave, and the ports through which the guest reaches them. */
export class Channel implements Cable {
  readonly busMaster: BusMaster;
  readonly tracer: Tracer;
  readonly units: Unit[];
  readonly state: { control: number; selected: number; interrupt: boolean; busMaster: object; units: object[] };

  readonly commandBlock: PortHandler = {
    width: 4,
    read: (offset, size) => this.#read(offset, size),
    write: (offset, value, size) => this.#write(offset, value, size),
    readBlock: (offset, size, into) => (isData(offset, size) ? (this.#device?.readBlock(into, size) ?? 0) : 0),
    writeBlock: (offset, size, from) => (isData(offset, size) ? (this.#device?.writeBlock(from, size) ?? 0) : 0),
  };

  readonly controlBlock: PortHandler = {
    read: () => (this.#answers ? this.#unit.registers.status : 0),
    write: (_, value) => this.#writeControl(value),
  };

  readonly #irq: IrqLine;

  constructor(memory: MemoryBus, tracer: Tracer, irq: IrqLine) {
    this.tracer = tracer;
    this.#irq = irq;
    this.busMaster = new BusMaster(memory, () => this.#device?.busMasterStarted());
    this.units = [new Vacancy(this), new Vacancy(this)];
    const units = this.units.map((unit) => unit.state);
    this.state = { control: 0, selected: 0, interrupt: false, busMaster: this.busMaster.state, units };
  }

  plug(position: number, device: Unit): void {
    this.units[position] = device;
    this.state.units[position] = device.state;
  }

  reset(): void {
    this.state.control = this.state.selected = 0;
    for (const unit of this.units) unit.reset();
    this.busMaster.reset();
    this.#setInterrupt(false);
  }

  afterLoad(): void {
    this.#irq(this.state.interrupt);
  }

  /** As in QEMU, an interrupt that nIEN holds back is lost. */
  interrupt(): void {
    if (this.state.control & ControlBit.NoInterrupt) return;
    this.busMaster.noteInterrupt();
    this.#setInterrupt(true);
  }

  get #unit(): Unit {
    return this.units[this.state.selected & 1];
  }

  get #device(): Device | undefined {
    const unit = this.#unit;
    return unit instanceof Device ? unit : undefined;
  }

  get #populated(): boolean {
    return this.units[0] instanceof Device || this.units[1] instanceof Device;
  }

  /** A missing slave has no status or error of its own, while the slave stands in for a missing master. */
  get #answers(): boolean {
    return this.state.selected ? this.#device !== undefined : this.#populated;
  }

  #read(offset: number, size: AccessSize): number {
    if (offset !== Register.Data) {
      if (size === 1) return this.#readRegister(offset);
      return size === 2 ? this.#readRegister(offset) | (this.#readRegister(offset + 1) << 8) : allOnes(size);
    }
    const device = this.#device;
    if (!device) return 0;
    // A byte read uses up a whole word, which the boot loader of Solaris relies on.
    return size < 4 ? device.readWord() : device.readWord() | (device.readWord() << 16);
  }

  #write(offset: number, value: number, size: AccessSize): void {
    if (isData(offset, size)) {
      this.#device?.writeWord(value & 0xffff);
      if (size === 4) this.#device?.writeWord(value >>> 16);
    } else if (size < 4) {
      this.#writeRegister(offset, value & 0xff);
      if (size === 2) this.#writeRegister(offset + 1, value >> 8);
    }
  }

  #readRegister(offset: number): number {
    if (offset >= COMMAND_BLOCK_SIZE) return FLOATING;
    const { registers } = this.#unit;
    if (offset === Register.Status) {
      this.#setInterrupt(false);
      return this.#answers ? registers.status : 0;
    }
    if (offset === Register.Error ? !this.#answers : !this.#populated) return 0;
    if (offset === Register.Device) return registers.device;
    if (this.state.control & ControlBit.HighOrderByte) return registers.previous[PARAMETERS[offset - 1]];
    return offset === Register.Error ? registers.error : registers[PARAMETERS[offset - 1]] & 0xff;
  }

  #writeRegister(offset: number, value: number): void {
    if (offset === Register.Data || offset >= COMMAND_BLOCK_SIZE) return;
    if (offset !== Register.Command && this.#unit.working) return;
    this.state.control &= ~ControlBit.HighOrderByte;
    if (offset === Register.Command) {
      this.#setInterrupt(false);
      if (this.#device || !this.state.selected) this.#unit.execute(value);
    } else if (offset === Register.Device) {
      for (const { registers } of this.units) registers.device = value | DeviceBit.Obsolete;
      this.state.selected = value & DeviceBit.Slave ? 1 : 0;
    } else {
      const name = PARAMETERS[offset - 1];
      for (const { registers } of this.units) {
        registers.previous[name] = registers[name] & 0xff;
        registers[name] = value;
      }
    }
  }

  /** As in QEMU, a software reset runs to its end as soon as SRST is set, and clears that bit. */
  #writeControl(value: number): void {
    this.state.control = value & ~ControlBit.Reset;
    if (!(value & ControlBit.Reset)) return;
    for (const unit of this.units) {
      unit.reset();
      unit.diagnose();
    }
  }

  #setInterrupt(level: boolean): void {
    if (this.state.interrupt === level) return;
    this.state.interrupt = level;
    this.#irq(level);
  }
}

const isData = (offset: number, size: AccessSize): boolean => offset === Register.Data && size > 1;
