import { ignore, Mutex } from '../async.ts';
import { copyPadded, MIB, type Span, usedLength } from '../bytes.ts';
import { BlockError, messageOf } from '../error.ts';
import type { BlockHost } from '../host.ts';
import { type ChunkCache, ChunkReader } from './cache.ts';
import { CHUNK_SIZE, type ChunkStore } from './store.ts';

/** A commit starts when this much is waiting. Writers wait when as much has gathered again behind it. */
const BATCH_CHUNKS = (8 * MIB) / CHUNK_SIZE;
const COMMIT_DELAY_MS = 200;
const RETRY_DELAY_MS = 2000;

/** Reads what a chunk held before it was first written. */
export type Original = (offset: number, into: Uint8Array) => Promise<void>;

export interface VolumeOptions {
  /** The chunks that the store has already. */
  indices?: Iterable<number>;
  /** Commits soon after each write, with this host's timers, and on `flush`. Otherwise only to free memory. */
  durable?: BlockHost;
}

/** Sparse bytes in a chunk store, behind a write-back cache. Nothing written is dropped until the store has it. */
export class Volume {
  /** Called when a commit that nobody waits for fails, and the one before did not. */
  onError: (error: BlockError) => void = ignore;
  /** Why the last commit failed. */
  failure: BlockError | undefined;

  readonly #store: ChunkStore;
  readonly #durable: BlockHost | undefined;
  readonly #present: Set<number>;
  readonly #cache: ChunkCache;
  readonly #reader: ChunkReader;
  readonly #writers = new Mutex();
  #dirty = new Map<number, Uint8Array>();
  #committing = new Map<number, Uint8Array>();
  #commit: Promise<void> | undefined;
  #cancelTimer: (() => void) | undefined;
  #references = 1;

  constructor(store: ChunkStore, cache: ChunkCache, { indices, durable }: VolumeOptions = {}) {
    this.#store = store;
    this.#cache = cache;
    this.#durable = durable;
    this.#present = new Set(indices);
    this.#reader = new ChunkReader(cache, {
      has: (index) => this.#present.has(index) && !this.#unsaved(index),
      fetch: async (wanted) => (await store.get(wanted)).map((chunk) => chunk ?? this.#lost()),
    });
  }

  get durable(): boolean {
    return this.#durable !== undefined;
  }

  get storedBytes(): number {
    return this.#present.size * CHUNK_SIZE;
  }

  get unsavedBytes(): number {
    return (this.#dirty.size + this.#committing.size) * CHUNK_SIZE;
  }

  get shared(): boolean {
    return this.#references > 1;
  }

  has(index: number): boolean {
    return this.#present.has(index);
  }

  tryRead(span: Span): boolean {
    return this.#readUnsaved(span) || this.#reader.tryRead(span);
  }

  async read(span: Span): Promise<void> {
    if (!this.#readUnsaved(span)) await this.#reader.read(span);
  }

  /** The parts of one write reach the store in the same commit. */
  write(parts: readonly Span[], original: Original): Promise<void> {
    return this.#writers.run(async () => {
      if (this.failure) await this.#commitAll();
      while (this.#commit && this.#dirty.size >= BATCH_CHUNKS) await this.#commit;
      const ready = new Map<number, Uint8Array>();
      // A commit may take a dirty chunk away while another is being loaded.
      const unready = ({ index }: Span): boolean => !ready.has(index) && !this.#dirty.has(index);
      for (let part; (part = parts.find(unready));) ready.set(part.index, await this.#copyForWrite(part, original));
      for (const { index, within, bytes } of parts) {
        const chunk = this.#dirty.get(index) ?? ready.get(index)!;
        chunk.set(bytes, within);
        this.#dirty.set(index, chunk);
        this.#present.add(index);
      }
      if (this.#dirty.size >= BATCH_CHUNKS) this.#commitInBackground();
      this.#schedule(COMMIT_DELAY_MS);
    });
  }

  async flush(): Promise<void> {
    if (this.#durable) await this.#commitAll();
  }

  /** Forgets every chunk, once `clearStore` has emptied the store. */
  clear(clearStore: () => Promise<void>): Promise<void> {
    return this.#writers.run(async () => {
      while (this.#commit) await this.#commit.catch(ignore);
      const unsaved = this.#dirty;
      this.#dirty = new Map();
      await clearStore().catch((error: unknown) => {
        this.#dirty = unsaved;
        throw error;
      });
      this.#present.clear();
      this.failure = undefined;
    });
  }

  retain(): this {
    this.#references++;
    return this;
  }

  /** The last reference closes the store. What has not been flushed by then is given up. */
  async release(): Promise<void> {
    if (--this.#references) return;
    this.#cancelTimer?.();
    await this.#commit?.catch(ignore);
    this.#dirty.clear();
    await this.#store.close();
  }

  #lost(): never {
    throw new BlockError('Stored disk data has been deleted from under the machine', 'EIO');
  }

  #unsaved(index: number): Uint8Array | undefined {
    return this.#dirty.get(index) ?? this.#committing.get(index);
  }

  #readUnsaved({ index, within, bytes }: Span): boolean {
    const chunk = this.#unsaved(index);
    if (chunk) copyPadded(chunk, within, bytes);
    return chunk !== undefined;
  }

  async #copyForWrite({ index, bytes }: Span, original: Original): Promise<Uint8Array> {
    const chunk = this.#cache.allocate();
    const offset = index * CHUNK_SIZE;
    if (bytes.length === CHUNK_SIZE) return chunk;
    await (this.has(index) ? this.read({ index, within: 0, offset, bytes: chunk }) : original(offset, chunk));
    return chunk;
  }

  #schedule(delay: number): void {
    if (!this.#references) return;
    this.#cancelTimer ??= this.#durable?.setTimer(delay, () => {
      this.#cancelTimer = undefined;
      this.#commitInBackground();
    });
  }

  #commitInBackground(): void {
    const known = this.failure;
    this.#commitAll().catch((error: BlockError) => {
      if (!known && this.#durable) this.onError(error);
    });
  }

  /** Commits what has been written so far. Callers that queue behind one commit share the next. */
  async #commitAll(): Promise<void> {
    await this.#commit?.catch(ignore);
    if (this.#dirty.size) this.#commit ??= this.#commitDirty().finally(() => (this.#commit = undefined));
    await this.#commit;
  }

  /** What a guest writes a little at a time it soon touches again. A long write would only empty the cache. */
  #retire(index: number, chunk: Uint8Array, longWrite: boolean): void {
    if (!longWrite) return this.#reader.store(index, chunk);
    this.#reader.forget(index);
    this.#cache.recycle(chunk);
  }

  async #commitDirty(): Promise<void> {
    const batch = (this.#committing = this.#dirty);
    this.#dirty = new Map();
    try {
      await this.#store.put(new Map([...batch].map(([index, chunk]) => [index, chunk.subarray(0, usedLength(chunk))])));
      for (const [index, chunk] of batch) this.#retire(index, chunk, batch.size >= BATCH_CHUNKS);
      this.failure = undefined;
    } catch (error) {
      for (const [index, chunk] of batch) if (!this.#dirty.has(index)) this.#dirty.set(index, chunk);
      this.failure = error instanceof BlockError ? error : new BlockError(messageOf(error), 'EIO');
      this.#schedule(RETRY_DELAY_MS);
      throw this.failure;
    } finally {
      this.#committing = new Map();
    }
  }
}
