import { rechunk } from '../../async.ts';
import type { ChunkCache } from '../../store/cache.ts';
import { CHUNK_SIZE } from '../../store/store.ts';
import { ChunkedNode } from '../chunked.ts';
import type { RangeCache } from './cache.ts';
import { contentRange, type HttpClient, skipping, STATUS, Transient } from './client.ts';

/** About 14 seconds of waiting in all, which is less than guests give a drive. */
const READ_ATTEMPTS = 8;

export interface RangedFile {
  size: number;
  version: string | undefined;
  firstChunk: Uint8Array;
}

/** A URL that is read by Range requests, as the guest asks for its parts. */
export class RangeNode extends ChunkedNode {
  readonly driver: string;
  readonly #client: HttpClient;
  readonly #stored: RangeCache | undefined;

  constructor(client: HttpClient, file: RangedFile, cache: ChunkCache, stored: RangeCache | undefined) {
    super(client.filename, file.size, cache);
    this.driver = /^https?/.exec(client.url)?.[0] ?? 'file';
    this.remote = this.driver !== 'file';
    this.version = file.version;
    this.reader.store(0, file.firstChunk);
    this.#client = client;
    this.#stored = stored;
    client.action = 'read';
  }

  protected async fetchChunks(indices: readonly number[]): Promise<Uint8Array[]> {
    const stored = await this.#stored?.get(indices);
    const missing = indices.filter((_, position) => !stored?.[position]);
    const fetched = new Map<number, Uint8Array>();
    if (missing.length) {
      // Each attempt goes on from where the last one broke off.
      await this.#client.retrying(READ_ATTEMPTS, () =>
        this.#download(missing[0] + fetched.size, missing.at(-1)!, fetched),
      );
      this.#stored?.put(fetched);
    }
    return indices.map((index, position) => fetched.get(index) ?? stored![position]!);
  }

  protected override async close(): Promise<void> {
    this.#client.close();
    await this.#stored?.close();
  }

  async #download(first: number, last: number, into: Map<number, Uint8Array>): Promise<void> {
    const start = first * CHUNK_SIZE;
    const end = Math.min(this.size, (last + 1) * CHUNK_SIZE);
    const reply = await this.#client.request(`${start}-${end - 1}`);
    this.#client.checkUnchanged(reply, this.version, this.size);
    // A proxy that has yet to cache the file may send all of it.
    const sentFrom = reply.status === STATUS.partial ? (contentRange(reply)?.start ?? start) : 0;
    if (sentFrom > start) {
      reply.close();
      throw this.#client.error('the server sent another range than the one asked for');
    }
    let index = first;
    for await (const chunk of rechunk(skipping(start - sentFrom, reply.body), CHUNK_SIZE)) {
      if (chunk.length < Math.min(CHUNK_SIZE, end - index * CHUNK_SIZE)) break;
      into.set(index, chunk);
      if (index++ === last) return;
    }
    throw new Transient('the server sent less than was asked for');
  }
}
