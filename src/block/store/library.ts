import { type ByteStream, ignore, orElse, using } from '../async.ts';
import { BlockError, noSuchFile } from '../error.ts';
import { LIBRARY_PREFIX, matchName } from '../filename.ts';
import type { BlockNode, MediumKind } from '../node.ts';
import { newId, type Storage } from './storage.ts';
import type { ImageRecord, Unlock } from './store.ts';
import { VolumeNode } from './volume-node.ts';

const MAX_NAME_LENGTH = 255;

const PART_MARK = '/';

/** A file that an image refers to, such as a CUE's BIN, is stored under the image's name. */
export const partName = (image: string, file: string): string => image + PART_MARK + file;
export const isPartOf = (record: ImageRecord, image: string): boolean => record.name.startsWith(partName(image, ''));

export interface NewImage {
  medium?: MediumKind;
  /** Takes the place of an image of the same name, once the new one is whole. */
  replace?: boolean;
  /** Zeros follow the stream up to this size. */
  size?: number;
}

/** The files behind `idb:NAME`. A guest's writes go to an overlay. Only a job's target is written in place. */
export class Library {
  readonly #storage: Storage;

  constructor(storage: Storage) {
    this.#storage = storage;
  }

  /** The newest first. */
  async list(): Promise<ImageRecord[]> {
    return (await (await this.#storage.store()).list())
      .filter((record) => record.kind === 'image')
      .filter((record) => record.complete)
      .sort((a, b) => b.modified - a.modified);
  }

  async find(name: string): Promise<ImageRecord | undefined> {
    return (await this.list()).find((record) => record.name === name);
  }

  async open(name: string): Promise<BlockNode> {
    const { record, unlock } = await this.#lock(name, 'shared');
    const volume = await orElse(() => this.#storage.volume(record, { close: unlock }), unlock);
    const node = new VolumeNode(volume, { filename: LIBRARY_PREFIX + name, size: record.size, readOnly: true });
    node.digest = record.digest;
    return node;
  }

  /** Stores a file. Nothing is listed under its name until all of it is there. */
  async add(name: string, contents: ByteStream, { medium, replace, size = 0 }: NewImage = {}): Promise<void> {
    const store = await this.#storage.lastingStore();
    if (!replace) await this.checkFree(name);
    checkName(name);
    const old = (await this.find(name)) && (await this.#lock(name, 'exclusive'));
    const blank = { id: newId(), name, size: 0, chunks: 0, modified: 0 };
    const record: ImageRecord = { kind: 'image', ...blank, complete: false, medium, digest: '' };
    const unlock = await this.#storage.lock(record.id, 'exclusive');
    const write = async (node: VolumeNode): Promise<void> => {
      await node.fill(contents);
      await node.flush();
      await this.#storage.commit({ ...record, complete: true, size: Math.max(size, node.size), digest: node.digest! });
    };
    try {
      const volume = await this.#storage.volume(record, { durable: true });
      const node = new VolumeNode(volume, { filename: LIBRARY_PREFIX + name, size: 0, readOnly: false });
      await orElse(
        () => using(node, write),
        () => store.remove(record.id),
      );
      if (old) await store.remove(old.record.id).catch(ignore);
    } finally {
      await unlock?.();
      await old?.unlock();
    }
  }

  /** Its parts go with it. `first` runs once nothing is in the way. */
  async rename(name: string, newName: string, first: () => Promise<void>): Promise<void> {
    await this.checkFree(newName);
    await this.#change(name, first, (record) =>
      this.#storage.commit({ ...record, name: newName + record.name.slice(name.length) }),
    );
  }

  /** Its parts go with it. `first` runs once nothing is in the way. */
  remove(name: string, first: () => Promise<void>): Promise<void> {
    return this.#change(name, first, async ({ id }) => (await this.#storage.store()).remove(id));
  }

  /** The name of what the image `name` calls `file`: one of its own parts, or else another image. */
  async beside(name: string, file: string): Promise<string | undefined> {
    const names = (await this.list()).map((record) => record.name);
    return matchName(names, partName(name.split(PART_MARK)[0], file)) ?? matchName(names, file);
  }

  async checkFree(name: string): Promise<void> {
    checkName(name);
    if (await this.find(name)) throw new BlockError(`The library already has an image named '${name}'`);
  }

  async #lock(name: string, mode: 'exclusive' | 'shared'): Promise<{ record: ImageRecord; unlock: Unlock }> {
    const record = await this.find(name);
    if (!record) throw noSuchFile(LIBRARY_PREFIX + name);
    const unlock = await this.#storage.lock(record.id, mode);
    if (!unlock) throw new BlockError(`The image '${name}' is in use, in a drive or in another tab`, 'EBUSY');
    return { record, unlock };
  }

  async #change(
    name: string,
    first: () => Promise<void>,
    change: (record: ImageRecord) => Promise<void>,
  ): Promise<void> {
    const { record, unlock } = await this.#lock(name, 'exclusive');
    try {
      await first();
      for (const part of (await this.list()).filter((other) => isPartOf(other, name))) await change(part);
      await change(record);
    } finally {
      await unlock();
    }
  }
}

function checkName(name: string): void {
  if (name && name.length <= MAX_NAME_LENGTH && !/[\0-\x1f]/.test(name)) return;
  throw new BlockError(`An image's name must have 1 to ${MAX_NAME_LENGTH} characters, and no control characters`);
}
