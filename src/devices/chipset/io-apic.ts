// The 82093AA I/O APIC, with the EOI register of version 0x20.
import { PAGE_SIZE } from '../../hardware/arena.ts';
import type { MemoryBus } from '../../hardware/memory.ts';
import type { Part } from '../../hardware/state.ts';
import { Delivery, deliveryOf, Entry } from './apic-message.ts';

export const IO_APIC_ADDRESS = 0xfec00000;
export const IO_APIC_PINS = 24;

const Offset = { Select: 0x00, Window: 0x10, Eoi: 0x40 } as const;
const Register = { Id: 0, Version: 1, Arbitration: 2, Redirection: 0x10 } as const;
const VERSION = 0x20 | ((IO_APIC_PINS - 1) << 16);
const ID_BITS = 0x0f000000;
const READ_ONLY = Entry.Busy | Entry.RemoteIrr;
const DELIVERY_AND_VECTOR = 0x7ff;

export interface IoApicOptions {
  memory: MemoryBus;
  send(entry: number, destination: number): void;
  /** The INTA cycle of the 8259s, for entries in ExtINT mode. */
  acknowledgeExternal(): number;
}

/** As in QEMU, an input is asserted when its line is high, whatever the polarity bit says. */
export class IoApic implements Part {
  readonly name = 'io-apic';
  readonly version = 1;
  /** The table has the low and then the high half of each pin's entry. */
  readonly state = { select: 0, id: 0, levels: 0, table: new Uint32Array(2 * IO_APIC_PINS) };
  readonly #options: IoApicOptions;

  constructor(options: IoApicOptions) {
    this.#options = options;
    options.memory.map({
      base: IO_APIC_ADDRESS,
      size: PAGE_SIZE,
      handler: {
        read: (offset) => (offset === Offset.Window ? this.#read() : offset === Offset.Select ? this.state.select : 0),
        write: (offset, value) => {
          if (offset === Offset.Select) this.state.select = value & 0xff;
          else if (offset === Offset.Window) this.#write(value);
          else if (offset === Offset.Eoi) this.endOfInterrupt(value & Entry.Vector);
        },
      },
    });
  }

  reset(): void {
    const { state } = this;
    state.select = state.id = state.levels = 0;
    state.table.forEach((_, index) => (state.table[index] = index & 1 ? 0 : Entry.Masked));
  }

  /** The caller reports changes only. An edge on a masked pin is lost. */
  setPin(pin: number, level: boolean): void {
    if (level) {
      this.state.levels |= 1 << pin;
      this.#send(pin);
    } else {
      this.state.levels &= ~(1 << pin);
    }
  }

  endOfInterrupt(vector: number): void {
    const { table } = this.state;
    for (let pin = 0; pin < IO_APIC_PINS; pin++) {
      if ((table[2 * pin] & Entry.Vector) !== vector) continue;
      table[2 * pin] &= ~Entry.RemoteIrr;
      this.#sample(pin);
    }
  }

  #read(): number {
    const { select, id, table } = this.state;
    if (select >= Register.Redirection) return table[select - Register.Redirection] ?? 0;
    return select === Register.Version ? VERSION : select <= Register.Arbitration ? id : 0;
  }

  #write(value: number): void {
    const { select, table } = this.state;
    const index = select - Register.Redirection;
    if (select === Register.Id) this.state.id = value & ID_BITS;
    if (index < 0 || index >= table.length) return;
    // Linux clears a stuck Remote IRR by switching the pin to edge and back.
    const kept = value & Entry.LevelTriggered ? table[index] & Entry.RemoteIrr : 0;
    table[index] = index & 1 ? value : (value & ~READ_ONLY) | kept;
    this.#sample(index >> 1);
  }

  #sample(pin: number): void {
    if (this.state.table[2 * pin] & Entry.LevelTriggered && this.state.levels & (1 << pin)) this.#send(pin);
  }

  #send(pin: number): void {
    const { table } = this.state;
    let entry = table[2 * pin];
    if (entry & (Entry.Masked | Entry.RemoteIrr)) return;
    if (entry & Entry.LevelTriggered) table[2 * pin] |= Entry.RemoteIrr;
    if (deliveryOf(entry) === Delivery.External) {
      entry = (entry & ~DELIVERY_AND_VECTOR) | this.#options.acknowledgeExternal();
    }
    this.#options.send(entry, table[2 * pin + 1] >>> 24);
  }
}
