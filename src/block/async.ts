import type { BlockHost } from './host.ts';
import type { BlockNode } from './node.ts';
import { CHUNK_SIZE } from './store/store.ts';

export type ByteStream = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export const ignore = (): void => {};

/** Runs tasks one after another. */
export class Mutex {
  #last: Promise<unknown> = Promise.resolve();

  run<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#last.then(task);
    this.#last = result.catch(ignore);
    return result;
  }
}

export const sleep = (host: BlockHost, milliseconds: number): Promise<void> =>
  new Promise((resolve) => host.setTimer(milliseconds, resolve));

/** Like `Promise.all`, but fails only once nothing is still using the caller's buffers. */
export async function settleAll(tasks: Promise<unknown>[]): Promise<void> {
  for (const result of await Promise.allSettled(tasks)) if (result.status === 'rejected') throw result.reason;
}

/** Runs a step, and `undo` if it fails. The step's error is the one that counts. */
export async function orElse<T>(step: () => Promise<T>, undo: () => Promise<unknown>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    await undo().catch(ignore);
    throw error;
  }
}

/** Uses a node, then drops the reference to it. */
export async function using<N extends BlockNode, T>(node: N, use: (node: N) => Promise<T>): Promise<T> {
  const result = await orElse(
    () => use(node),
    () => node.release(),
  );
  await node.release();
  return result;
}

export async function* streamOf(node: BlockNode, start = 0, end = node.size): AsyncGenerator<Uint8Array> {
  for (let offset = start; offset < end; offset += CHUNK_SIZE) {
    yield await node.bytes(offset, Math.min(CHUNK_SIZE, end - offset));
  }
}

/** Regroups a stream into new buffers of `size` bytes. The last one may be shorter. */
export async function* rechunk(stream: ByteStream, size: number): AsyncGenerator<Uint8Array> {
  let chunk = new Uint8Array(size);
  let filled = 0;
  for await (const piece of stream) {
    for (let taken = 0; taken < piece.length;) {
      const part = piece.subarray(taken, taken + size - filled);
      chunk.set(part, filled);
      taken += part.length;
      filled += part.length;
      if (filled < size) continue;
      yield chunk;
      chunk = new Uint8Array(size);
      filled = 0;
    }
  }
  if (filled) yield chunk.subarray(0, filled);
}
