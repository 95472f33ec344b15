// The regions as the dispatcher finds them: a hash table by arena offset, chained through 16-bit region numbers.
import { type Cell, cell, routine, type Value } from '../../wasm/index.ts';
import { codePointer } from '../memory/code.ts';
import { CS } from '../state/bits.ts';
import { reserve, scratch, type StateView } from '../state/layout.ts';
import { context, isLongCode, MODE_MASK } from '../state/mode.ts';
import { segment } from '../state/registers.ts';
import { REGION_SLOTS } from './slots.ts';

/** How many pages a region may use besides that of its entry. */
export const MAX_OTHER_PAGES = 4;

/** What must hold for a region to run. Offsets count from its entry's instruction pointer, which may be any. */
export interface Placement {
  pointer: number;
  mode: number;
  /** The first and last byte of its code. */
  lowest: number;
  highest: number;
  /** A byte of each other page, and where in the arena it has to be. */
  otherPages: { offset: number; pointer: number }[];
}

const BUCKET_COUNT = 1 << 16;
const BUCKETS = reserve(BUCKET_COUNT * 2);
const bucketAddress = (pointer: number): number => BUCKETS + ((pointer ^ (pointer >>> 16)) & (BUCKET_COUNT - 1)) * 2;
export const bucketOf = (pointer: Value): Cell =>
  cell(
    'u16',
    pointer
      .xor(pointer.shr(16))
      .and(BUCKET_COUNT - 1)
      .shl(1),
    BUCKETS,
  );

/** Each is 32 bits. `serial` is never used twice, and is zero in a record that is free. `pages` are pairs. */
const Field = {
  pointer: 0,
  mode: 4,
  next: 8,
  serial: 12,
  lastUsed: 16,
  lowest: 20,
  highest: 24,
  pageCount: 28,
  pages: 32,
} as const;
const RECORD_BYTES = Field.pages + MAX_OTHER_PAGES * 8;
const RECORDS = reserve(REGION_SLOTS * RECORD_BYTES);
const fieldOf = (number: Value, name: keyof typeof Field): Cell =>
  cell('i32', number.mul(RECORD_BYTES), RECORDS + Field[name]);

/** A coarse time, with which a region is stamped whenever it enters the jump cache. */
export const era = scratch('i32');

const fitsHere = routine('fitsHere', ['i32', 'i64'], ['i32'], (f, number, ip) => {
  f.returnIf(fieldOf(number, 'mode').ne(context.and(MODE_MASK)), 0);
  const [first, last] = [ip.add(fieldOf(number, 'lowest').s64()), ip.add(fieldOf(number, 'highest').s64())];
  f.returnIf(isLongCode.isZero().and(first.ltS(0).or(last.gtU(segment(CS).limit.u64()))), 0);
  f.times(fieldOf(number, 'pageCount'), (index) => {
    const pair = f.let(
      number
        .mul(RECORD_BYTES)
        .add(index.shl(3))
        .add(RECORDS + Field.pages),
    );
    f.returnIf(f.call(codePointer, ip.add(cell('i32', pair).s64())).ne(cell('i32', pair, 4)), 0);
  });
  f.set(fieldOf(number, 'lastUsed'), era);
  f.return(1);
});

/** Takes an instruction pointer and the arena offset of its code. Region 0 stands for none. */
export const findRegion = routine('findRegion', ['i64', 'i32'], ['i32'], (f, ip, pointer) => {
  const number = f.variable(bucketOf(pointer));
  f.while(number, () => {
    f.if(fieldOf(number, 'pointer').eq(pointer), () => f.returnIf(f.call(fitsHere, number, ip), number));
    f.set(number, fieldOf(number, 'next'));
  });
  f.return(0);
});

/** Whether a running region may go on in a new context. Takes its number, its serial and its entry's instruction pointer. */
export const regionStillHolds = routine('regionStillHolds', ['i32', 'i32', 'i64'], ['i32'], (f, number, serial, ip) => {
  f.returnIf(fieldOf(number, 'serial').ne(serial), 0);
  f.returnIf(f.call(codePointer, ip).ne(fieldOf(number, 'pointer')), 0);
  f.tailCall(fitsHere, number, ip);
});

/** JavaScript's side of the table. After a change, the caller starts a new epoch. */
export class RegionTable {
  constructor(private readonly state: StateView) {}

  insert(number: number, serial: number, { pointer, mode, lowest, highest, otherPages }: Placement): void {
    const { data } = this.state;
    const next = data.getUint16(bucketAddress(pointer), true);
    const pairs = otherPages.flatMap((page) => [page.offset, page.pointer]);
    const fields = [pointer, mode, next, serial, this.state.get(era), lowest, highest, otherPages.length, ...pairs];
    fields.forEach((value, index) => data.setInt32(this.#address(number, 'pointer') + index * 4, value, true));
    data.setUint16(bucketAddress(pointer), number, true);
  }

  remove(number: number): void {
    const { data } = this.state;
    let link = bucketAddress(this.#get(number, 'pointer'));
    while (data.getUint16(link, true) !== number) link = this.#address(data.getUint16(link, true), 'next');
    data.setUint16(link, this.#get(number, 'next'), true);
    data.setUint32(this.#address(number, 'serial'), 0, true);
  }

  has(pointer: number, mode: number): boolean {
    for (
      let number = this.state.data.getUint16(bucketAddress(pointer), true);
      number;
      number = this.#get(number, 'next')
    ) {
      if (this.#get(number, 'pointer') === pointer && this.#get(number, 'mode') === mode) return true;
    }
    return false;
  }

  lastUsed(number: number): number {
    return this.#get(number, 'lastUsed');
  }

  #address(number: number, name: keyof typeof Field): number {
    return RECORDS + number * RECORD_BYTES + Field[name];
  }

  #get(number: number, name: keyof typeof Field): number {
    return this.state.data.getUint32(this.#address(number, name), true);
  }
}
