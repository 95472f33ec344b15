import { PAGE_SIZE } from '../../hardware/arena.ts';
import { CS, Flag } from '../state/bits.ts';
import { Address, DATA_BYTES, Field, RECORD_BYTES, type TestMode, WINDOW_BYTES } from './layout.ts';

export const INT3 = 0xcc;
const LARGE_PAGE = 2 << 20;
const Page = { KERNEL: 0x63n, USER: 0x67n, LARGE: 0x80n, NO_EXECUTE: 1n << 63n };

/** One record: the state before a case, or after it. */
export class State {
  constructor(readonly bytes = Buffer.alloc(RECORD_BYTES)) {}

  general(index: number) {
    return this.bytes.readBigUInt64LE(Field.GENERAL + 8 * index);
  }

  setGeneral(index: number, value: bigint | number) {
    this.bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)), Field.GENERAL + 8 * index);
  }

  /** Keeps the bits above. */
  setLow(index: number, size: number, value: bigint | number) {
    this.setGeneral(
      index,
      ((this.general(index) >> BigInt(size)) << BigInt(size)) | BigInt.asUintN(size, BigInt(value)),
    );
  }

  get flags() {
    return this.bytes.readUInt32LE(Field.RFLAGS);
  }

  set flags(value) {
    this.bytes.writeUInt32LE(value | Flag.IF | Flag.ALWAYS, Field.RFLAGS);
  }

  get vector() {
    return this.bytes[Field.VECTOR];
  }

  get window() {
    return this.bytes.subarray(Field.WINDOW, Field.WINDOW + WINDOW_BYTES);
  }

  get windowAddress() {
    return Number(this.bytes.readBigUInt64LE(Field.WINDOW_ADDRESS));
  }

  set windowAddress(linear) {
    this.bytes.writeBigUInt64LE(BigInt(linear), Field.WINDOW_ADDRESS);
  }

  xmm(index: number) {
    return this.bytes.subarray(Field.XMM + 16 * index, Field.XMM + 16 * (index + 1));
  }

  /** Clears bits of the 32 at an offset. */
  clear(offset: number, bits: number) {
    this.bytes.writeInt32LE(this.bytes.readInt32LE(offset) & ~bits, offset);
  }

  startAt(mode: TestMode, linear: number) {
    this.bytes.writeBigUInt64LE(BigInt(linear - mode.bases[CS]), Field.RIP);
    mode.selectors.forEach((selector, index) => this.bytes.writeUInt16LE(selector, Field.SELECTORS + 2 * index));
  }
}

/** `T` is whatever the test wants to remember of a case. */
export class Batch<T> {
  readonly cases: { before: State; about: T }[] = [];
  readonly #code = Buffer.alloc(Address.CASES - Address.CODE, INT3);
  #codeLength = 0;

  /** 16-bit code can reach only this much. */
  get isFull() {
    return this.#codeLength > 0xf000;
  }

  /** Returns the linear address of some room for code, which is full of INT3. */
  reserve(bytes: number) {
    this.#codeLength += bytes;
    return Address.CODE + this.#codeLength - bytes;
  }

  write(linear: number, code: ArrayLike<number>) {
    this.#code.set(code, linear - Address.CODE);
  }

  add(before: State, about: T) {
    this.cases.push({ before, about });
  }

  image() {
    const image = Buffer.alloc(Math.ceil((Address.CASES + this.cases.length * RECORD_BYTES) / LARGE_PAGE) * LARGE_PAGE);
    image.writeUInt32LE(this.cases.length, Address.CASE_COUNT);
    image.set(this.#code, Address.CODE);
    this.cases.forEach(({ before }, index) => image.set(before.bytes, Address.CASES + index * RECORD_BYTES));
    writePageTables(image);
    return image;
  }
}

export function stateIn(image: Buffer, index: number) {
  const start = Address.CASES + index * RECORD_BYTES;
  return new State(image.subarray(start, start + RECORD_BYTES) as Buffer<ArrayBuffer>);
}

function writePageTables(image: Buffer) {
  let free = Address.PAGE_TABLES;
  const map = (linear: number, bits: bigint) => {
    const slot = (table: number, level: number) => table + 8 * (Math.floor(linear / 2 ** (12 + 9 * level)) % 512);
    const last = bits & Page.LARGE ? 1 : 0;
    const physical = linear < image.length ? linear : linear % Address.CODE;
    let table = Address.PAGE_TABLES;
    for (let level = 3; level > last; level--) {
      if (!image[slot(table, level)])
        image.writeBigUInt64LE(BigInt((free += PAGE_SIZE)) | Page.USER, slot(table, level));
      table = image.readUInt32LE(slot(table, level)) & -PAGE_SIZE;
    }
    image.writeBigUInt64LE(BigInt(physical) | bits, slot(table, last));
  };
  const mapRange = (start: number, end: number, bits: bigint) => {
    for (let linear = start; linear < end; linear += bits & Page.LARGE ? LARGE_PAGE : PAGE_SIZE) map(linear, bits);
  };
  mapRange(Address.CASE_COUNT, Address.KERNEL_STACK, Page.KERNEL);
  mapRange(Address.ROM, Address.PAGE_TABLES, Page.KERNEL);
  for (const data of [Address.LOW_DATA, Address.DATA, Address.HIGH_DATA]) {
    mapRange(data, data + DATA_BYTES, Page.USER | Page.NO_EXECUTE);
  }
  mapRange(Address.CODE, Address.CASES, Page.USER | Page.LARGE);
  mapRange(Address.CASES, image.length, Page.KERNEL | Page.LARGE);
}
