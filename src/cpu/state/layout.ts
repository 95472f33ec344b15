// Hands out the CPU's area of the arena. Addresses are fixed when the modules load, and are the same in every machine.
import { CPU_AREA_SIZE } from '../../hardware/arena.ts';
import { type Cell, cell, type FormatName, Formats } from '../../wasm/index.ts';

/** Small things come first, where their addresses encode in two bytes. */
const SMALL_AREA_SIZE = 0x4000;
let smallEnd = 0;
let largeEnd = SMALL_AREA_SIZE;

const alignUp = (value: number, alignment: number): number => Math.ceil(value / alignment) * alignment;

/** Working memory that is not saved. It starts as zeros. */
export function reserve(bytes: number): number {
  if (bytes <= 1024) {
    smallEnd = alignUp(smallEnd, Math.min(16, 2 ** Math.ceil(Math.log2(bytes)))) + bytes;
    if (smallEnd > SMALL_AREA_SIZE) throw new Error('The small part of the CPU area is full');
    return smallEnd - bytes;
  }
  largeEnd = alignUp(largeEnd, 64) + bytes;
  if (largeEnd > CPU_AREA_SIZE) throw new Error('The CPU area is full');
  return largeEnd - bytes;
}

/** Every piece of architectural state, by the name that it is saved under. A reset zeroes it all. */
export const SAVED = new Map<string, { address: number; bytes: number }>();

export function savedBytes(name: string, bytes: number): number {
  const address = reserve(bytes);
  SAVED.set(name, { address, bytes });
  return address;
}

export const saved = (name: string, format: FormatName): Cell => cell(format, savedBytes(name, Formats[format].bytes));
export const scratch = (format: FormatName): Cell => cell(format, reserve(Formats[format].bytes));

/** The address of a cell that `saved` or `scratch` made. */
export const addressOf = (field: Cell): number => field.offset as number;

/** JavaScript's way to the cells that have fixed addresses. Numbers are unsigned. */
export class StateView {
  readonly data: DataView;
  readonly bytes: Uint8Array<ArrayBuffer>;

  constructor(buffer: ArrayBuffer) {
    this.data = new DataView(buffer);
    this.bytes = new Uint8Array(buffer);
  }

  /** Of a 64-bit cell, the low half. */
  get(field: Cell): number {
    const value = this.data.getUint32(addressOf(field), true);
    return field.format.bytes >= 4 ? value : value & ((1 << (field.format.bytes * 8)) - 1);
  }

  get64(field: Cell): bigint {
    return this.data.getBigUint64(addressOf(field), true);
  }

  set(field: Cell, value: number | bigint): void {
    const address = addressOf(field);
    if (field.format.bytes === 8) this.data.setBigUint64(address, BigInt.asUintN(64, BigInt(value)), true);
    else if (field.format.bytes === 4) this.data.setUint32(address, Number(value), true);
    else if (field.format.bytes === 2) this.data.setUint16(address, Number(value), true);
    else this.data.setUint8(address, Number(value));
  }
}
