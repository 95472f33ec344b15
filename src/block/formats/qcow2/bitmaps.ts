// Dirty bitmaps that are stored in an image: "Bitmaps extension" in QEMU's docs/interop/qcow2.txt.
import { DirtyBitmap } from '../../bitmaps/bitmap.ts';
import { getUint64, isZero, MIB, roundUp, viewOf } from '../../bytes.ts';
import { damaged } from '../../error.ts';
import type { BlockNode } from '../../node.ts';
import { editHeader, extensionsOf } from './extensions.ts';
import { ENTRY_SIZE, FIELD, type Header, packed } from './header.ts';
import type { Refcounts } from './refcounts.ts';
import { Table } from './table.ts';

const EXTENSION = { type: 0x23852875, count: 0, size: 8, offset: 16, length: 24 };
/** In the autoclear field: no program that ignores bitmaps has written the image since. */
const BITMAPS_VALID = 1;
const ENTRY = { table: 0, tableEntries: 8, flags: 12, type: 16, granularity: 17, name: 18, extra: 20, length: 24 };
const FLAG = { inUse: 1, auto: 2 };
const DIRTY_TRACKING = 1;
const GRANULARITY_BITS = { min: 9, max: 31 };
/** In the last byte of a table entry without a cluster. */
const ALL_ONES = 1;
const MAX_TABLE_SIZE = 8 * MIB;
const MAX_DIRECTORY_SIZE = 64 * MIB;
/** Keeps a crafted image from using up memory. */
const MAX_RUNS = 2 ** 22;

interface Image extends BlockNode {
  readonly file: BlockNode;
  readonly header: Header;
}

/** The part of an image that holds its bitmaps. Calls must not overlap each other or any write to the image. */
export class BitmapStore {
  /** The image lists its bitmaps as being in use, so after a crash they count as inconsistent. */
  inUse = false;

  /** The ranges of the file that the directory, the tables and the bits take. */
  #owned: [offset: number, length: number][] = [];
  #runs = 0;

  constructor(private readonly image: Image) {}

  /** Puts the image's bitmaps in the place of any persistent ones that its node has. */
  async load(): Promise<void> {
    const { image } = this;
    const cluster = await image.file.bytes(0, image.header.clusterSize);
    const extension = extensionsOf(cluster).get(EXTENSION.type);
    const valid = getUint64(viewOf(cluster), FIELD.autoclear) % 2 === BITMAPS_VALID;
    const bitmaps: DirtyBitmap[] = [];
    if (valid && extension?.length === EXTENSION.length) {
      const view = viewOf(extension);
      let rest = await this.#own(
        getUint64(view, EXTENSION.offset),
        getUint64(view, EXTENSION.size),
        MAX_DIRECTORY_SIZE,
      );
      for (let count = view.getUint32(EXTENSION.count); count; count--) {
        const { bitmap, length } = await this.#loadEntry(rest);
        bitmaps.push(bitmap);
        rest = rest.subarray(length);
      }
    }
    for (const bitmap of image.bitmaps) if (bitmap.persistent) bitmap.detach();
    for (const bitmap of bitmaps) bitmap.attach();
  }

  /** Writes the node's persistent bitmaps: only their names if they are to stay `inUse`. */
  async save(refcounts: Refcounts, inUse: boolean): Promise<void> {
    const { file, header } = this.image;
    const bitmaps = this.image.bitmaps.filter(({ persistent }) => persistent).toReversed();
    const owned: [number, number][] = [];
    const put = async (bytes: Uint8Array): Promise<number> => {
      const clusters = new Uint8Array(roundUp(bytes.length, header.clusterSize));
      clusters.set(bytes);
      const offset = await refcounts.allocate(clusters.length / header.clusterSize);
      owned.push([offset, clusters.length]);
      await file.write(offset, clusters);
      return offset;
    };
    let directory: number[] = [];
    for (const bitmap of bitmaps) directory = [...directory, ...(await this.#saveEntry(bitmap, inUse, put))];
    const offset = bitmaps.length && (await put(Uint8Array.from(directory)));
    await file.flush();
    await editHeader(file, header, (extensions, cluster) => {
      extensions.set(EXTENSION.type, packed([4, bitmaps.length], [4, 0], [8, directory.length], [8, offset]));
      if (!offset) extensions.delete(EXTENSION.type);
      cluster.set(packed([8, offset && BITMAPS_VALID]), FIELD.autoclear);
    });
    this.inUse = inUse;
    const old = this.#owned;
    this.#owned = owned;
    for (const [start, length] of old) await refcounts.change(start, length, -1);
    await file.flush();
  }

  /** How many bytes of the disk one cluster of bits stands for. */
  #coverage({ granularity }: DirtyBitmap): number {
    return granularity * this.image.header.clusterSize * 8;
  }

  #check(sound: boolean): void {
    if (!sound) throw damaged(this.image.filename, 'its dirty bitmaps are invalid');
  }

  #own(offset: number, length: number, limit: number): Promise<Uint8Array> {
    const { file, header } = this.image;
    this.#check(offset > 0 && offset % header.clusterSize === 0 && offset < file.size && length <= limit);
    this.#owned.push([offset, length]);
    return file.bytes(offset, length);
  }

  async #loadEntry(entry: Uint8Array): Promise<{ bitmap: DirtyBitmap; length: number }> {
    const { clusterSize } = this.image.header;
    this.#check(entry.length >= ENTRY.length);
    const view = viewOf(entry);
    const [flags, bits] = [view.getUint32(ENTRY.flags), entry[ENTRY.granularity]];
    const end = ENTRY.length + view.getUint16(ENTRY.name);
    this.#check(end <= entry.length && entry[ENTRY.type] === DIRTY_TRACKING && !view.getUint32(ENTRY.extra));
    this.#check(bits >= GRANULARITY_BITS.min && bits <= GRANULARITY_BITS.max);
    const bitmap = new DirtyBitmap(this.image, 2 ** bits, new TextDecoder().decode(entry.subarray(ENTRY.length, end)));
    bitmap.persistent = true;
    bitmap.inconsistent = (flags & FLAG.inUse) !== 0;
    bitmap.recording = (flags & FLAG.auto) !== 0 && !bitmap.inconsistent;

    const tableSize = view.getUint32(ENTRY.tableEntries) * ENTRY_SIZE;
    const table = new Table(await this.#own(getUint64(view, ENTRY.table), tableSize, MAX_TABLE_SIZE));
    const coverage = this.#coverage(bitmap);
    for (let index = 0; index < table.length; index++) {
      const [start, offset] = [index * coverage, table.offset(index)];
      const cluster = offset ? await this.#own(offset, clusterSize, clusterSize) : undefined;
      if (bitmap.inconsistent) continue;
      if (cluster) this.#markBits(bitmap, start, cluster);
      else if (table.bytes[(index + 1) * ENTRY_SIZE - 1] & ALL_ONES) bitmap.mark({ start, end: start + coverage });
    }
    return { bitmap, length: roundUp(end, ENTRY_SIZE) };
  }

  #markBits(bitmap: DirtyBitmap, start: number, cluster: Uint8Array): void {
    const isSet = (bit: number): boolean => ((cluster[bit >> 3] >> (bit & 7)) & 1) === 1;
    for (let bit = 0; bit < cluster.length * 8; bit++) {
      if (!isSet(bit)) continue;
      const first = bit;
      while (bit < cluster.length * 8 && isSet(bit)) bit++;
      this.#check(++this.#runs <= MAX_RUNS);
      bitmap.mark({ start: start + first * bitmap.granularity, end: start + bit * bitmap.granularity });
    }
  }

  /** Stores the bitmap's table and bits with `put`, and gives its entry of the directory. */
  async #saveEntry(
    bitmap: DirtyBitmap,
    inUse: boolean,
    put: (bytes: Uint8Array) => Promise<number>,
  ): Promise<Uint8Array> {
    const { marks, granularity } = bitmap;
    const stale = inUse || bitmap.inconsistent || bitmap.busy;
    const coverage = this.#coverage(bitmap);
    const table = new Table(new Uint8Array(Math.max(1, Math.ceil(this.image.size / coverage)) * ENTRY_SIZE));
    for (let index = 0; !stale && index < table.length; index++) {
      const [start, end] = [index * coverage, (index + 1) * coverage];
      const cluster = new Uint8Array(this.image.header.clusterSize);
      for (let run = marks.next(start, end); run; run = marks.next(run.end, end)) {
        const last = (run.end - start) / granularity;
        for (let bit = (run.start - start) / granularity; bit < last; bit++) cluster[bit >> 3] |= 1 << (bit & 7);
      }
      if (!isZero(cluster)) table.set(index, await put(cluster), false);
    }
    const name = new TextEncoder().encode(bitmap.name!);
    const flags = (stale ? FLAG.inUse : 0) | (bitmap.recording ? FLAG.auto : 0);
    const entry = new Uint8Array(roundUp(ENTRY.length + name.length, ENTRY_SIZE));
    entry.set(packed([8, await put(table.bytes)], [4, table.length], [4, flags]), ENTRY.table);
    entry[ENTRY.type] = DIRTY_TRACKING;
    entry[ENTRY.granularity] = Math.log2(granularity);
    viewOf(entry).setUint16(ENTRY.name, name.length);
    entry.set(name, ENTRY.length);
    return entry;
  }
}
