import { damaged } from '../../error.ts';
import type { BlockNode } from '../../node.ts';
import { ENTRY_SIZE, FIELD, type Header, packed } from './header.ts';
import { ClusterCache, Table } from './table.ts';

/** Counts narrower than a byte fill it from its low end. Wider ones are big-endian. */
function getCount(block: Uint8Array, index: number, bits: number): number {
  const start = Math.floor((index * bits) / 8);
  if (bits < 8) return (block[start] >> ((index * bits) % 8)) & ((1 << bits) - 1);
  return block.subarray(start, start + bits / 8).reduce((count, byte) => count * 256 + byte, 0);
}

export function setCount(block: Uint8Array, index: number, bits: number, count: number): void {
  const start = Math.floor((index * bits) / 8);
  const shift = (index * bits) % 8;
  if (bits < 8) block[start] = (block[start] & ~(((1 << bits) - 1) << shift)) | (count << shift);
  else for (let byte = 0; byte < bits / 8; byte++) block[start + byte] = count / 256 ** (bits / 8 - 1 - byte);
}

/**
 * How often each cluster of the file is referred to. Changes go straight to the file, so a caller counts a
 * reference before making it and discounts it after it is gone: a crash can then leak clusters, but do no harm.
 */
export class Refcounts {
  readonly #file: BlockNode;
  readonly #header: Header;
  readonly #bits: number;
  readonly #perBlock: number;
  readonly #blocks: ClusterCache<Uint8Array>;
  #table: Table;
  /** Where the search for free clusters starts. At first that is the end, so that wrong counts destroy nothing. */
  #searchFrom: number;

  static async load(file: BlockNode, header: Header): Promise<Refcounts> {
    const table = await file.bytes(header.refcountTableOffset, header.refcountTableClusters * header.clusterSize);
    return new Refcounts(file, header, new Table(table));
  }

  private constructor(file: BlockNode, header: Header, table: Table) {
    this.#file = file;
    this.#header = header;
    this.#table = table;
    this.#bits = 2 ** header.refcountOrder;
    this.#perBlock = (header.clusterSize * 8) / this.#bits;
    this.#blocks = new ClusterCache(header.clusterSize);
    this.#searchFrom = Math.ceil(file.size / header.clusterSize);
  }

  /** The count of the cluster that holds `offset`. */
  async count(offset: number): Promise<number> {
    const cluster = Math.floor(offset / this.#header.clusterSize);
    const block = await this.#block(cluster);
    return block ? getCount(block, cluster % this.#perBlock, this.#bits) : 0;
  }

  /** Finds consecutive free clusters, counts them once, and gives their offset. */
  async allocate(clusters = 1): Promise<number> {
    const { clusterSize } = this.#header;
    for (;;) {
      const first = await this.#findFree(clusters);
      let index = Math.floor(first / this.#perBlock);
      const last = Math.floor((first + clusters - 1) / this.#perBlock);
      while (index <= last && this.#table.offset(index)) index++;
      if (index > last) {
        await this.change(first * clusterSize, clusters * clusterSize, +1);
        this.#searchFrom = first + clusters;
        return first * clusterSize;
      }
      await (index < this.#table.length ? this.#addBlock(index, first) : this.#growTable(first));
    }
  }

  /** Adds to the count of each cluster that a range of the file touches. */
  async change(offset: number, length: number, delta: number): Promise<void> {
    const { clusterSize, dirty } = this.#header;
    // The counts of a dirty image may be too low. It stays marked, and QEMU works them out again.
    if (dirty && delta < 0) return;
    for (let cluster = Math.floor(offset / clusterSize); cluster * clusterSize < offset + length; cluster++) {
      const block = await this.#block(cluster);
      const index = cluster % this.#perBlock;
      const count = block ? getCount(block, index, this.#bits) + delta : -1;
      if (!block || count < 0 || count >= 2 ** this.#bits)
        throw damaged(this.#file.filename, 'a refcount is out of range');
      setCount(block, index, this.#bits, count);
      const start = Math.floor((index * this.#bits) / 8);
      await this.#file.write(this.#blockOffset(cluster) + start, block.slice(start, start + Math.ceil(this.#bits / 8)));
      if (!count) this.#searchFrom = Math.min(this.#searchFrom, cluster);
    }
  }

  #blockOffset(cluster: number): number {
    return this.#table.offset(Math.floor(cluster / this.#perBlock));
  }

  async #block(cluster: number): Promise<Uint8Array | undefined> {
    const { clusterSize } = this.#header;
    const offset = this.#blockOffset(cluster);
    if (!offset) return undefined;
    if (offset % clusterSize || offset >= this.#file.size)
      throw damaged(this.#file.filename, 'a refcount block is misplaced');
    return this.#blocks.get(offset) ?? this.#blocks.set(offset, await this.#file.bytes(offset, clusterSize));
  }

  async #findFree(clusters: number): Promise<number> {
    let first = this.#searchFrom;
    for (let next = first; next < first + clusters; next++) {
      if (await this.count(next * this.#header.clusterSize)) first = next + 1;
    }
    return first;
  }

  /** Puts a refcount block in a free cluster, which either the block itself or an earlier one counts. */
  async #addBlock(index: number, cluster: number): Promise<void> {
    const { clusterSize, refcountTableOffset } = this.#header;
    const offset = cluster * clusterSize;
    const block = new Uint8Array(clusterSize);
    if (Math.floor(cluster / this.#perBlock) === index) setCount(block, cluster % this.#perBlock, this.#bits, 1);
    else await this.change(offset, clusterSize, +1);
    await this.#file.write(offset, block);
    await this.#file.flush();
    await this.#file.write(refcountTableOffset + index * ENTRY_SIZE, packed([8, offset]));
    this.#table.set(index, offset, false);
    this.#blocks.set(offset, block);
  }

  /** Writes a longer table past all that is in use, behind new blocks that count it and themselves. */
  async #growTable(firstFree: number): Promise<void> {
    const header = this.#header;
    const { clusterSize, refcountTableOffset: oldOffset } = header;
    const oldLength = this.#table.bytes.length;
    const firstBlock = Math.max(this.#table.length, Math.ceil(firstFree / this.#perBlock));
    const tableClusters = Math.ceil((2 * firstBlock * ENTRY_SIZE) / clusterSize);
    const blocks = Math.ceil(tableClusters / (this.#perBlock - 1));
    const start = firstBlock * this.#perBlock * clusterSize;
    const tableOffset = start + blocks * clusterSize;

    const area = new Uint8Array((blocks + tableClusters) * clusterSize);
    const table = new Table(area.subarray(blocks * clusterSize));
    table.bytes.set(this.#table.bytes);
    for (let i = 0; i < blocks; i++) table.set(firstBlock + i, start + i * clusterSize, false);
    for (let i = 0; i < blocks + tableClusters; i++) setCount(area, i, this.#bits, 1);
    await this.#file.write(start, area);
    await this.#file.flush();
    await this.#file.write(FIELD.refcountTableOffset, packed([8, tableOffset], [4, tableClusters]));
    await this.#file.flush();
    this.#table = table;
    Object.assign(header, { refcountTableOffset: tableOffset, refcountTableClusters: tableClusters });
    await this.change(oldOffset, oldLength, -1);
  }
}
