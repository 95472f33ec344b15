import { randomUUID } from 'node:crypto';
import { existsSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CHUNK_SIZE, type ChunkStore } from '../../block/store/store.ts';
import { FileNode } from './file-node.ts';

/** /tmp is often held in memory, which is what scratch space is meant to spare. */
const scratchFolder = (): string => (process.env.TMPDIR || !existsSync('/var/tmp') ? tmpdir() : '/var/tmp');

/** Chunks in a temporary file that has no name, so that it goes away even if the process is killed. */
export async function openScratch(): Promise<ChunkStore> {
  const path = join(scratchFolder(), `drivebay-${randomUUID()}`);
  const file = new FileNode(path, path, { create: true });
  file.settings = { ...file.settings, noFlush: true };
  rmSync(path);
  const slots = new Map<number, { offset: number; length: number }>();
  return {
    get: (indices) =>
      Promise.all(indices.map((index) => slots.get(index)).map((slot) => slot && file.bytes(slot.offset, slot.length))),
    async put(chunks) {
      for (const [index, chunk] of chunks) {
        const offset = slots.get(index)?.offset ?? slots.size * CHUNK_SIZE;
        await file.write(offset, chunk);
        slots.set(index, { offset, length: chunk.length });
      }
    },
    close: () => file.release(),
  };
}
