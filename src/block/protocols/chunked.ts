import { settleAll } from '../async.ts';
import { spans } from '../bytes.ts';
import { BlockNode } from '../node.ts';
import { type ChunkCache, ChunkReader } from '../store/cache.ts';
import { CHUNK_SIZE } from '../store/store.ts';

/** A read-only file that is slow to reach, so it is read in cached chunks. */
export abstract class ChunkedNode extends BlockNode {
  readonly size: number;
  protected readonly reader: ChunkReader;

  constructor(filename: string, size: number, cache: ChunkCache) {
    super(filename, true);
    this.size = size;
    this.reader = new ChunkReader(cache, {
      has: (index) => index * CHUNK_SIZE < size,
      fetch: (indices) => this.fetchChunks(indices),
    });
  }

  override get actualSize(): number {
    return this.size;
  }

  /** The indices are consecutive. */
  protected abstract fetchChunks(indices: readonly number[]): Promise<Uint8Array[]>;

  protected readRange(offset: number, into: Uint8Array): Promise<void> {
    return settleAll(spans(offset, into, CHUNK_SIZE).map((span) => this.reader.read(span)));
  }

  protected override tryReadRange(offset: number, into: Uint8Array): boolean {
    return spans(offset, into, CHUNK_SIZE).every((span) => this.reader.tryRead(span));
  }
}
