import { type ByteStream, rechunk } from '../async.ts';
import type { BlockNode } from '../node.ts';
import { MemoryNode } from '../protocols/memory.ts';
import type { Progress } from '../tasks.ts';
import { inflate } from './deflate.ts';

export type Codec = 'deflate' | 'zstd';

export async function* decode(codec: Codec, file: BlockNode, progress: Progress): AsyncGenerator<Uint8Array> {
  yield* (codec === 'deflate' ? inflate : (await import('./zstd.ts')).unzstd)(file, progress);
}

export const unwatched: Progress = async () => {};

/** Up to `length` bytes from the start of a stream. Whatever follows them is not looked at. */
export async function firstBytes(stream: ByteStream, length: number): Promise<Uint8Array> {
  for await (const bytes of rechunk(stream, length)) return bytes;
  return new Uint8Array();
}

/** Unpacks one cluster or grain of an image. Undefined if the data is damaged. */
export function unpackBlock(codec: Codec, packed: Uint8Array, length: number): Promise<Uint8Array | undefined> {
  return firstBytes(decode(codec, new MemoryNode(packed), unwatched), length).catch(() => undefined);
}
