// Starting a new machine from a state file.
import { streamOf, using } from '../../block/async.ts';
import { MIB } from '../../block/bytes.ts';
import type { BlockGraph } from '../../block/graph.ts';
import type { BlockNode } from '../../block/node.ts';
import { watched } from '../../block/tasks.ts';
import { inContext } from '../config.ts';
import type { Machine } from '../machine.ts';
import type { Codec } from './codec.ts';
import { StagedState } from './restore.ts';
import { firstSection } from './sections.ts';
import { readSummary } from './summary.ts';

/** Large, so that a server is asked for few ranges. */
const READ_SIZE = 2 * MIB;

/** Reads a file in order, one piece ahead of its user. */
export async function* readAhead(file: BlockNode): AsyncGenerator<Uint8Array> {
  const read = (offset: number): Promise<Uint8Array> => {
    const piece = file.bytes(offset, Math.max(0, Math.min(READ_SIZE, file.size - offset)));
    // Its user may have gone by the time it fails.
    piece.catch(() => {});
    return piece;
  };
  for (let offset = 0, next = read(0); offset < file.size;) {
    const piece = await next;
    next = read((offset += READ_SIZE));
    yield piece;
  }
}

/** The size of RAM that a machine needs for a state. */
export async function memoryOfState(file: BlockNode, codec: Codec): Promise<number> {
  return readSummary(await firstSection(streamOf(file), codec)).blocks[0].size;
}

export const withStateFile = <T>(
  blocks: BlockGraph,
  filename: string,
  use: (file: BlockNode) => Promise<T>,
): Promise<T> =>
  inContext(`Could not start from '${filename}'`, async () => using(await blocks.sources.open(filename), use));

/**
 * Puts a state into a machine that has not run yet. False if the machine is left to boot instead, because its disks
 * have saved writes that the state would undo.
 */
export function startFromState(machine: Machine, file: BlockNode, codec: Codec): Promise<boolean> {
  const task = { action: 'download', filename: file.filename, total: file.size } as const;
  return machine.blocks.storage.tasks.run(task, (progress) =>
    StagedState.use(machine, watched(readAhead(file), progress), codec, async (state) => {
      if (await state.undoesWrites()) return false;
      await state.restore();
      return true;
    }),
  );
}
