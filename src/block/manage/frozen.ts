import { Mutex } from '../async.ts';
import { BlockError, messageOf } from '../error.ts';
import type { BlockNode, Extent } from '../node.ts';
import { OverlayNode } from '../overlay/node.ts';
import { CHUNK_SIZE } from '../store/store.ts';
import type { Volume } from '../store/volume.ts';

/** A node as it was at one instant. What a write is about to replace is first copied to a volume. */
export class FrozenNode extends OverlayNode {
  /** A write to the source must not overtake a read of it. */
  readonly #mutex = new Mutex();
  #failure: BlockError | undefined;

  constructor(source: BlockNode, volume: Volume) {
    super(source, volume);
    this.readOnly = true;
    source.writeObservers.add(this.#preserve);
  }

  override extent(offset: number, length: number): Promise<Extent> {
    return this.#whole(() => super.extent(offset, length));
  }

  protected override readRange(offset: number, into: Uint8Array): Promise<void> {
    return this.#whole(() => super.readRange(offset, into));
  }

  protected override tryReadRange(): boolean {
    return false;
  }

  protected override close(): Promise<void> {
    this.source.writeObservers.delete(this.#preserve);
    return this.#mutex.run(() => super.close());
  }

  #whole<T>(look: () => Promise<T>): Promise<T> {
    return this.#mutex.run(() => (this.#failure ? Promise.reject(this.#failure) : look()));
  }

  /** If this fails, the copy is lost. The guest's write still goes ahead. */
  readonly #preserve = (offset: number, length: number): Promise<void> =>
    this.#whole(async () => {
      const end = Math.min(this.size, offset + length);
      for (let at = offset - (offset % CHUNK_SIZE); at < end; at += CHUNK_SIZE) {
        if (this.volume.has(at / CHUNK_SIZE)) continue;
        await this.writeRange(at, await this.source.bytes(at, Math.min(CHUNK_SIZE, this.size - at)));
      }
    }).catch((error: unknown) => {
      this.#failure ??= new BlockError(
        `Could not keep up with writes to '${this.filename}': ${messageOf(error)}`,
        'EIO',
      );
    });
}
