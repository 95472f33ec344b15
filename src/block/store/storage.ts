import { ignore, orElse } from '../async.ts';
import { BlockError, hasCode, messageOf } from '../error.ts';
import type { BlockHost } from '../host.ts';
import { Tasks } from '../tasks.ts';
import { ChunkCache } from './cache.ts';
import { MemoryStore } from './memory.ts';
import type { Chunks, ChunkStore, ScratchRecord, Unlock, VolumeRecord, VolumeStore } from './store.ts';
import { VolumeNode } from './volume-node.ts';
import { Volume } from './volume.ts';

/** Something about saving that the user should be told. */
export interface Notice {
  kind: 'source-changed' | 'memory-only' | 'temporary' | 'save-failed';
  message: string;
}

export const newId = (): string => [0, 1].map(() => Math.random().toString(36).slice(2, 10)).join('');

/** The host's store, opened on first use, and what every kind of volume in it needs. */
export class Storage {
  readonly host: BlockHost;
  readonly cache = new ChunkCache();
  readonly tasks: Tasks;
  readonly notices: Notice[] = [];
  onNotice: (notice: Notice) => void = ignore;
  /** Why the store is only in memory, if it is. Known once the store has been opened. */
  denial: string | undefined;

  #store: Promise<VolumeStore> | undefined;

  constructor(host: BlockHost) {
    this.host = host;
    this.tasks = new Tasks(host);
  }

  store(): Promise<VolumeStore> {
    return (this.#store ??= this.#open());
  }

  /** The store, for data that the user expects to keep. Says so if it will not be kept. */
  async lastingStore(): Promise<VolumeStore> {
    const store = await this.store();
    if (this.denial)
      this.notify('memory-only', `Disks are kept in memory only, until the machine closes: ${this.denial}`);
    return store;
  }

  notify(kind: Notice['kind'], message: string): void {
    if (this.notices.some((notice) => notice.message === message)) return;
    this.notices.push({ kind, message });
    this.host.warn(message);
    this.onNotice({ kind, message });
  }

  /** Locks a volume: shared to read it, exclusive to change it. */
  async lock(id: string, mode: 'exclusive' | 'shared'): Promise<Unlock | undefined> {
    return (await this.store()).lock(`volume:${id}`, mode);
  }

  /** Removes a volume unless it is locked. */
  async removeIfUnused(id: string): Promise<boolean> {
    return removeIfUnused(await this.store(), id);
  }

  /** Drops the HTTP cache, except for whole downloads that are in use. True if there was any to drop. */
  async dropCache(): Promise<boolean> {
    const cached = (await (await this.store()).list()).filter(({ kind }) => kind === 'cache');
    return (await Promise.all(cached.map(({ id }) => this.removeIfUnused(id)))).includes(true);
  }

  /** Commits, at the cost of the HTTP cache if space is short. */
  async commit(record: VolumeRecord, chunks: Chunks = new Map()): Promise<void> {
    const store = await this.store();
    record.modified = this.host.now();
    try {
      await store.commit(record, chunks);
    } catch (error) {
      if (!hasCode(error, 'ENOSPC') || !(await this.dropCache())) throw error;
      await store.commit(record, chunks);
    }
  }

  /** The volume of a record, which need not be stored yet. Each commit stores the record as it then is. */
  async volume(record: VolumeRecord, { durable = false, close = async () => {} } = {}): Promise<Volume> {
    const store = await this.store();
    const indices = await store.indices(record.id);
    const chunks = this.#chunksOf(store, record, indices, close);
    return new Volume(chunks, this.cache, { indices, durable: durable ? this.host : undefined });
  }

  /** A temporary volume. It touches no store until it outgrows memory. */
  scratch(): Volume {
    let opened: Promise<ChunkStore> | undefined;
    const open = (): Promise<ChunkStore> => (opened ??= this.host.openScratch?.() ?? this.#storedScratch());
    const chunks: ChunkStore = {
      get: async (indices) => (await open()).get(indices),
      put: async (changes) => (await open()).put(changes),
      close: async () => opened?.then((store) => store.close(), ignore),
    };
    return new Volume(chunks, this.cache);
  }

  /** An empty temporary file. */
  scratchFile(filename: string): VolumeNode {
    return new VolumeNode(this.scratch(), { filename, size: 0, readOnly: false });
  }

  /** A temporary copy of a stored volume as it is now. */
  async scratchCopy(id: string): Promise<Volume> {
    const { record, close } = await this.#newScratch();
    await orElse(async () => (await this.store()).copy(id, record), close);
    return this.volume(record, { close });
  }

  async close(): Promise<void> {
    await (await this.#store)?.close();
  }

  async #open(): Promise<VolumeStore> {
    try {
      if (!this.host.openStore) throw new BlockError('this machine is isolated from storage');
      const store = await this.host.openStore();
      const abandoned = (record: VolumeRecord): boolean =>
        record.kind === 'scratch' || (record.kind === 'image' && !record.complete);
      for (const { id } of (await store.list()).filter(abandoned))
        await removeIfUnused(store, id, abandoned).catch(ignore);
      return store;
    } catch (error) {
      this.denial = messageOf(error);
      return new MemoryStore();
    }
  }

  #chunksOf(store: VolumeStore, record: VolumeRecord, indices: number[], close: () => Promise<void>): ChunkStore {
    const stored = new Set(indices);
    return {
      get: (wanted) => store.get(record.id, wanted),
      put: async (chunks) => {
        // A record that was reset to no chunks has been removed from the store.
        if (!record.chunks) stored.clear();
        for (const index of chunks.keys()) stored.add(index);
        record.chunks = stored.size;
        await this.commit(record, chunks);
      },
      close,
    };
  }

  async #newScratch(): Promise<{ record: ScratchRecord; close: () => Promise<void> }> {
    const record: ScratchRecord = { kind: 'scratch', id: newId(), name: '', size: 0, chunks: 0, modified: 0 };
    const unlock = await this.lock(record.id, 'exclusive');
    const close = async (): Promise<void> => {
      await (await this.store()).remove(record.id).catch(ignore);
      await unlock?.();
    };
    return { record, close };
  }

  async #storedScratch(): Promise<ChunkStore> {
    const { record, close } = await this.#newScratch();
    return this.#chunksOf(await this.store(), record, [], close);
  }
}

/** `still` is asked under the lock, since the volume's writer may have finished since it was listed. */
async function removeIfUnused(
  store: VolumeStore,
  id: string,
  still?: (record: VolumeRecord) => boolean,
): Promise<boolean> {
  const unlock = await store.lock(`volume:${id}`, 'exclusive');
  if (!unlock) return false;
  try {
    if (still && !(await store.list()).some((record) => record.id === id && still(record))) return false;
    await store.remove(id);
    return true;
  } finally {
    await unlock();
  }
}
