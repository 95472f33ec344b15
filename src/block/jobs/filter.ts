import { BlockNode, type Extent } from '../node.ts';

/** Runs around each write. `write` passes it on. */
export type WriteHook = (offset: number, length: number, write: () => Promise<void>) => Promise<void>;

/** Stands above a node while a job works on it. It holds no data, so all of its backing node shows through. */
export class FilterNode extends BlockNode {
  declare backing: BlockNode;

  /** An `implicit` filter is left out of query-block. */
  constructor(
    readonly driver: string,
    filtered: BlockNode,
    readonly implicit: boolean,
    private readonly hook: WriteHook = (_offset, _length, write) => write(),
  ) {
    super(filtered.filename, filtered.readOnly);
    this.backing = filtered.retain();
    this.settings = { ...filtered.settings, detectZeroes: 'off' };
    inheritMedium(this, filtered);
  }

  get size(): number {
    return this.backing.size;
  }

  override get actualSize(): number {
    return this.backing.actualSize;
  }

  override imageDetails(): Record<string, unknown> {
    const { 'cluster-size': clusterSize, 'dirty-flag': dirty } = this.backing.imageDetails();
    return { 'cluster-size': clusterSize, 'dirty-flag': dirty };
  }

  override flush(): Promise<void> {
    return this.backing.flush();
  }

  override async extent(_offset: number, length: number): Promise<Extent> {
    return { kind: 'unallocated', length };
  }

  protected readRange(offset: number, into: Uint8Array): Promise<void> {
    return this.backing.read(offset, into);
  }

  protected override tryReadRange(offset: number, into: Uint8Array): boolean {
    return this.backing.tryRead(offset, into);
  }

  protected override writeRange(offset: number, data: Uint8Array): Promise<void> {
    return this.hook(offset, data.length, () => this.backing.write(offset, data));
  }
}

/** Makes a node that takes another's place in a drive the same floppy or disc to the guest. */
export function inheritMedium(node: BlockNode, { geometry, disc, set }: BlockNode): void {
  node.geometry ??= geometry;
  node.disc ??= disc;
  node.set ??= set;
}

/** The image below any filters. */
export const unfiltered = (node: BlockNode): BlockNode =>
  node instanceof FilterNode ? unfiltered(node.backing) : node;

/** The node below any filters that the user did not ask for. */
export const explicit = (node: BlockNode): BlockNode =>
  node instanceof FilterNode && node.implicit ? explicit(node.backing) : node;
