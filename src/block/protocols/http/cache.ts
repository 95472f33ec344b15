import { Mutex } from '../../async.ts';
import { GIB } from '../../bytes.ts';
import { digestText } from '../../digest.ts';
import type { Storage } from '../../store/storage.ts';
import { type CacheRecord, type Chunks, storedSize, type VolumeStore } from '../../store/store.ts';

const CACHE_LIMIT = GIB;
/** Downloads that outrun the store are left out of the cache, rather than piled up in memory. */
const MAX_WAITING_BATCHES = 4;

/**
 * The record for one version of a URL, stored or not, after making room for it. Undefined if it cannot be cached.
 * `way` keeps a whole download apart from ranges of the same file.
 */
export async function cacheRecord(
  storage: Storage,
  { url, version, way }: { url: string; version: string | undefined; way: 'ranges' | 'whole' },
): Promise<CacheRecord | undefined> {
  if (!version) return undefined;
  const store = await storage.store();
  if (storage.denial) return undefined;
  const id = digestText(JSON.stringify([url, version, way]));
  const cached = (await store.list())
    .filter((record) => record.kind === 'cache')
    .sort((a, b) => b.modified - a.modified);
  let total = 0;
  for (const record of cached.filter((other) => other.id !== id)) {
    if (record.name === url || (total += storedSize(record)) > CACHE_LIMIT) await storage.removeIfUnused(record.id);
  }
  const blank = { size: 0, chunks: 0, modified: storage.host.now() };
  return cached.find((record) => record.id === id) ?? { kind: 'cache', id, name: url, version, ...blank };
}

/** The chunks of a URL that earlier visits fetched. It may lose them at any time, and never fails a read. */
export class RangeCache {
  readonly #store: VolumeStore;
  readonly #record: CacheRecord;
  readonly #present: Set<number>;
  readonly #writes = new Mutex();
  #waiting = 0;
  #full = false;

  static async open(
    storage: Storage,
    url: string,
    version: string | undefined,
    size: number,
  ): Promise<RangeCache | undefined> {
    const record = await cacheRecord(storage, { url, version: version && `${version} ${size}`, way: 'ranges' });
    if (!record) return undefined;
    const store = await storage.store();
    return new RangeCache(store, { ...record, size, modified: storage.host.now() }, await store.indices(record.id));
  }

  private constructor(store: VolumeStore, record: CacheRecord, indices: number[]) {
    this.#store = store;
    this.#record = record;
    this.#present = new Set(indices);
  }

  async get(indices: readonly number[]): Promise<(Uint8Array | undefined)[]> {
    if (!indices.some((index) => this.#present.has(index))) return [];
    return this.#store.get(this.#record.id, indices).catch(() => []);
  }

  put(chunks: Chunks): void {
    if (this.#full || this.#waiting >= MAX_WAITING_BATCHES) return;
    this.#waiting++;
    void this.#writes
      .run(async () => {
        this.#record.chunks = this.#present.size + chunks.size;
        await this.#store.commit(this.#record, chunks);
        for (const index of chunks.keys()) this.#present.add(index);
        this.#full = storedSize(this.#record) >= CACHE_LIMIT;
      })
      .catch(() => (this.#full = true))
      .finally(() => this.#waiting--);
  }

  close(): Promise<void> {
    return this.#writes.run(async () => {});
  }
}
