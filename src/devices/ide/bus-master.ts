// One channel's DMA engine (Programming Interface for Bus Master IDE Controller, revision 1.0).
import type { MemoryBus } from '../../hardware/memory.ts';
import { type AccessSize, allOnes } from '../../hardware/ports.ts';

const Register = { Command: 0, Status: 2, Table: 4 } as const;
const CommandBit = { Start: 0x01, ToMemory: 0x08 } as const;
const StatusBit = { Active: 0x01, Error: 0x02, Interrupt: 0x04, DrivesCapable: 0x60 } as const;

const DESCRIPTOR_SIZE = 8;
const Descriptor = { Length: 0xfffe, EndOfTable: 0x80000000 } as const;
const LONGEST_REGION = 0x10000;
/** A table without an end mark ends after this many bytes, as in QEMU. */
const LONGEST_TABLE = 4096;

/** A place in the table of physical region descriptors. */
interface Cursor {
  /** The offset of the next descriptor. */
  next: number;
  address: number;
  length: number;
  last: boolean;
}

export class BusMaster {
  readonly state = { command: 0, status: 0, table: 0, cursor: { next: 0, address: 0, length: 0, last: false } };
  /** The Bus Master bit of the PCI command register. Without it, memory reads as zeros and takes no writes. */
  reachesMemory = false;

  readonly #memory: MemoryBus;
  readonly #onStart: () => void;

  constructor(memory: MemoryBus, onStart: () => void) {
    this.#memory = memory;
    this.#onStart = onStart;
  }

  reset(): void {
    Object.assign(this.state, { command: 0, status: 0, table: 0 });
    this.state.cursor.next = 0;
    this.beginCommand();
  }

  get active(): boolean {
    return (this.state.status & StatusBit.Active) !== 0;
  }

  /** As in QEMU, the command and status registers answer only to byte accesses. */
  read(offset: number, size: AccessSize): number {
    if (offset >= Register.Table) return this.state.table >>> ((offset - Register.Table) * 8);
    if (size === 1 && offset === Register.Command) return this.state.command;
    return size === 1 && offset === Register.Status ? this.state.status : allOnes(size);
  }

  write(offset: number, value: number, size: AccessSize): void {
    const { state } = this;
    if (offset >= Register.Table) {
      const shift = (offset - Register.Table) * 8;
      state.table = (((state.table & ~(allOnes(size) << shift)) | (value << shift)) & ~3) >>> 0;
    } else if (size === 1 && offset === Register.Command) {
      this.#writeCommand(value);
    } else if (size === 1 && offset === Register.Status) {
      const cleared = value & (StatusBit.Error | StatusBit.Interrupt);
      state.status = (state.status & ~StatusBit.DrivesCapable & ~cleared) | (value & StatusBit.DrivesCapable);
    }
  }

  noteInterrupt(): void {
    this.state.status |= StatusBit.Interrupt;
  }

  /** A new command never carries on in the region where the last one stopped. */
  beginCommand(): void {
    Object.assign(this.state.cursor, { address: 0, length: 0, last: false });
  }

  /** How many more bytes the table describes. */
  room(): number {
    return this.#walk({ ...this.state.cursor }, Infinity);
  }

  /** Returns false if the table ended first. */
  toMemory(bytes: Uint8Array): boolean {
    const moved = this.#walk(this.state.cursor, bytes.length, (address, from, to) => {
      if (this.reachesMemory) this.#memory.write(address, bytes.subarray(from, to));
    });
    return moved === bytes.length;
  }

  /** Returns false if the table ended first. */
  fromMemory(into: Uint8Array): boolean {
    const moved = this.#walk(this.state.cursor, into.length, (address, from, to) => {
      if (this.reachesMemory) this.#memory.read(address, into.subarray(from, to));
      else into.fill(0, from, to);
    });
    return moved === into.length;
  }

  /** Passes over the rest of the table, and returns whether there was any. */
  skipRest(): boolean {
    return this.#walk(this.state.cursor, Infinity) > 0;
  }

  stop(): void {
    this.state.status &= ~StatusBit.Active;
  }

  #writeCommand(value: number): void {
    const { state } = this;
    const toggled = (value ^ state.command) & CommandBit.Start;
    state.command = value & (CommandBit.Start | CommandBit.ToMemory);
    if (!toggled) return;
    if (!(value & CommandBit.Start)) return this.stop();
    state.cursor.next = 0;
    this.beginCommand();
    state.status |= StatusBit.Active;
    this.#onStart();
  }

  /** Moves the cursor over at most `total` bytes, and returns how many it found. */
  #walk(cursor: Cursor, total: number, visit?: (address: number, from: number, to: number) => void): number {
    let done = 0;
    while (done < total && (cursor.length > 0 || this.#loadDescriptor(cursor))) {
      const length = Math.min(cursor.length, total - done);
      visit?.(cursor.address, done, done + length);
      cursor.address += length;
      cursor.length -= length;
      done += length;
    }
    return done;
  }

  #loadDescriptor(cursor: Cursor): boolean {
    if (cursor.last || cursor.next >= LONGEST_TABLE) return false;
    const at = this.state.table + cursor.next;
    const flags = this.#readDword(at + 4);
    cursor.address = this.#readDword(at);
    cursor.length = flags & Descriptor.Length || LONGEST_REGION;
    cursor.last = (flags & Descriptor.EndOfTable) !== 0;
    cursor.next += DESCRIPTOR_SIZE;
    return true;
  }

  #readDword(address: number): number {
    return this.reachesMemory ? this.#memory.readValue(address, 4) : 0;
  }
}
