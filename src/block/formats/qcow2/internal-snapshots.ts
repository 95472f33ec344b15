// Takes, restores and deletes the snapshots inside an image. A reference is counted before it is made and discounted
// after it is gone, so a crash at any point leaks clusters at worst.
import { type ByteStream, orElse, rechunk, streamOf, using } from '../../async.ts';
import { roundUp } from '../../bytes.ts';
import { BlockError, damaged } from '../../error.ts';
import type { BlockNode } from '../../node.ts';
import { announceRewrite } from '../../overlay/changes.ts';
import { ENTRY_SIZE, FIELD, type Header, l2Coverage, MAX_L1_SIZE, packed } from './header.ts';
import type { Qcow2Node } from './node.ts';
import type { Refcounts } from './refcounts.ts';
import { References } from './references.ts';
import {
  makeSnapshot,
  MAX_SNAPSHOTS,
  type Moment,
  type Snapshot,
  type SnapshotInfo,
  snapshotInfo,
} from './snapshot-table.ts';
import { Table } from './table.ts';

/** QEMU cuts a longer name short. */
const MAX_NAME_BYTES = 255;

/** How many L1 entries map a disk. A machine's state lies behind them. */
const diskEntries = (header: Header, size = header.size): number => Math.ceil(size / l2Coverage(header.clusterSize));

/** A copy with this many entries, of which only the first `kept` are filled. */
function resized(table: Table, entries: number, kept = entries): Table {
  const bytes = new Uint8Array(entries * ENTRY_SIZE);
  bytes.set(table.bytes.subarray(0, Math.min(kept, entries) * ENTRY_SIZE));
  return new Table(bytes);
}

const readL1 = async (file: BlockNode, { l1Offset, l1Entries }: Header | Snapshot): Promise<Table> =>
  new Table(await file.bytes(l1Offset, l1Entries * ENTRY_SIZE));

function checkL1(file: BlockNode, { clusterSize }: Header, { l1Offset, l1Entries, info }: Snapshot): void {
  const length = l1Entries * ENTRY_SIZE;
  if (length > MAX_L1_SIZE || l1Offset % clusterSize || (length && (!l1Offset || l1Offset >= file.size)))
    throw damaged(file.filename, `the L1 table of the snapshot '${info.name}' is misplaced`);
}

class Editor {
  readonly #references: References;

  constructor(
    private readonly file: BlockNode,
    private readonly header: Header,
    private readonly refcounts: Refcounts,
  ) {
    this.#references = new References(file, header, refcounts);
    const refuse = (cause: string): never => {
      throw new BlockError(`The snapshots of '${file.filename}' cannot be changed: ${cause}`);
    };
    if (header.dirty) refuse("its refcounts are out of date; run 'qemu-img check -r all'");
    if (!header.refcountOrder) refuse('its refcounts have only one bit');
  }

  async create(name: string, moment: Moment, state: ByteStream, replace: boolean): Promise<void> {
    const { header } = this;
    const replaced = header.snapshots.filter(({ info }) => replace && info.name === name);
    const kept = header.snapshots.filter((snapshot) => !replaced.includes(snapshot));
    if (new TextEncoder().encode(name).length > MAX_NAME_BYTES)
      throw new BlockError(`A snapshot's name may have ${MAX_NAME_BYTES} bytes at most`);
    if (kept.length >= MAX_SNAPSHOTS) throw new BlockError(`'${this.file.filename}' has too many snapshots`);

    const { tables, size } = await this.#writeState(state);
    const first = diskEntries(header);
    const disk = resized(await readL1(this.file, header), first);
    const l1 = resized(disk, first + tables.length);
    tables.forEach((offset, index) => l1.set(first + index, offset, false));
    await this.#references.count(disk, +1);
    await this.#markActive();
    const id = kept.reduce((highest, { info }) => Math.max(highest, Number(info.id) || 0), 0) + 1;
    const info = snapshotInfo(String(id), name, size, moment);
    await this.#setSnapshots([...kept, makeSnapshot(info, await this.#store(l1.bytes), l1.length, header.size)]);
    for (const snapshot of replaced) await this.#free(snapshot);
  }

  async revert(snapshot: Snapshot): Promise<void> {
    const { file, header } = this;
    const old = await readL1(this.file, header);
    const l1 = resized(await readL1(this.file, snapshot), header.l1Entries, diskEntries(header));
    await this.#references.count(l1, +1);
    await this.#references.markExclusive(l1);
    await file.flush();
    await file.write(header.l1Offset, l1.bytes);
    await file.flush();
    await this.#references.count(old, -1);
  }

  async delete(snapshot: Snapshot): Promise<void> {
    await this.#setSnapshots(this.header.snapshots.filter((other) => other !== snapshot));
    await this.#free(snapshot);
  }

  async #free(snapshot: Snapshot): Promise<void> {
    checkL1(this.file, this.header, snapshot);
    await this.#references.count(await readL1(this.file, snapshot), -1);
    await this.refcounts.change(snapshot.l1Offset, snapshot.l1Entries * ENTRY_SIZE, -1);
    await this.#markActive();
  }

  async #markActive(): Promise<void> {
    const l1 = await readL1(this.file, this.header);
    await this.#references.markExclusive(l1);
    await this.file.write(this.header.l1Offset, l1.bytes);
  }

  /** Writes to new clusters, and gives their offset. */
  async #store(bytes: Uint8Array): Promise<number> {
    if (!bytes.length) return 0;
    const whole = new Uint8Array(roundUp(bytes.length, this.header.clusterSize));
    whole.set(bytes);
    const offset = await this.refcounts.allocate(whole.length / this.header.clusterSize);
    await orElse(
      () => this.file.write(offset, whole),
      () => this.refcounts.change(offset, whole.length, -1),
    );
    return offset;
  }

  /** Gives the offsets of the L2 tables that map the state. If it fails, its clusters are free again. */
  async #writeState(state: ByteStream): Promise<{ tables: number[]; size: number }> {
    const { clusterSize } = this.header;
    const [clusters, tables]: number[][] = [[], []];
    let size = 0;
    const write = async (): Promise<void> => {
      for await (const piece of rechunk(state, clusterSize)) {
        clusters.push(await this.#store(piece));
        size += piece.length;
      }
      for (let first = 0; first < clusters.length; first += clusterSize / ENTRY_SIZE) {
        const table = new Table(new Uint8Array(clusterSize));
        clusters.slice(first, first + table.length).forEach((offset, index) => table.set(index, offset, false));
        tables.push(await this.#store(table.bytes));
      }
    };
    await orElse(write, async () => {
      for (const offset of [...clusters, ...tables]) await this.refcounts.change(offset, clusterSize, -1);
    });
    return { tables, size };
  }

  async #setSnapshots(snapshots: Snapshot[]): Promise<void> {
    const { file, header } = this;
    const lengthOf = (all: Snapshot[]): number => all.reduce((sum, { bytes }) => sum + bytes.length, 0);
    const table = new Uint8Array(lengthOf(snapshots));
    snapshots.reduce((at, { bytes }) => (table.set(bytes, at), at + bytes.length), 0);
    const snapshotsOffset = await this.#store(table);
    await file.flush();
    await file.write(FIELD.snapshots, packed([4, snapshots.length], [8, snapshotsOffset]));
    await file.flush();
    const [oldOffset, oldLength] = [header.snapshotsOffset, lengthOf(header.snapshots)];
    Object.assign(header, { snapshots, snapshotsOffset });
    if (oldLength) await this.refcounts.change(oldOffset, oldLength, -1);
  }
}

const edit = (node: Qcow2Node, change: (editor: Editor) => Promise<void>): Promise<void> =>
  node.rework((refcounts) => change(new Editor(node.file, node.header, refcounts)));

export const findSnapshot = (node: Qcow2Node, { id, name }: Partial<SnapshotInfo>): Snapshot | undefined =>
  node.header.snapshots.find(({ info }) => info.id === (id ?? info.id) && info.name === (name ?? info.name));

/** `state` must not read the node. With `replace`, a snapshot of the same name goes once the new one is whole. */
export const createSnapshot = (
  node: Qcow2Node,
  name: string,
  moment: Moment,
  { state = [], replace = false }: { state?: ByteStream; replace?: boolean } = {},
): Promise<void> => edit(node, (editor) => editor.create(name, moment, state, replace));

export const deleteSnapshot = (node: Qcow2Node, snapshot: Snapshot): Promise<void> =>
  edit(node, (editor) => editor.delete(snapshot));

/** Throws unless the disk can go back to the snapshot. */
export function checkRevert({ file, header, filename }: Qcow2Node, snapshot: Snapshot): void {
  checkL1(file, header, snapshot);
  if ((snapshot.diskSize ?? header.size) !== header.size)
    throw new BlockError(`'${filename}' has been resized since the snapshot '${snapshot.info.name}' was taken`);
}

export async function revertToSnapshot(node: Qcow2Node, snapshot: Snapshot): Promise<void> {
  checkRevert(node, snapshot);
  await announceRewrite(node);
  await edit(node, (editor) => editor.revert(snapshot));
}

/**
 * Gives an overlay what a snapshot of the image below it has, wherever the image has changed since. The overlay is
 * empty.
 */
export async function layOver(node: Qcow2Node, snapshot: Snapshot, overlay: BlockNode): Promise<void> {
  const view = await node.view(snapshot, node.header.size);
  view.backing = node.backing?.retain();
  await using(view, async () => {
    const { clusterSize } = node.header;
    for await (const index of changedClusters(node, snapshot)) {
      const offset = index * clusterSize;
      if (offset < node.size)
        await overlay.write(offset, await view.bytes(offset, Math.min(clusterSize, node.size - offset)));
    }
  });
  await overlay.flush();
}

async function* changedClusters({ file, header }: Qcow2Node, snapshot: Snapshot): AsyncGenerator<number> {
  const { clusterSize, clusterBits } = header;
  const l1Tables = [await readL1(file, header), await readL1(file, snapshot)];
  for (let l1Index = 0; l1Index < diskEntries(header); l1Index++) {
    const offsets = l1Tables.map((l1) => l1.offset(l1Index));
    if (offsets[0] === offsets[1]) continue;
    const tables = await Promise.all(
      offsets.map(
        async (offset) => new Table(offset ? await file.bytes(offset, clusterSize) : new Uint8Array(clusterSize)),
      ),
    );
    for (let index = 0; index < tables[0].length; index++) {
      const [now, then] = tables.map((table) => ({ offset: 0, ...table.cluster(index, clusterBits) }));
      if (now.kind !== then.kind || now.offset !== then.offset) yield l1Index * tables[0].length + index;
    }
  }
}

/** The machine's state that was saved with a snapshot. */
export async function* savedState(node: Qcow2Node, snapshot: Snapshot): AsyncGenerator<Uint8Array> {
  const { header } = node;
  checkL1(node.file, header, snapshot);
  const start = diskEntries(header, snapshot.diskSize) * l2Coverage(header.clusterSize);
  const end = start + snapshot.info['vm-state-size'];
  const view = await node.view(snapshot, roundUp(end, header.clusterSize));
  try {
    yield* streamOf(view, start, end);
  } finally {
    await view.release();
  }
}
