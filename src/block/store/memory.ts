import type { Chunks, StoreSpace, Unlock, VolumeRecord, VolumeStore } from './store.ts';

/** Stands in for a store where the host has none. It ends with the machine. */
export class MemoryStore implements VolumeStore {
  readonly #volumes = new Map<string, { record: VolumeRecord; chunks: Map<number, Uint8Array> }>();
  readonly #locks = new Set<{ name: string; mode: 'exclusive' | 'shared' }>();

  async list(): Promise<VolumeRecord[]> {
    return [...this.#volumes.values()].map(({ record }) => ({ ...record }));
  }

  async indices(id: string): Promise<number[]> {
    return [...(this.#volumes.get(id)?.chunks.keys() ?? [])];
  }

  async get(id: string, indices: readonly number[]): Promise<(Uint8Array | undefined)[]> {
    return indices.map((index) => this.#volumes.get(id)?.chunks.get(index));
  }

  async commit(record: VolumeRecord, changes: Chunks): Promise<void> {
    const chunks = this.#volumes.get(record.id)?.chunks ?? new Map<number, Uint8Array>();
    for (const [index, chunk] of changes) chunks.set(index, chunk.slice());
    this.#volumes.set(record.id, { record: { ...record }, chunks });
  }

  async copy(id: string, to: VolumeRecord): Promise<void> {
    this.#volumes.set(to.id, { record: { ...to }, chunks: new Map(this.#volumes.get(id)?.chunks) });
  }

  async remove(id: string): Promise<void> {
    this.#volumes.delete(id);
  }

  async lock(name: string, mode: 'exclusive' | 'shared'): Promise<Unlock | undefined> {
    const rival = [...this.#locks].find((held) => held.name === name && [held.mode, mode].includes('exclusive'));
    if (rival) return undefined;
    const lock = { name, mode };
    this.#locks.add(lock);
    return async () => void this.#locks.delete(lock);
  }

  async space(): Promise<StoreSpace> {
    const chunks = [...this.#volumes.values()].flatMap((volume) => [...volume.chunks.values()]);
    return { used: chunks.reduce((sum, chunk) => sum + chunk.length, 0), persistent: false };
  }

  async close(): Promise<void> {}
}
