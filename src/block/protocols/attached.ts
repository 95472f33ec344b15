import { BlockError, messageOf, noSuchFile } from '../error.ts';
import { ATTACHED_PREFIX, baseName, matchName } from '../filename.ts';
import type { BlockNode } from '../node.ts';
import { type ChunkCache, freedOnEviction } from '../store/cache.ts';
import { CHUNK_SIZE } from '../store/store.ts';
import { ChunkedNode } from './chunked.ts';
import { MemoryNode } from './memory.ts';

/** What is used of a Blob or File. */
export interface BlobLike {
  readonly size: number;
  readonly lastModified?: number;
  slice(start: number, end: number): { arrayBuffer(): Promise<ArrayBuffer> };
}

export interface Attachment {
  name: string;
  data: BlobLike | Uint8Array;
}

class BlobNode extends ChunkedNode {
  readonly driver = 'file';
  readonly #blob: BlobLike;

  constructor(filename: string, blob: BlobLike, cache: ChunkCache) {
    super(filename, blob.size, cache);
    this.#blob = blob;
  }

  protected fetchChunks(indices: readonly number[]): Promise<Uint8Array[]> {
    return Promise.all(indices.map((index) => this.#readChunk(index * CHUNK_SIZE)));
  }

  async #readChunk(offset: number): Promise<Uint8Array> {
    try {
      return freedOnEviction(new Uint8Array(await this.#blob.slice(offset, offset + CHUNK_SIZE).arrayBuffer()));
    } catch (error) {
      const cause = `it may have been changed or moved since it was chosen (${messageOf(error)})`;
      throw new BlockError(`Could not read '${this.filename}': ${cause}`, 'EIO');
    }
  }
}

/** The Blobs and buffers that a machine has been given, by filename. */
export class Attachments {
  readonly #cache: ChunkCache;
  readonly #files = new Map<string, Attachment['data']>();

  constructor(cache: ChunkCache) {
    this.#cache = cache;
  }

  add(files: readonly Attachment[]): string[] {
    const names = files.map(({ name }) => baseName(name) || 'image');
    let folder = 1;
    const at = (name: string): string => `${ATTACHED_PREFIX}${folder > 1 ? `${folder}/` : ''}${name}`;
    while (names.some((name) => this.#files.has(at(name)))) folder++;
    return names.map((name, position) => {
      while (this.#files.has(at(name))) folder++;
      this.#files.set(at(name), files[position].data);
      return at(name);
    });
  }

  open(filename: string): BlockNode {
    const data = this.#files.get(filename);
    if (!data) throw noSuchFile(filename);
    const bytes = 'byteLength' in data;
    const node = bytes ? new MemoryNode(data, { filename, readOnly: true }) : new BlobNode(filename, data, this.#cache);
    node.version = String((bytes ? undefined : data.lastModified) ?? '');
    return node;
  }

  /** The file called `name` that was attached with `filename`, or else the latest one. */
  beside(filename: string, name: string): string | undefined {
    const all = [...this.#files.keys()].reverse();
    const folder = /^local:(?:\d+\/)?/.exec(filename)?.[0];
    const anywhere = matchName(all.map(baseName), name);
    return matchName(all, folder + name) ?? all.find((candidate) => baseName(candidate) === anywhere);
  }
}
