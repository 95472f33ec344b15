// Layout 1, which is also the database's version. The database `drivebay` has one object store, `volumes`:
//   ['record', ID]         a VolumeRecord
//   ['chunk', ID, INDEX]   a Uint8Array
import { getMany, promisifyRequest, setMany, type UseStore } from 'idb-keyval';
import { BlockError, messageOf } from '../../src/block/error.ts';
import type { Chunks, StoreSpace, Unlock, VolumeRecord, VolumeStore } from '../../src/block/store/store.ts';

const DATABASE = 'drivebay';
const STORE = 'volumes';
const LAYOUT = 1;

const recordKey = (id: string): IDBValidKey => ['record', id];
const chunkKey = (id: string, index: number): IDBValidKey => ['chunk', id, index];
const chunksOf = (id: string): IDBKeyRange => IDBKeyRange.bound(chunkKey(id, 0), chunkKey(id, Infinity));
const indexOf = (key: IDBValidKey): number => (key as [string, string, number])[2];

/** A view is stored with all of its buffer. */
const compact = (chunk: Uint8Array): Uint8Array => (chunk.length === chunk.buffer.byteLength ? chunk : chunk.slice());

function storageError(error: unknown): BlockError {
  const name = (error as DOMException | null)?.name;
  if (name === 'QuotaExceededError') return new BlockError("The browser's storage for this site is full", 'ENOSPC');
  if (name === 'VersionError')
    return new BlockError('the stored disks were written by a newer release of Drivebay', 'EIO');
  return new BlockError(`IndexedDB failed: ${messageOf(error)}`, 'EIO');
}

/** The image library and saved machines in IndexedDB, with Web Locks between tabs. */
export class IndexedDbStore implements VolumeStore {
  #connection: Promise<IDBDatabase> | undefined;

  static async open(): Promise<IndexedDbStore> {
    // Without locks, two tabs could write one disk.
    if (!navigator.locks) throw new BlockError('saving needs a secure page (https or localhost)');
    const store = new IndexedDbStore();
    await store.#connect().catch((error: unknown) => Promise.reject(storageError(error)));
    return store;
  }

  list(): Promise<VolumeRecord[]> {
    const records = IDBKeyRange.bound(['record'], ['record', []]);
    return this.#use()('readonly', (store) => promisifyRequest<VolumeRecord[]>(store.getAll(records)));
  }

  async indices(id: string): Promise<number[]> {
    return (await this.#use()('readonly', (store) => promisifyRequest(store.getAllKeys(chunksOf(id))))).map(indexOf);
  }

  get(id: string, indices: readonly number[]): Promise<(Uint8Array | undefined)[]> {
    const keys = indices.map((index) => chunkKey(id, index));
    return getMany<Uint8Array>(keys, this.#use());
  }

  commit(record: VolumeRecord, chunks: Chunks): Promise<void> {
    const entries = [...chunks].map(([index, chunk]): [IDBValidKey, unknown] => [
      chunkKey(record.id, index),
      compact(chunk),
    ]);
    const lasting = record.kind === 'image' || record.kind === 'overlay';
    return setMany([...entries, [recordKey(record.id), record]], this.#use(lasting ? 'strict' : 'relaxed'));
  }

  copy(id: string, to: VolumeRecord): Promise<void> {
    return this.#use()('readwrite', (store) => {
      store.put(to, recordKey(to.id));
      const request = store.openCursor(chunksOf(id));
      request.onsuccess = () => {
        const cursor = request.result;
        if (!cursor) return;
        store.put(cursor.value, chunkKey(to.id, indexOf(cursor.key)));
        cursor.continue();
      };
      return promisifyRequest(store.transaction);
    });
  }

  remove(id: string): Promise<void> {
    return this.#use('strict')('readwrite', (store) => {
      store.delete(recordKey(id));
      store.delete(chunksOf(id));
      return promisifyRequest(store.transaction);
    });
  }

  lock(name: string, mode: 'exclusive' | 'shared'): Promise<Unlock | undefined> {
    return new Promise((resolve, reject) => {
      const held: Promise<unknown> = navigator.locks.request(
        `${DATABASE}:${name}`,
        { mode, ifAvailable: true },
        (lock) => {
          if (!lock) return resolve(undefined);
          return new Promise<void>((release) =>
            resolve(async () => {
              release();
              await held;
            }),
          );
        },
      );
      held.catch(reject);
    });
  }

  async space(): Promise<StoreSpace> {
    const [{ usage, quota }, persistent] = await Promise.all([
      navigator.storage.estimate(),
      navigator.storage.persisted(),
    ]);
    return { used: usage, quota, persistent };
  }

  async close(): Promise<void> {
    (await this.#connection)?.close();
    this.#connection = undefined;
  }

  #connect(): Promise<IDBDatabase> {
    const forget = (): void => void (this.#connection = undefined);
    return (this.#connection ??= (async () => {
      const request = indexedDB.open(DATABASE, LAYOUT);
      request.onupgradeneeded = () => request.result.createObjectStore(STORE);
      const database = await promisifyRequest(request).catch((error: unknown) => (forget(), Promise.reject(error)));
      // Safari drops connections at will.
      database.onclose = forget;
      return database;
    })());
  }

  /** idb-keyval's own store cannot ask for durability. */
  #use(durability: IDBTransactionDurability = 'relaxed'): UseStore {
    return async (mode, callback) => {
      let transaction: IDBTransaction | undefined;
      let aborted: Promise<unknown> | undefined;
      try {
        const opened = (transaction = (await this.#connect()).transaction(STORE, mode, { durability }));
        aborted = new Promise((resolve) => {
          opened.addEventListener('abort', () => resolve(opened.error));
          opened.addEventListener('complete', () => resolve(undefined));
        });
        return await callback(opened.objectStore(STORE));
      } catch (error) {
        // A request that throws would leave those before it to commit alone.
        abort(transaction);
        // Firefox fails the request first, and says why only as the transaction aborts.
        throw storageError((await aborted) ?? error);
      }
    };
  }
}

function abort(transaction: IDBTransaction | undefined): void {
  try {
    transaction?.abort();
  } catch {
    // It has ended already.
  }
}
