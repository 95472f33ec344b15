import { orElse } from '../async.ts';
import { BlockError, noSuchFile } from '../error.ts';
import { LIBRARY_PREFIX } from '../filename.ts';
import type { Library } from './library.ts';
import { newId, type Storage } from './storage.ts';
import type { ImageRecord } from './store.ts';
import { VolumeNode } from './volume-node.ts';
import type { Volume } from './volume.ts';

/** A file of the library that a job writes in place. Nothing else can open it meanwhile. */
export class LibraryFile extends VolumeNode {
  static async open(storage: Storage, library: Library, name: string): Promise<LibraryFile> {
    const record = await library.find(name);
    if (!record) throw noSuchFile(LIBRARY_PREFIX + name);
    const unlock = await storage.lock(record.id, 'exclusive');
    if (!unlock) throw new BlockError(`The image '${name}' is in use, in a drive or in another tab`, 'EBUSY');
    // The first commit stores this, so that writes saved for the old contents are not laid over the new ones.
    record.digest = newId();
    const volume = await orElse(() => storage.volume(record, { durable: true, close: unlock }), unlock);
    return new LibraryFile(volume, record);
  }

  private constructor(
    volume: Volume,
    private readonly record: ImageRecord,
  ) {
    super(volume, { filename: LIBRARY_PREFIX + record.name, size: record.size, readOnly: false });
    this.digest = record.digest;
  }

  override async resize(size: number): Promise<void> {
    if (size < this.size) throw new BlockError(`'${this.filename}' is in the library, and cannot shrink`);
    // A write is what saves the size.
    if (size > this.size) await this.writeRange(size - 1, new Uint8Array(1));
  }

  protected override writeRange(offset: number, data: Uint8Array): Promise<void> {
    this.record.size = Math.max(this.record.size, offset + data.length);
    return super.writeRange(offset, data);
  }

  protected override close(): Promise<void> {
    return this.flush().finally(() => super.close());
  }
}
