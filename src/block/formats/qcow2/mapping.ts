import { roundUp } from '../../bytes.ts';
import { BlockError, cannotOpen, damaged } from '../../error.ts';
import type { BlockNode } from '../../node.ts';
import { ENTRY_SIZE, FIELD, type Header, l2Coverage, MAX_L1_SIZE, packed } from './header.ts';
import type { Refcounts } from './refcounts.ts';
import { type Cluster, ClusterCache, Table } from './table.ts';

const UNALLOCATED: Cluster = { kind: 'unallocated' };
/** How many of the last L2 tables are searched for signs of a cut file. */
const TABLES_CHECKED = { local: 64, remote: 1 };

/**
 * The L1 and L2 tables, which map clusters of the disk to the file. Changes stay in memory until `commit`, so
 * that no table in the file points at data or refcounts that a crash could lose. Calls must not overlap.
 */
export class Mapping {
  readonly #file: BlockNode;
  readonly #header: Header;
  readonly #perTable: number;
  readonly #clean: ClusterCache<Table>;
  readonly #changed = new Map<number, Table>();
  /** Ranges of the file that the tables in the file still refer to, but those in memory do not. */
  readonly #released: [offset: number, length: number][] = [];
  #l1: Table;
  #l1Changed = false;

  static async load(file: BlockNode, header: Header): Promise<Mapping> {
    const mapping = new Mapping(
      file,
      header,
      new Table(await file.bytes(header.l1Offset, header.l1Entries * ENTRY_SIZE)),
    );
    await mapping.#check();
    return mapping;
  }

  private constructor(file: BlockNode, header: Header, l1: Table) {
    this.#file = file;
    this.#header = header;
    this.#l1 = l1;
    this.#perTable = header.clusterSize / ENTRY_SIZE;
    this.#clean = new ClusterCache(header.clusterSize);
  }

  get uncommitted(): boolean {
    return this.#changed.size > 0 || this.#l1Changed;
  }

  /** So many tables have changed that they should be committed to free memory. */
  get crowded(): boolean {
    return this.#changed.size >= this.#clean.capacity;
  }

  /** Undefined if the cluster's table is not in memory. */
  peek(index: number): Cluster | undefined {
    const offset = this.#l1.offset(Math.floor(index / this.#perTable));
    if (!offset) return UNALLOCATED;
    return (this.#changed.get(offset) ?? this.#clean.get(offset))?.cluster(
      index % this.#perTable,
      this.#header.clusterBits,
    );
  }

  async find(index: number): Promise<Cluster> {
    if (!this.peek(index)) await this.#table(this.#l1.offset(Math.floor(index / this.#perTable)));
    const cluster = this.peek(index)!;
    if (!this.isSound(cluster))
      throw damaged(this.#file.filename, 'a cluster lies outside the file; it may be cut short');
    return cluster;
  }

  /** How many clusters from this one on are unallocated for want of an L2 table. */
  unmapped(index: number): number {
    return this.#l1.offset(Math.floor(index / this.#perTable)) ? 0 : this.#perTable - (index % this.#perTable);
  }

  isSound(cluster: Cluster): boolean {
    if (cluster.kind === 'unallocated') return true;
    const aligned = cluster.kind === 'compressed' || cluster.offset % this.#header.clusterSize === 0;
    return aligned && (cluster.kind === 'zero' || cluster.offset < this.#file.size);
  }

  /** Points a cluster of the disk at one of the file that nothing else refers to, and lets go of the old one. */
  async remap(index: number, offset: number, refcounts: Refcounts): Promise<void> {
    const table = await this.#ownTable(Math.floor(index / this.#perTable), refcounts);
    const old = table.cluster(index % this.#perTable, this.#header.clusterBits);
    table.set(index % this.#perTable, offset, true);
    if (old.kind === 'unallocated' || !old.offset || old.offset === offset) return;
    this.#released.push([old.offset, old.kind === 'compressed' ? old.length : this.#header.clusterSize]);
  }

  /** Makes everything durable: data and refcounts, then L2 tables, then the L1 table. */
  async commit(refcounts: Refcounts): Promise<void> {
    const file = this.#file;
    await file.flush();
    if (this.#changed.size) {
      for (const [offset, table] of this.#changed) await file.write(offset, table.bytes);
      await file.flush();
      for (const [offset, table] of this.#changed) this.#clean.set(offset, table);
      this.#changed.clear();
    }
    if (this.#l1Changed) {
      await file.write(this.#header.l1Offset, this.#l1.bytes);
      await file.flush();
      this.#l1Changed = false;
    }
    if (!this.#released.length) return;
    for (const [offset, length] of this.#released.splice(0)) await refcounts.change(offset, length, -1);
    await file.flush();
  }

  /** Makes the L1 table long enough for a disk of this size. */
  async cover(size: number, refcounts: Refcounts): Promise<void> {
    const header = this.#header;
    const entries = Math.ceil(size / l2Coverage(header.clusterSize));
    if (entries <= header.l1Entries) return;
    if (entries * ENTRY_SIZE > MAX_L1_SIZE) throw new BlockError(`'${this.#file.filename}' cannot grow that large`);
    await this.commit(refcounts);
    const bytes = new Uint8Array(roundUp(entries * ENTRY_SIZE, header.clusterSize));
    bytes.set(this.#l1.bytes);
    const offset = await refcounts.allocate(bytes.length / header.clusterSize);
    await this.#file.write(offset, bytes);
    await this.#file.flush();
    await this.#file.write(FIELD.l1Entries, packed([4, entries], [8, offset]));
    this.#released.push([header.l1Offset, this.#l1.bytes.length]);
    this.#l1 = new Table(bytes.subarray(0, entries * ENTRY_SIZE));
    Object.assign(header, { l1Entries: entries, l1Offset: offset });
  }

  async #table(offset: number): Promise<Table> {
    const known = this.#changed.get(offset) ?? this.#clean.get(offset);
    return known ?? this.#clean.set(offset, new Table(await this.#file.bytes(offset, this.#header.clusterSize)));
  }

  /** The L2 table, made or copied away from snapshots if need be, and marked as changed. */
  async #ownTable(l1Index: number, refcounts: Refcounts): Promise<Table> {
    const { clusterSize } = this.#header;
    const old = this.#l1.offset(l1Index);
    if (old && this.#l1.exclusive(l1Index)) {
      const table = await this.#table(old);
      this.#changed.set(old, table);
      return table;
    }
    const table = new Table(old ? (await this.#table(old)).bytes.slice() : new Uint8Array(clusterSize));
    const offset = await refcounts.allocate();
    this.#changed.set(offset, table);
    this.#l1.set(l1Index, offset, true);
    this.#l1Changed = true;
    if (old) this.#released.push([old, clusterSize]);
    return table;
  }

  /** Finds a cut file now rather than in the middle of a boot. What was written last lies furthest in. */
  async #check(): Promise<void> {
    const { clusterSize, clusterBits } = this.#header;
    const { filename, size, remote } = this.#file;
    const fail = (): BlockError =>
      cannotOpen(filename, 'the qcow2 image is corrupt or cut short: its tables point outside it');
    const tables: number[] = [];
    for (let index = 0; index < this.#l1.length; index++) {
      const offset = this.#l1.offset(index);
      if (offset % clusterSize || offset >= size) throw fail();
      if (offset) tables.push(offset);
    }
    for (const offset of tables.sort((a, b) => b - a).slice(0, TABLES_CHECKED[remote ? 'remote' : 'local'])) {
      const table = await this.#table(offset);
      for (let index = 0; index < table.length; index++)
        if (!this.isSound(table.cluster(index, clusterBits))) throw fail();
    }
  }
}
