import { Mutex } from '../async.ts';
import type { Range } from '../bitmaps/ranges.ts';
import { isZero } from '../bytes.ts';
import type { BlockNode } from '../node.ts';
import { attempt, type BlockJobOptions } from './block-job.ts';
import { allocationAbove, chainOf, makeWritable, recordBacking, referenceTo, relink } from './chain.ts';
import { Sweep } from './sweep.ts';
import type { Change } from './topology.ts';

export interface StreamOptions extends BlockJobOptions {
  top: BlockNode;
  /** The image that stays below it, if any. */
  base?: BlockNode;
  /** What the header is to call the base. */
  backingName?: string;
}

/** Copies into an image what it takes from the images between it and a base, and then drops those. */
export class Stream extends Sweep<StreamOptions> {
  readonly type = 'stream';

  /** A guest's write must not land between the read and the write of a step. */
  readonly #writes = new Mutex();

  async run(): Promise<void> {
    const { top, base } = this.options;
    if (top.backing === base) return;
    await this.sweep(top.size);
    await this.flush(top);
  }

  prepare(): Promise<void> {
    const { top, base, backingName } = this.options;
    const { graph } = this.topology;
    return this.rewire(async () => {
      if (!top.backing) return;
      await recordBacking(graph, top, base && referenceTo(graph, top.filename, base, backingName));
      // Under an overlay of writes, the image keeps its chain: it needs that again if the writes are thrown away.
      await relink(top, base);
    });
  }

  protected async setUp(change: Change): Promise<void> {
    const { top, base } = this.options;
    this.claim(chainOf(top, base));
    if (base) this.claim([base], { shared: true });
    this.cleanUps.push(await makeWritable(this.topology.graph, top));
    await this.insertFilter(change, 'copy-on-read', top, {
      hook: (_offset, _length, write) => this.#writes.run(write),
    });
  }

  protected async survey(offset: number, length: number): Promise<{ allocated: boolean; length: number }> {
    const { top, base } = this.options;
    const own = await top.extent(offset, length);
    if (own.kind !== 'unallocated') return { allocated: false, length: own.length };
    return allocationAbove(top.backing, base, offset, own.length);
  }

  protected move({ start, end }: Range): Promise<void> {
    const { top, base } = this.options;
    return this.#writes.run(async () => {
      const data = await attempt('read', () => top.bytes(start, end - start));
      if (base || !isZero(data)) await attempt('write', () => top.allocate(start, data));
    });
  }
}
