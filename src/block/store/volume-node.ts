import { type ByteStream, rechunk, settleAll } from '../async.ts';
import { isZero, spans } from '../bytes.ts';
import { Digest } from '../digest.ts';
import { BlockNode, type Extent } from '../node.ts';
import { CHUNK_SIZE } from './store.ts';
import type { Volume } from './volume.ts';

/** A file in a volume, which it takes a reference to. Chunks that were never written read as zeros. */
export class VolumeNode extends BlockNode {
  readonly driver: string = 'file';
  size: number;
  readonly volume: Volume;

  constructor(volume: Volume, { filename, size, readOnly }: { filename: string; size: number; readOnly: boolean }) {
    super(filename, readOnly);
    this.volume = volume;
    this.size = size;
  }

  override get actualSize(): number {
    return Math.min(this.size, this.volume.storedBytes);
  }

  override flush(): Promise<void> {
    return this.volume.flush();
  }

  override async extent(offset: number, length: number): Promise<Extent> {
    const first = Math.floor(offset / CHUNK_SIZE);
    const present = this.volume.has(first);
    let next = first + 1;
    while (next * CHUNK_SIZE < offset + length && this.volume.has(next) === present) next++;
    return { kind: present ? 'data' : 'zero', length: Math.min(length, next * CHUNK_SIZE - offset) };
  }

  /** Fills an empty node from a stream, leaving holes for zeros, and notes the digest. */
  async fill(stream: ByteStream): Promise<void> {
    const digest = new Digest();
    for await (const chunk of rechunk(stream, CHUNK_SIZE)) {
      digest.update(chunk);
      if (isZero(chunk)) this.size += chunk.length;
      else await this.writeRange(this.size, chunk);
    }
    this.digest = digest.toString();
  }

  protected override get growable(): boolean {
    return true;
  }

  protected readRange(offset: number, into: Uint8Array): Promise<void> {
    return settleAll(
      spans(offset, into, CHUNK_SIZE).map((span) =>
        this.volume.has(span.index) ? this.volume.read(span) : this.readUnwritten(span.offset, span.bytes),
      ),
    );
  }

  protected override tryReadRange(offset: number, into: Uint8Array): boolean {
    return spans(offset, into, CHUNK_SIZE).every((span) =>
      this.volume.has(span.index) ? this.volume.tryRead(span) : this.tryReadUnwritten(span.offset, span.bytes),
    );
  }

  protected override async writeRange(offset: number, data: Uint8Array): Promise<void> {
    await this.volume.write(spans(offset, data, CHUNK_SIZE), (at, into) => this.readUnwritten(at, into));
    this.size = Math.max(this.size, offset + data.length);
  }

  protected async readUnwritten(_offset: number, into: Uint8Array): Promise<void> {
    into.fill(0);
  }

  protected tryReadUnwritten(_offset: number, into: Uint8Array): boolean {
    into.fill(0);
    return true;
  }

  protected override close(): Promise<void> {
    return this.volume.release();
  }
}
