import { MIB, viewOf } from '../../bytes.ts';
import { SECTOR_SIZE } from '../../node.ts';
import { ENTRY_SIZE } from './header.ts';

const HIGH_WORD = 2 ** 32;
/** Flags in an entry's high word, and the bits of both words that hold the offset. */
const COPIED = 1 << 31;
const COMPRESSED = 1 << 30;
const OFFSET_HIGH = 0x00ffffff;
const OFFSET_LOW = ~0x1ff;
const READS_AS_ZERO = 1;
const CACHE_SIZE = 2 * MIB;
const MIN_CACHED = 4;

/** Where a cluster of the disk is. `exclusive` is the COPIED flag: nothing else refers to it, so it may be changed. */
export type Cluster =
  | { kind: 'unallocated' }
  | { kind: 'data' | 'zero'; offset: number; exclusive: boolean }
  | { kind: 'compressed'; offset: number; length: number };

/** An L1, L2 or refcount table, as it is in the file. */
export class Table {
  readonly bytes: Uint8Array;
  readonly #view: DataView;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
    this.#view = viewOf(bytes);
  }

  get length(): number {
    return this.bytes.length / ENTRY_SIZE;
  }

  /** Zero for an unused entry, and past the end. */
  offset(index: number): number {
    if (index >= this.length) return 0;
    return (this.#high(index) & OFFSET_HIGH) * HIGH_WORD + ((this.#low(index) & OFFSET_LOW) >>> 0);
  }

  exclusive(index: number): boolean {
    return (this.#high(index) & COPIED) !== 0;
  }

  set(index: number, offset: number, exclusive: boolean): void {
    this.#view.setInt32(index * ENTRY_SIZE, Math.floor(offset / HIGH_WORD) | (exclusive ? COPIED : 0));
    this.#view.setUint32(index * ENTRY_SIZE + 4, offset % HIGH_WORD);
  }

  setExclusive(index: number, exclusive: boolean): void {
    this.#view.setInt32(index * ENTRY_SIZE, (this.#high(index) & ~COPIED) | (exclusive ? COPIED : 0));
  }

  /** Reads an L2 entry. */
  cluster(index: number, clusterBits: number): Cluster {
    if (this.#high(index) & COMPRESSED) {
      const entry = BigInt.asUintN(62, this.#view.getBigUint64(index * ENTRY_SIZE));
      const offsetBits = 62 - (clusterBits - 8);
      const offset = Number(BigInt.asUintN(offsetBits, entry));
      const sectors = Number(entry >> BigInt(offsetBits)) + 1;
      return { kind: 'compressed', offset, length: sectors * SECTOR_SIZE - (offset % SECTOR_SIZE) };
    }
    const offset = this.offset(index);
    const zero = (this.#low(index) & READS_AS_ZERO) !== 0;
    if (!offset && !zero) return { kind: 'unallocated' };
    return { kind: zero ? 'zero' : 'data', offset, exclusive: this.exclusive(index) };
  }

  #high(index: number): number {
    return this.#view.getInt32(index * ENTRY_SIZE);
  }

  #low(index: number): number {
    return this.#view.getInt32(index * ENTRY_SIZE + 4);
  }
}

/** The clusters of metadata that were loaded last, by their offset in the file. */
export class ClusterCache<T> {
  readonly capacity: number;
  readonly #items = new Map<number, T>();

  constructor(clusterSize: number) {
    this.capacity = Math.max(MIN_CACHED, CACHE_SIZE / clusterSize);
  }

  get(offset: number): T | undefined {
    return this.#items.get(offset);
  }

  set(offset: number, item: T): T {
    this.#items.set(offset, item);
    if (this.#items.size > this.capacity) this.#items.delete(this.#items.keys().next().value!);
    return item;
  }
}
