// The two places where a machine's snapshots can be, behind one interface.
import { type ByteStream, ignore, orElse, streamOf, using } from '../../block/async.ts';
import {
  checkRevert,
  createSnapshot,
  deleteSnapshot,
  findSnapshot,
  layOver,
  revertToSnapshot,
  savedState,
} from '../../block/formats/qcow2/internal-snapshots.ts';
import type { Qcow2Node } from '../../block/formats/qcow2/node.ts';
import { type Moment, type SnapshotInfo, snapshotInfo } from '../../block/formats/qcow2/snapshot-table.ts';
import type { BlockNode } from '../../block/node.ts';
import type { Codec } from './codec.ts';
import { firstSection } from './sections.ts';
import type { Shelf } from './shelf.ts';
import { readSummary, type Summary } from './summary.ts';

export interface ListedSnapshot {
  info: SnapshotInfo;
  /** Missing if the state cannot be read. */
  thumbnail?: Summary['thumbnail'];
}

/** `revertDisks` takes back the disks that the state does not hold itself, once their overlays are empty. */
type Loader = (state: ByteStream, revertDisks: () => Promise<void>) => Promise<void>;

export interface Place {
  /** The snapshots that can be loaded, the oldest first. */
  list(): Promise<ListedSnapshot[]>;
  /** Whether the tag is in use, be it on one disk only. */
  has(tag: string): Promise<boolean>;
  /** Replaces a snapshot with the same tag. */
  save(tag: string, moment: Moment, state: ByteStream): Promise<void>;
  load(tag: string, use: Loader): Promise<void>;
  delete(tag: string): Promise<void>;
}

export const noSuchSnapshot = (tag: string): Error =>
  new Error(`Snapshot '${tag}' does not exist in one or more devices`);

const summaryOf = (state: ByteStream, codec: Codec): Promise<Summary | undefined> =>
  firstSection(state, codec)
    .then(readSummary)
    .catch(() => undefined);

export class ShelfPlace implements Place {
  constructor(
    private readonly shelf: Shelf,
    private readonly codec: Codec,
  ) {}

  async list(): Promise<ListedSnapshot[]> {
    const found = [];
    for (const tag of await this.shelf.tags()) {
      const read = await using(await this.shelf.open(tag), async (file) => ({
        size: file.size,
        summary: await summaryOf(streamOf(file), this.codec),
      }));
      found.push({ tag, ...read, moment: read.summary ?? { date: 0, clock: 0 } });
    }
    return found
      .sort((a, b) => a.moment.date - b.moment.date)
      .map(({ tag, size, summary, moment }, index) => ({
        info: snapshotInfo(String(index + 1), tag, size, moment),
        thumbnail: summary?.thumbnail,
      }));
  }

  async has(tag: string): Promise<boolean> {
    return (await this.shelf.tags()).includes(tag);
  }

  save(tag: string, _moment: Moment, state: ByteStream): Promise<void> {
    return this.shelf.put(tag, state);
  }

  async load(tag: string, use: Loader): Promise<void> {
    if (!(await this.has(tag))) throw noSuchSnapshot(tag);
    await using(await this.shelf.open(tag), (file) => use(streamOf(file), async () => {}));
  }

  async delete(tag: string): Promise<void> {
    if (await this.has(tag)) await this.shelf.remove(tag);
  }
}

/**
 * As in QEMU: a snapshot of the same name in each image, and the machine's state in one of them. An image that is
 * below one of `overlays` is only read.
 */
export class ImagePlace implements Place {
  constructor(
    private readonly images: readonly Qcow2Node[],
    private readonly holder: Qcow2Node,
    private readonly codec: Codec,
    private readonly overlays: ReadonlyMap<Qcow2Node, BlockNode> = new Map(),
  ) {}

  async list(): Promise<ListedSnapshot[]> {
    const listed: ListedSnapshot[] = [];
    for (const snapshot of this.holder.header.snapshots) {
      const { info } = snapshot;
      if (!this.#onAll(info.name)) continue;
      const state = savedState(this.holder, snapshot);
      listed.push({ info, thumbnail: (await summaryOf(state, this.codec))?.thumbnail });
      await state.return(undefined);
    }
    return listed;
  }

  async has(name: string): Promise<boolean> {
    return this.images.some((image) => findSnapshot(image, { name }));
  }

  /** The state goes first, since it is what may not fit. A snapshot that is not on every disk is taken back. */
  async save(name: string, moment: Moment, state: ByteStream): Promise<void> {
    await createSnapshot(this.holder, name, moment, { state, replace: true });
    await orElse(
      async () => {
        for (const image of this.images)
          if (image !== this.holder) await createSnapshot(image, name, moment, { replace: true });
      },
      () => this.delete(name),
    );
  }

  async load(name: string, use: Loader): Promise<void> {
    if (!this.#onAll(name)) throw noSuchSnapshot(name);
    const snapshots = new Map(this.images.map((image) => [image, findSnapshot(image, { name })!]));
    const snapshot = snapshots.get(this.holder)!;
    if (!snapshot.info['vm-state-size'])
      throw new Error('This is a disk-only snapshot. Revert to it offline using qemu-img');
    for (const [image, each] of snapshots) checkRevert(image, each);
    const state = savedState(this.holder, snapshot);
    await use(state, async () => {
      for (const [image, each] of snapshots) {
        const overlay = this.overlays.get(image);
        await (overlay ? layOver(image, each, overlay) : revertToSnapshot(image, each));
      }
    }).finally(() => state.return(undefined).catch(ignore));
  }

  async delete(name: string): Promise<void> {
    for (const image of this.images) {
      const snapshot = findSnapshot(image, { name });
      if (!snapshot) continue;
      if (image.readOnly)
        throw new Error(`Snapshot '${name}' is inside '${image.filename}', which this machine does not change`);
      await deleteSnapshot(image, snapshot);
    }
  }

  #onAll(name: string): boolean {
    return this.images.every((image) => findSnapshot(image, { name }));
  }
}
