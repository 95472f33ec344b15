import type { DirtyBitmap } from './bitmaps/bitmap.ts';
import { BlockError } from './error.ts';

export const SECTOR_SIZE = 512;
export const DISC_SECTOR_SIZE = 2048;
export const RAW_DISC_SECTOR_SIZE = 2352;

export type MediumKind = 'disk' | 'floppy' | 'cdrom';

export interface Geometry {
  cylinders: number;
  heads: number;
  sectors: number;
}

export interface Track {
  number: number;
  mode: 'audio' | 'mode1' | 'mode2';
  /** The logical block address of INDEX 01. */
  start: number;
  /** Sectors from `start` to the next track's pregap, or to the lead-out. */
  sectors: number;
}

/** What a disc image knows beyond its 2048-byte sectors. */
export interface Disc {
  readonly tracks: readonly Track[];
  /** Reads one whole 2352-byte sector. False if the image holds only that sector's user data. */
  readRaw(lba: number, into: Uint8Array): Promise<boolean>;
}

/** A run of bytes: stored in this node, known to be zero, or left to the backing node (zero if there is none). */
export interface Extent {
  kind: 'data' | 'zero' | 'unallocated';
  length: number;
}

/** The options that every driver takes, and that query-block repeats. */
export interface NodeSettings {
  direct: boolean;
  noFlush: boolean;
  discard: boolean;
  detectZeroes: 'off' | 'on' | 'unmap';
}

export const DEFAULT_SETTINGS: Readonly<NodeSettings> = {
  direct: false,
  noFlush: false,
  discard: false,
  detectZeroes: 'off',
};

/** Sees each write first. The write waits for it. */
export type WriteObserver = (offset: number, length: number) => Promise<void> | void;

/**
 * One link of an image's chain: a protocol, a format or an overlay. Offsets and lengths are in bytes, with no
 * alignment rule, and requests may overlap in time. Failures are `BlockError`s. A buffer belongs to the node until
 * the request settles.
 *
 * A node starts with one reference, and retains each of its children.
 */
export abstract class BlockNode {
  /** The driver's name in QMP. */
  abstract readonly driver: string;
  /** The size that a guest sees. */
  abstract readonly size: number;
  readonly filename: string;
  readOnly: boolean;
  /** The node-name. Empty for a node that the graph does not list. */
  name = '';
  settings = DEFAULT_SETTINGS;

  /** Where a format keeps its bytes. */
  file: BlockNode | undefined;
  /** What shows through where this node allocates nothing. */
  backing: BlockNode | undefined;
  /** The backing file as the image's header names it. */
  backingReference: { filename: string; format?: string } | undefined;

  /** Set for a disc image with a layout of its own. Otherwise a disc is one Mode 1 track. */
  disc: Disc | undefined;
  /** Set for a floppy whose size alone does not give its layout. `size` is then padded to match. */
  geometry: Geometry | undefined;
  /** The filenames of all images of the archive that this one came from, if it has several. */
  set: readonly string[] | undefined;
  /** For a protocol: a token that changes when the file does, such as an ETag. */
  version: string | undefined;
  /** For a protocol: the `Digest` of all its bytes, where that is known without reading them. */
  digest: string | undefined;
  /** For a protocol: the same for every name of one file, where a host can tell. */
  identity: string | undefined;
  /** For a protocol: reads cross a network. */
  remote = false;

  /** A write that ends past this offset is reported to `onThreshold`, once. Zero is off. */
  writeThreshold = 0;
  onThreshold: ((excess: number, threshold: number) => void) | undefined;
  /** The end of the highest write so far. */
  highestWrite = 0;
  readonly writeObservers = new Set<WriteObserver>();
  /** The newest first. */
  bitmaps: DirtyBitmap[] = [];
  /**
   * Called on a root node when saving earlier writes in the background failed. They are still held: the drive
   * should flush, under its error policy.
   */
  onWritebackError: ((error: BlockError) => void) | undefined;
  /** Called when the last reference is gone. */
  onClose: (() => void) | undefined;

  #references = 1;

  constructor(filename: string, readOnly: boolean) {
    this.filename = filename;
    this.readOnly = readOnly;
  }

  /** Fills `into`. Bytes past the end read as zeros. */
  async read(offset: number, into: Uint8Array): Promise<void> {
    const inside = this.#clip(offset, into);
    if (inside.length) await this.readRange(offset, inside);
  }

  /** Reads at once if the bytes are at hand, which spares a trip through the event loop. If not, call `read`. */
  tryRead(offset: number, into: Uint8Array): boolean {
    const inside = this.#clip(offset, into);
    return !inside.length || this.tryReadRange(offset, inside);
  }

  /** Reads into a new buffer. */
  async bytes(offset: number, length: number): Promise<Uint8Array<ArrayBuffer>> {
    const bytes = new Uint8Array(length);
    await this.read(offset, bytes);
    return bytes;
  }

  /** Writing past the end grows a protocol node, and fails on a format. */
  async write(offset: number, data: Uint8Array): Promise<void> {
    if (this.readOnly) throw new BlockError(`'${this.filename}' is read-only`, 'EPERM');
    const end = offset + data.length;
    if (end > this.size && !this.growable) throw new BlockError(`Write past the end of '${this.filename}'`, 'EIO');
    const threshold = this.writeThreshold;
    if (threshold && end > threshold) {
      this.writeThreshold = 0;
      this.onThreshold?.(end - threshold, threshold);
    }
    for (const observer of this.writeObservers) await observer(offset, data.length);
    if (data.length) await this.writeRange(offset, data);
    this.highestWrite = Math.max(this.highestWrite, end);
  }

  /** Stores what a range reads as already, so that it no longer comes from the backing node. No observer sees it. */
  allocate(offset: number, data: Uint8Array): Promise<void> {
    return this.writeRange(offset, data);
  }

  /** Flushes, and also stores what is otherwise kept until the node closes. For when no more writes are expected. */
  settle(): Promise<void> {
    return this.flush();
  }

  /** Settles when every write that has settled is durable. */
  async flush(): Promise<void> {
    await this.file?.flush();
  }

  /**
   * Lets a node that was opened read-only be written in place. False if it, or what it rests on, cannot be.
   * `exclusive` keeps other processes from writing the file too, which would ruin a format's tables.
   */
  async makeWritable(_exclusive = false): Promise<boolean> {
    return !this.readOnly;
  }

  /** Lets another process write the node's file, as the two ends of a migration do in turn. All is flushed. */
  async handOver(): Promise<void> {}

  /** Has the file back, and forgets what it knew of it. The node's children have done so already. */
  async takeOver(): Promise<void> {}

  resize(_size: number): Promise<void> {
    return Promise.reject(new BlockError(`Image format '${this.driver}' does not support resizing`));
  }

  /** Describes the first run of the range, which must lie inside the node. */
  async extent(_offset: number, length: number): Promise<Extent> {
    return { kind: 'data', length };
  }

  /** The space that the node takes on the host. */
  get actualSize(): number {
    return this.file?.actualSize ?? 0;
  }

  /** The members of QMP's ImageInfo that depend on the driver. */
  imageDetails(): Record<string, unknown> {
    return { 'dirty-flag': false };
  }

  /** Every node that this one holds a reference to. */
  get children(): BlockNode[] {
    return [this.file, this.backing].filter((child) => child !== undefined);
  }

  /** This node and all below it, each once. */
  descendants(): Set<BlockNode> {
    const found = new Set<BlockNode>([this]);
    for (const node of found) for (const child of node.children) found.add(child);
    return found;
  }

  get references(): number {
    return this.#references;
  }

  retain(): this {
    this.#references++;
    return this;
  }

  /** Drops a reference. The last one flushes and closes the node, and releases its children. */
  async release(): Promise<void> {
    if (--this.#references) return;
    this.onClose?.();
    try {
      await this.close();
    } finally {
      await Promise.all(this.children.map((child) => child.release()));
    }
  }

  protected get growable(): boolean {
    return false;
  }

  /** The range is inside the node, and not empty. */
  protected abstract readRange(offset: number, into: Uint8Array): Promise<void>;

  protected tryReadRange(_offset: number, _into: Uint8Array): boolean {
    return false;
  }

  protected writeRange(_offset: number, _data: Uint8Array): Promise<void> {
    return Promise.reject(new BlockError(`Image format '${this.driver}' cannot be written`, 'EPERM'));
  }

  protected async close(): Promise<void> {}

  #clip(offset: number, into: Uint8Array): Uint8Array {
    const available = Math.max(0, this.size - offset);
    return into.length <= available ? into : into.fill(0, available).subarray(0, available);
  }
}
