import { orElse } from '../async.ts';
import type { Range } from '../bitmaps/ranges.ts';
import type { BlockGraph } from '../graph.ts';
import type { BlockNode } from '../node.ts';
import { type BlockJobOptions, copyRange } from './block-job.ts';
import { allocationAbove, chainOf, makeWritable, recordBacking, referenceTo } from './chain.ts';
import { Sweep } from './sweep.ts';
import type { Change } from './topology.ts';

export interface CommitOptions extends BlockJobOptions {
  /** The top of the whole chain. */
  root: BlockNode;
  top: BlockNode;
  base: BlockNode;
  /** What the header of the image above `top` is to call the base. */
  backingName?: string;
}

/** Makes a base writable, and large enough for what lies above. Returns the function that undoes the first. */
export async function openBase(graph: BlockGraph, top: BlockNode, base: BlockNode): Promise<() => Promise<void>> {
  const restore = await makeWritable(graph, base);
  if (base.size < top.size) await orElse(() => base.resize(top.size), restore);
  return restore;
}

/** Writes images that the guest does not write to into one below them, and then drops them from the chain. */
export class Commit extends Sweep<CommitOptions> {
  readonly type = 'commit';

  async run(): Promise<void> {
    await this.sweep(this.options.top.size);
    await this.flush(this.options.base);
  }

  prepare(): Promise<void> {
    const { top, base, backingName } = this.options;
    const { graph } = this.topology;
    return this.rewire(async () => {
      for (const above of this.topology.parentsOf(top).filter(({ name, driver }) => name && driver === 'qcow2'))
        await recordBacking(graph, above, referenceTo(graph, above.filename, base, backingName));
      await this.topology.replace(top, base);
    });
  }

  protected async setUp(change: Change): Promise<void> {
    const { root, top, base } = this.options;
    this.claim([root, ...chainOf(top, base), base]);
    this.cleanUps.push(await openBase(this.topology.graph, top, base));
    await this.insertFilter(change, 'commit_top', top);
  }

  protected survey(offset: number, length: number): Promise<{ allocated: boolean; length: number }> {
    return allocationAbove(this.options.top, this.options.base, offset, length);
  }

  protected move(range: Range): Promise<number> {
    return copyRange(this.options.top, this.options.base, range, true);
  }
}
