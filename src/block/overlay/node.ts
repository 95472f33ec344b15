import { ignore } from '../async.ts';
import { BlockError } from '../error.ts';
import type { BlockNode, Extent } from '../node.ts';
import { VolumeNode } from '../store/volume-node.ts';
import type { Volume } from '../store/volume.ts';

/**
 * Makes a read-only node writable by keeping the writes in a volume. It takes the node's place in the graph, with
 * the same driver, filename and children, so that QMP clients see the chain they asked for.
 */
export class OverlayNode extends VolumeNode {
  override readonly driver: string;
  readonly source: BlockNode;
  readonly #saved: { size: number } | undefined;

  /** `saved` is the volume's record, which keeps the size if that grows. */
  constructor(source: BlockNode, volume: Volume, saved?: { size: number }) {
    super(volume, { filename: source.filename, size: (saved ?? source).size, readOnly: false });
    this.#saved = saved;
    this.source = source.retain();
    this.driver = source.driver;
    this.settings = source.settings;
    this.file = source.file?.retain();
    this.backing = source.backing?.retain();
    this.geometry = source.geometry;
    this.set = source.set;
  }

  override get children(): BlockNode[] {
    return [this.source, ...super.children];
  }

  override get actualSize(): number {
    return this.source.actualSize + super.actualSize;
  }

  override imageDetails(): Record<string, unknown> {
    return this.source.imageDetails();
  }

  override async extent(offset: number, length: number): Promise<Extent> {
    const own = await super.extent(offset, length);
    if (own.kind === 'data' || offset >= this.source.size) return own;
    const extent = await this.source.extent(offset, Math.min(own.length, this.source.size - offset));
    // Streaming takes a backing node from this node alone. The source may still read from it.
    return extent.kind === 'unallocated' && this.backing !== this.source.backing ? { ...extent, kind: 'data' } : extent;
  }

  override async resize(size: number): Promise<void> {
    if (size < this.size)
      throw new BlockError(`'${this.filename}' keeps its writes in an overlay, which cannot shrink`);
    if (size === this.size) return;
    // A write is what saves the size.
    await this.writeRange(size - 1, new Uint8Array(1));
  }

  protected override get growable(): boolean {
    return this.driver === 'file';
  }

  protected override writeRange(offset: number, data: Uint8Array): Promise<void> {
    if (this.#saved) this.#saved.size = Math.max(this.#saved.size, offset + data.length);
    return super.writeRange(offset, data);
  }

  protected override readUnwritten(offset: number, into: Uint8Array): Promise<void> {
    return this.source.read(offset, into);
  }

  protected override tryReadUnwritten(offset: number, into: Uint8Array): boolean {
    return this.source.tryRead(offset, into);
  }

  protected override async close(): Promise<void> {
    // The volume outlives this node, and goes on trying if it cannot commit now.
    await this.flush().catch(ignore);
    await super.close();
  }
}
