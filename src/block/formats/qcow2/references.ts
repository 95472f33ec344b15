import { damaged } from '../../error.ts';
import type { BlockNode } from '../../node.ts';
import type { Header } from './header.ts';
import type { Refcounts } from './refcounts.ts';
import { Table } from './table.ts';

/** Walks all that an L1 table refers to. Each L1 table counts as one reference to its L2 tables and their clusters. */
export class References {
  constructor(
    private readonly file: BlockNode,
    private readonly header: Header,
    private readonly refcounts: Refcounts,
  ) {}

  async count(l1: Table, delta: 1 | -1): Promise<void> {
    const { clusterSize, clusterBits } = this.header;
    for await (const { offset, table } of this.#tables(l1)) {
      for (let index = 0; index < table.length; index++) {
        const cluster = table.cluster(index, clusterBits);
        if (cluster.kind === 'unallocated' || !cluster.offset) continue;
        await this.refcounts.change(
          cluster.offset,
          cluster.kind === 'compressed' ? cluster.length : clusterSize,
          delta,
        );
      }
      await this.refcounts.change(offset, clusterSize, delta);
    }
  }

  /** Sets the COPIED flags by the refcounts: those of the L2 tables in the file, and those of `l1` in memory. */
  async markExclusive(l1: Table): Promise<void> {
    const single = async (offset: number): Promise<boolean> => (await this.refcounts.count(offset)) === 1;
    for await (const { l1Index, offset, table } of this.#tables(l1)) {
      let changed = false;
      for (let index = 0; index < table.length; index++) {
        const cluster = table.cluster(index, this.header.clusterBits);
        if (!('exclusive' in cluster) || !cluster.offset) continue;
        if (cluster.exclusive === (await single(cluster.offset))) continue;
        table.setExclusive(index, !cluster.exclusive);
        changed = true;
      }
      if (changed) await this.file.write(offset, table.bytes);
      l1.setExclusive(l1Index, await single(offset));
    }
  }

  async *#tables(l1: Table): AsyncGenerator<{ l1Index: number; offset: number; table: Table }> {
    const { file, header } = this;
    for (let l1Index = 0; l1Index < l1.length; l1Index++) {
      const offset = l1.offset(l1Index);
      if (offset % header.clusterSize || offset >= file.size) throw damaged(file.filename, 'an L2 table is misplaced');
      if (offset) yield { l1Index, offset, table: new Table(await file.bytes(offset, header.clusterSize)) };
    }
  }
}
