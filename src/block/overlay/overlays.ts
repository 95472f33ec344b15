import { ignore, Mutex, settleAll, sleep } from '../async.ts';
import { BlockError } from '../error.ts';
import { displayName } from '../filename.ts';
import type { BlockNode } from '../node.ts';
import { newId, type Storage } from '../store/storage.ts';
import type { OverlayRecord, Unlock } from '../store/store.ts';
import type { Volume } from '../store/volume.ts';
import { fingerprint } from './fingerprint.ts';
import { OverlayNode } from './node.ts';

/** A page that is reloading may still hold the lock for a moment. */
const LOCK_ATTEMPTS = 10;
const LOCK_RETRY_MS = 100;

/** The saved machine that writes go to. Without a name they last until the machine closes. */
export interface Persistence {
  persist?: string;
  /** Starts from the saved machine's writes, but saves none. */
  throwaway?: boolean;
}

/** Where an image came from and where it is used: see `OverlayRecord`. */
type Place = Pick<OverlayRecord, 'drive' | 'source'>;

/** A signed link has a new query each time. */
const withoutQuery = (source: string): string => source.replace(/^(https?:[^?#]*)\?[^#]*/, '$1');

interface Kept {
  volume: Volume;
  /** Missing for writes that are not saved. */
  record?: OverlayRecord;
}

/** The overlays of one machine. Each is kept after its medium is ejected, for when the medium comes back. */
export class Overlays {
  /** Called when a volume could not be saved in the background. */
  onError: (volume: Volume, error: BlockError) => void = ignore;

  readonly #storage: Storage;
  readonly #kept = new Map<string, Kept>();
  readonly #locks = new Map<string, Unlock>();
  readonly #mutex = new Mutex();

  constructor(storage: Storage) {
    this.#storage = storage;
  }

  /** Becomes the one writer of a saved machine. */
  claim(machine: string): Promise<void> {
    return this.#mutex.run(async () => {
      if (!this.#locks.has(machine)) this.#locks.set(machine, await this.#lock(machine, LOCK_ATTEMPTS));
    });
  }

  async cover(source: BlockNode, place: Place, { persist, throwaway }: Persistence): Promise<OverlayNode> {
    if (persist !== undefined && !throwaway) await this.claim(persist);
    return this.#mutex.run(async () => {
      const { volume, record } = await (persist === undefined
        ? this.#temporary(source, place.drive)
        : this.#saved(source, place, persist, throwaway === true));
      return new OverlayNode(source, volume.retain(), record);
    });
  }

  recordOf(volume: Volume): OverlayRecord | undefined {
    return [...this.#kept.values()].find((kept) => kept.volume === volume)?.record;
  }

  /** Throws away what was written to a volume that this machine has open. */
  revert(volume: Volume): Promise<void> {
    const record = this.recordOf(volume);
    return volume.clear(async () => {
      if (!record) return;
      await (await this.#storage.store()).remove(record.id);
      record.chunks = 0;
    });
  }

  /**
   * Rewrites saved overlays, or deletes those for which `rewrite` gives nothing. Does neither if a drive or another
   * tab is using any of them.
   */
  change(
    records: readonly OverlayRecord[],
    rewrite: (record: OverlayRecord) => OverlayRecord | undefined,
  ): Promise<void> {
    return this.#mutex.run(async () => {
      const store = await this.#storage.store();
      const open = [...this.#kept].filter(([, { record }]) => records.some(({ id }) => id === record?.id));
      const busy = open.find(
        ([, { volume, record }]) => volume.shared || (volume.unsavedBytes && rewrite(record!)),
      )?.[1].record;
      if (busy) throw new BlockError(`'${busy.name}' of the saved machine '${busy.machine}' is in use`, 'EBUSY');
      const unlocks: Unlock[] = [];
      try {
        for (const machine of new Set(records.map((record) => record.machine))) {
          if (!this.#locks.has(machine)) unlocks.push(await this.#lock(machine, 1));
        }
        for (const [key, { volume }] of open) {
          this.#kept.delete(key);
          await volume.release();
        }
        for (const record of records) {
          const rewritten = rewrite(record);
          await (rewritten ? store.commit(rewritten, new Map()) : store.remove(record.id));
        }
      } finally {
        for (const unlock of unlocks) await unlock();
      }
    });
  }

  flush(): Promise<void> {
    return settleAll([...this.#kept.values()].map(({ volume }) => volume.flush()));
  }

  async close(): Promise<void> {
    try {
      await this.flush();
    } finally {
      for (const { volume } of this.#kept.values()) await volume.release();
      for (const unlock of this.#locks.values()) await unlock();
      this.#kept.clear();
      this.#locks.clear();
    }
  }

  async #lock(machine: string, attempts: number): Promise<Unlock> {
    const store = await this.#storage.lastingStore();
    for (let attempt = 1; ; attempt++) {
      const unlock = await store.lock(`machine:${machine}`, 'exclusive');
      if (unlock) return unlock;
      if (attempt >= attempts) {
        throw new BlockError(`The saved machine '${machine}' is in use in another tab or process`, 'EBUSY');
      }
      await sleep(this.#storage.host, LOCK_RETRY_MS);
    }
  }

  async #keep(identity: unknown[], open: () => Promise<Kept>): Promise<Kept> {
    const key = JSON.stringify(identity);
    const kept = this.#kept.get(key) ?? (await open());
    kept.volume.onError = (error) => this.onError(kept.volume, error);
    this.#kept.set(key, kept);
    return kept;
  }

  #temporary(source: BlockNode, drive: string): Promise<Kept> {
    const versions = [...source.descendants()].map((node) => [node.driver, node.size, node.digest ?? node.version]);
    return this.#keep([drive, source.filename, versions], async () => ({ volume: this.#storage.scratch() }));
  }

  async #saved(image: BlockNode, { drive, source }: Place, machine: string, throwaway: boolean): Promise<Kept> {
    const storage = this.#storage;
    const print = await fingerprint(image, storage.tasks);
    return this.#keep([machine, drive, withoutQuery(source), print], async () => {
      const earlier = (await (await storage.lastingStore()).list())
        .filter((record) => record.kind === 'overlay')
        .filter((record) => record.machine === machine && record.drive === drive)
        .filter((record) => withoutQuery(record.source) === withoutQuery(source));
      const match = earlier.find((record) => record.fingerprint === print);
      if (!match && earlier.some((record) => record.source === source)) {
        storage.notify(
          'source-changed',
          `'${image.filename}' has changed since the machine '${machine}' saved writes to it. ` +
            'Those writes are kept but not used, and the disk starts afresh.',
        );
      }
      if (throwaway) return { volume: match ? await storage.scratchCopy(match.id) : storage.scratch() };
      const blank = { id: newId(), name: displayName(source), size: image.size, chunks: 0, modified: 0 };
      const record: OverlayRecord = match ?? { kind: 'overlay', ...blank, machine, drive, source, fingerprint: print };
      return { record, volume: await storage.volume(record, { durable: true }) };
    });
  }
}
