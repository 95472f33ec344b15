import { type ByteStream, orElse } from '../async.ts';
import { formatSize } from '../bytes.ts';
import { cannotOpen } from '../error.ts';
import type { BlockNode } from '../node.ts';
import type { Storage } from '../store/storage.ts';
import { MAX_STREAMED_SIZE } from '../store/store.ts';
import { VolumeNode } from '../store/volume-node.ts';
import type { Progress } from '../tasks.ts';

/** An image is often opened twice running: to see which drive it suits, then to insert it. */
const KEPT_FILES = 4;

export function checkUnpackedSize(filename: string, size: number): void {
  if (size > MAX_STREAMED_SIZE) throw cannotOpen(filename, `it unpacks to more than ${formatSize(MAX_STREAMED_SIZE)}`);
}

/** Streams archives into scratch volumes, so that their size does not count against memory. */
export class Unpacker {
  readonly #storage: Storage;
  readonly #recent = new Map<string, VolumeNode>();

  constructor(storage: Storage) {
    this.#storage = storage;
  }

  /** A read-only file of the same name as `archive`, with what `decode` makes of it. */
  async unpack(archive: BlockNode, decode: (progress: Progress) => ByteStream): Promise<BlockNode> {
    const { filename, size } = archive;
    const version = archive.digest ?? archive.version;
    const key = JSON.stringify([filename, size, version]);
    const known = version === undefined ? undefined : this.#recent.get(key);
    const kept = known ?? (await this.#decode(filename, size, decode));
    const file = new VolumeNode(kept.volume.retain(), { filename, size: kept.size, readOnly: true });
    file.digest = kept.digest;
    if (!known) await this.#keep(key, kept);
    return file;
  }

  async close(): Promise<void> {
    for (const key of this.#recent.keys()) await this.#drop(key);
  }

  async #decode(filename: string, total: number, decode: (progress: Progress) => ByteStream): Promise<VolumeNode> {
    const file = this.#storage.scratchFile(filename);
    async function* limited(progress: Progress): AsyncGenerator<Uint8Array> {
      for await (const piece of decode(progress)) {
        checkUnpackedSize(filename, file.size + piece.length);
        yield piece;
      }
    }
    await orElse(
      () => this.#storage.tasks.run({ action: 'unpack', filename, total }, (progress) => file.fill(limited(progress))),
      () => file.release(),
    );
    return file;
  }

  async #keep(key: string, file: VolumeNode): Promise<void> {
    await this.#drop(key);
    this.#recent.set(key, file);
    if (this.#recent.size > KEPT_FILES) await this.#drop(this.#recent.keys().next().value!);
  }

  async #drop(key: string): Promise<void> {
    const file = this.#recent.get(key);
    this.#recent.delete(key);
    await file?.release();
  }
}
