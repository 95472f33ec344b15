import { ignore } from '../async.ts';
import { copyPadded, MIB, type Span } from '../bytes.ts';
import { CHUNK_SIZE } from './store.ts';

const CACHE_CHUNKS = (16 * MIB) / CHUNK_SIZE;
/** The most that is read ahead. Half of it is asked for at a time, so that one request is always on its way. */
const MAX_READ_AHEAD = (4 * MIB) / CHUNK_SIZE;
const SPARE_CHUNKS = (8 * MIB) / CHUNK_SIZE;
const INDICES_PER_READER = 2 ** 36;

/** Newer engines can free a buffer at once. */
interface Detachable {
  readonly byteLength: number;
  readonly detached?: boolean;
  transfer?(length: number): unknown;
}

const disposable = new WeakSet<Uint8Array>();

/**
 * Marks a chunk that only the cache will hold, to be freed as it leaves. A fast source otherwise gets 100 MiB ahead
 * of the garbage collector.
 */
export function freedOnEviction(chunk: Uint8Array): Uint8Array {
  disposable.add(chunk);
  return chunk;
}

/** The chunks used last. All images of a machine share one, which bounds its memory. */
export class ChunkCache {
  readonly #chunks = new Map<number, Uint8Array>();
  readonly #spare: Uint8Array[] = [];
  #readers = 0;

  /** A buffer for a chunk, with anything in it. Reuse keeps a long write from piling up garbage. */
  allocate(): Uint8Array {
    return this.#spare.pop() ?? new Uint8Array(CHUNK_SIZE);
  }

  recycle(chunk: Uint8Array): void {
    if (this.#spare.length < SPARE_CHUNKS) this.#spare.push(chunk);
  }

  /** A range of keys for one reader. */
  reserve(): number {
    return this.#readers++ * INDICES_PER_READER;
  }

  has(key: number): boolean {
    return this.#chunks.has(key);
  }

  get(key: number): Uint8Array | undefined {
    const chunk = this.#chunks.get(key);
    if (chunk) this.set(key, chunk);
    return chunk;
  }

  delete(key: number): void {
    this.#chunks.delete(key);
  }

  set(key: number, chunk: Uint8Array): void {
    this.#chunks.delete(key);
    this.#chunks.set(key, chunk);
    if (this.#chunks.size <= CACHE_CHUNKS) return;
    const [[oldestKey, oldest]] = this.#chunks;
    this.#chunks.delete(oldestKey);
    if (disposable.has(oldest)) (oldest.buffer as Detachable).transfer?.(0);
  }
}

export interface ChunkSource {
  has(index: number): boolean;
  /** The indices are consecutive. */
  fetch(indices: readonly number[]): Promise<Uint8Array[]>;
}

/** Reads chunks through the cache, and ahead of a guest that reads in order: never more than it has just read. */
export class ChunkReader {
  readonly #cache: ChunkCache;
  readonly #source: ChunkSource;
  readonly #base: number;
  readonly #pending = new Map<number, Promise<Uint8Array>>();
  #last = NaN;
  #streak = 0;

  constructor(cache: ChunkCache, source: ChunkSource) {
    this.#cache = cache;
    this.#source = source;
    this.#base = cache.reserve();
  }

  tryRead({ index, within, bytes }: Span): boolean {
    const chunk = this.#cache.get(this.#base + index);
    if (!chunk) return false;
    copyPadded(chunk, within, bytes);
    this.#follow(index);
    return true;
  }

  async read(span: Span): Promise<void> {
    const { index, within, bytes } = span;
    while (!this.tryRead(span)) {
      if (!this.#pending.has(index)) this.#request([index]);
      const request = this.#pending.get(index)!;
      this.#follow(index);
      const chunk = await request;
      // A request larger than the cache can push its own first chunks out.
      if (!(chunk.buffer as Detachable).detached) return copyPadded(chunk, within, bytes);
    }
  }

  /** Records newer contents than any that are being fetched. */
  store(index: number, chunk: Uint8Array): void {
    this.#pending.delete(index);
    this.#cache.set(this.#base + index, chunk);
  }

  /** Drops contents that are out of date, those being fetched too. */
  forget(index: number): void {
    this.#pending.delete(index);
    this.#cache.delete(this.#base + index);
  }

  #follow(index: number): void {
    if (index === this.#last) return;
    this.#streak = index === this.#last + 1 ? this.#streak + 1 : 0;
    this.#last = index;
    const window = Math.min(this.#streak, MAX_READ_AHEAD);
    const half = Math.ceil(window / 2);
    let first = index + 1;
    while (first <= index + half && !this.#wanted(first)) first++;
    if (first > index + half) return;
    const indices = [];
    for (let next = first; next <= index + window && this.#wanted(next); next++) indices.push(next);
    this.#request(indices);
  }

  #wanted(index: number): boolean {
    return this.#source.has(index) && !this.#pending.has(index) && !this.#cache.has(this.#base + index);
  }

  #request(indices: number[]): void {
    const batch = this.#source.fetch(indices);
    indices.forEach((index, position) => {
      const request = batch.then((chunks) => chunks[position]);
      const current = (): boolean => this.#pending.get(index) === request;
      this.#pending.set(index, request);
      request
        .then((chunk) => current() && this.store(index, chunk), ignore)
        .finally(() => current() && this.#pending.delete(index));
    });
  }
}
