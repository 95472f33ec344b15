import { ignore, Mutex, orElse } from '../../async.ts';
import { type Span, spans } from '../../bytes.ts';
import { BlockError, damaged, messageOf } from '../../error.ts';
import type { BlockHost } from '../../host.ts';
import { BlockNode, type Extent, SECTOR_SIZE } from '../../node.ts';
import type { BitmapStore } from './bitmaps.ts';
import { FIELD, type Header, packed, readHeader } from './header.ts';
import { Mapping } from './mapping.ts';
import { Refcounts } from './refcounts.ts';
import type { Snapshot } from './snapshot-table.ts';
import type { Cluster } from './table.ts';

const COMMIT_DELAY_MS = 400;

const extentKind = ({ kind }: Cluster): Extent['kind'] => (kind === 'compressed' ? 'data' : kind);

/** A qcow2 image, version 2 or 3. Its requests run one at a time. */
export class Qcow2Node extends BlockNode {
  readonly driver = 'qcow2';
  declare file: BlockNode;

  #header: Header;
  #mapping: Mapping;
  readonly #host: BlockHost;
  readonly #mutex = new Mutex();
  /** Loaded once the image is writable. */
  #refcounts: Refcounts | undefined;
  #bitmapStore: BitmapStore | undefined;
  #unpacked: { offset: number; bytes: Uint8Array } | undefined;
  #cancelCommit: (() => void) | undefined;

  constructor(file: BlockNode, header: Header, mapping: Mapping, host: BlockHost, filename = file.filename) {
    super(filename, true);
    this.file = file.retain();
    this.backingReference = header.backing;
    this.#header = header;
    this.#mapping = mapping;
    this.#host = host;
  }

  get size(): number {
    return this.#header.size - (this.#header.size % SECTOR_SIZE);
  }

  get header(): Header {
    return this.#header;
  }

  /** Runs a change to the tables in the file with nothing else going on, and then reads them again. */
  rework(change: (refcounts: Refcounts) => Promise<void>): Promise<void> {
    return this.#mutex.run(async () => {
      const refcounts = await this.#beginWrite();
      await this.#mapping.commit(refcounts);
      try {
        await change(refcounts);
      } finally {
        await this.#loadMapping();
      }
      await this.file.flush();
    });
  }

  /** A read-only node for what a snapshot maps, without the backing file. The caller releases it. */
  async view({ l1Offset, l1Entries }: Snapshot, size: number): Promise<Qcow2Node> {
    const header = { ...this.#header, l1Offset, l1Entries, size };
    return new Qcow2Node(this.file, header, await Mapping.load(this.file, header), this.#host);
  }

  /** Bitmaps that cannot be read do not keep the disk from being used. The first write disowns them. */
  async loadBitmaps(): Promise<void> {
    if (!this.#header.autoclear) return;
    try {
      const store = await this.#newBitmapStore();
      await store.load();
      this.#bitmapStore = store;
    } catch (error) {
      this.#bitmapStore = undefined;
      this.#host.warn(`${messageOf(error)}; they are ignored`);
    }
  }

  /** Makes the image name its persistent bitmaps, as being in use. */
  listBitmaps(): Promise<void> {
    return this.#mutex.run(async () => {
      const store = (this.#bitmapStore ??= await this.#newBitmapStore());
      store.inUse = false;
      await this.#beginWrite();
    });
  }

  override async settle(): Promise<void> {
    await this.flush();
    await this.#mutex.run(async () => {
      if (this.#bitmapStore?.inUse) await this.#bitmapStore.save(this.#refcounts!, false);
    });
  }

  override handOver(): Promise<void> {
    return this.settle();
  }

  override takeOver(): Promise<void> {
    return this.#mutex.run(async () => {
      if (!this.#refcounts || this.#mapping.uncommitted) return;
      this.#header = await readHeader(this.file);
      await this.#loadMapping();
      this.#refcounts = await Refcounts.load(this.file, this.#header);
      await this.loadBitmaps();
    });
  }

  override async makeWritable(): Promise<boolean> {
    if (!(await this.file.makeWritable(true))) return false;
    this.#refcounts ??= await Refcounts.load(this.file, this.#header);
    this.readOnly = false;
    return true;
  }

  override flush(): Promise<void> {
    this.#cancelCommit?.();
    this.#cancelCommit = undefined;
    return this.#mutex.run(async () => this.#refcounts && this.#mapping.commit(this.#refcounts));
  }

  override resize(size: number): Promise<void> {
    return this.#mutex.run(async () => {
      const refcounts = await this.#beginWrite();
      if (size % SECTOR_SIZE) throw new BlockError(`The new size must be a multiple of ${SECTOR_SIZE}`);
      if (size < this.size) throw new BlockError(`Shrinking the qcow2 image '${this.filename}' is not supported`);
      await this.#mapping.cover(size, refcounts);
      await this.file.write(FIELD.size, packed([8, size]));
      this.#header.size = size;
      await this.#mapping.commit(refcounts);
    });
  }

  override extent(offset: number, length: number): Promise<Extent> {
    const { clusterSize } = this.#header;
    return this.#mutex.run(async () => {
      let index = Math.floor(offset / clusterSize);
      const kind = extentKind(await this.#mapping.find(index));
      do index += this.#mapping.unmapped(index) || 1;
      while (index * clusterSize < offset + length && extentKind(await this.#mapping.find(index)) === kind);
      return { kind, length: Math.min(length, index * clusterSize - offset) };
    });
  }

  override imageDetails(): Record<string, unknown> {
    const { version, clusterSize, compression, lazyRefcounts, refcountOrder, dirty, backing, snapshots } = this.#header;
    const data = {
      compat: version === 2 ? '0.10' : '1.1',
      'compression-type': compression,
      'refcount-bits': 2 ** refcountOrder,
      ...(version === 3 && { 'lazy-refcounts': lazyRefcounts, corrupt: false, 'extended-l2': false }),
    };
    return {
      'cluster-size': clusterSize,
      'dirty-flag': dirty,
      'format-specific': { type: 'qcow2', data },
      ...(snapshots.length > 0 && { snapshots: snapshots.map(({ info }) => info) }),
      ...(backing && {
        'backing-filename': backing.filename,
        'full-backing-filename': this.backing?.filename ?? backing.filename,
      }),
      ...(backing?.format && { 'backing-filename-format': backing.format }),
    };
  }

  protected readRange(offset: number, into: Uint8Array): Promise<void> {
    return this.#mutex.run(async () => {
      for (const span of spans(offset, into, this.#header.clusterSize)) await this.#readSpan(span);
    });
  }

  protected override tryReadRange(offset: number, into: Uint8Array): boolean {
    const { clusterSize } = this.#header;
    const first = Math.floor(offset / clusterSize);
    // An overlay that has not been written to here passes the request on whole.
    if ((first + this.#mapping.unmapped(first)) * clusterSize >= offset + into.length)
      return this.#tryBacking(offset, into);
    return spans(offset, into, clusterSize).every(({ index, within, offset: at, bytes }) => {
      const cluster = this.#mapping.peek(index);
      if (cluster?.kind === 'unallocated') return this.#tryBacking(at, bytes);
      return (
        cluster?.kind === 'data' && this.#mapping.isSound(cluster) && this.file.tryRead(cluster.offset + within, bytes)
      );
    });
  }

  protected override writeRange(offset: number, data: Uint8Array): Promise<void> {
    return this.#mutex.run(async () => {
      const refcounts = await this.#beginWrite();
      try {
        for (const span of spans(offset, data, this.#header.clusterSize)) {
          if (this.#mapping.crowded) await this.#mapping.commit(refcounts);
          await this.#writeSpan(span, refcounts);
        }
      } finally {
        // If this commit fails, the tables stay changed and the guest's next flush reports it.
        if (this.#mapping.uncommitted)
          this.#cancelCommit ??= this.#host.setTimer(COMMIT_DELAY_MS, () => void this.flush().catch(ignore));
      }
    });
  }

  protected override close(): Promise<void> {
    return this.settle();
  }

  async #newBitmapStore(): Promise<BitmapStore> {
    return new (await import('./bitmaps.ts')).BitmapStore(this);
  }

  async #loadMapping(): Promise<void> {
    this.#mapping = await Mapping.load(this.file, this.#header);
    this.#unpacked = undefined;
  }

  #tryBacking(offset: number, into: Uint8Array): boolean {
    if (!this.backing) into.fill(0);
    return this.backing?.tryRead(offset, into) ?? true;
  }

  async #readSpan({ index, within, offset, bytes }: Span): Promise<void> {
    const cluster = await this.#mapping.find(index);
    if (cluster.kind === 'data') await this.file.read(cluster.offset + within, bytes);
    else if (cluster.kind === 'compressed')
      bytes.set((await this.#unpack(cluster)).subarray(within, within + bytes.length));
    else if (cluster.kind === 'unallocated' && this.backing) await this.backing.read(offset, bytes);
    else bytes.fill(0);
  }

  async #unpack({ offset, length }: { offset: number; length: number }): Promise<Uint8Array> {
    if (this.#unpacked?.offset === offset) return this.#unpacked.bytes;
    const { clusterSize, compression } = this.#header;
    const { unpackBlock } = await import('../../archives/block.ts');
    const bytes = await unpackBlock(
      compression === 'zlib' ? 'deflate' : 'zstd',
      await this.file.bytes(offset, length),
      clusterSize,
    );
    if (bytes?.length !== clusterSize) throw damaged(this.filename, 'a compressed cluster does not unpack');
    this.#unpacked = { offset, bytes };
    return bytes;
  }

  async #beginWrite(): Promise<Refcounts> {
    if (!this.#refcounts) throw new BlockError(`'${this.filename}' is read-only`, 'EPERM');
    if (this.#bitmapStore) {
      if (!this.#bitmapStore.inUse) await this.#bitmapStore.save(this.#refcounts, true);
    } else if (this.#header.autoclear) {
      await this.file.write(FIELD.autoclear, packed([8, 0]));
      await this.file.flush();
      this.#header.autoclear = false;
    }
    return this.#refcounts;
  }

  async #writeSpan({ index, within, offset, bytes }: Span, refcounts: Refcounts): Promise<void> {
    const { clusterSize } = this.#header;
    const cluster = await this.#mapping.find(index);
    const own = 'exclusive' in cluster && cluster.exclusive ? cluster.offset : 0;
    if (own && cluster.kind === 'data') return this.file.write(own + within, bytes);

    let whole = bytes;
    if (bytes.length < clusterSize) {
      whole = new Uint8Array(clusterSize);
      await this.#readSpan({ index, within: 0, offset: offset - within, bytes: whole });
      whole.set(bytes, within);
    }
    const target = own || (await refcounts.allocate());
    await orElse(
      async () => {
        await this.file.write(target, whole);
        await this.#mapping.remap(index, target, refcounts);
      },
      async () => own || refcounts.change(target, clusterSize, -1),
    );
  }
}
