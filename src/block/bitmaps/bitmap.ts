import { KIB, roundUp } from '../bytes.ts';
import { BlockError } from '../error.ts';
import type { BlockNode } from '../node.ts';
import { type Range, Ranges } from './ranges.ts';

const DEFAULT_GRANULARITY = { min: 4 * KIB, max: 64 * KIB };

/** The smallest multiples of `unit` that enclose a range. */
export const widen = ({ start, end }: Range, unit: number): Range => ({
  start: start - (start % unit),
  end: roundUp(end, unit),
});

export const clusterSizeOf = (node: BlockNode): number | undefined =>
  node.imageDetails()['cluster-size'] as number | undefined;

export function defaultGranularity(node: BlockNode): number {
  const { min, max } = DEFAULT_GRANULARITY;
  return Math.min(max, Math.max(min, clusterSizeOf(node) ?? max));
}

/** Marks parts of a node, in units of its granularity. While it records, every write to the node marks it. */
export class DirtyBitmap {
  marks = new Ranges();
  recording = true;
  /** It is stored in the node's image. */
  persistent = false;
  /** It was not stored after the image was last written, so it may have missed writes. */
  inconsistent = false;
  /** Takes the new writes while a backup works from this bitmap. */
  #successor: DirtyBitmap | undefined;

  /** A job's own bitmap has no name. */
  constructor(
    readonly node: BlockNode,
    readonly granularity: number,
    readonly name?: string,
  ) {}

  get busy(): boolean {
    return this.#successor !== undefined;
  }

  attach(): this {
    this.node.bitmaps.unshift(this);
    this.node.writeObservers.add(this.#observe);
    return this;
  }

  detach(): void {
    this.node.bitmaps = this.node.bitmaps.filter((other) => other !== this);
    this.node.writeObservers.delete(this.#observe);
  }

  mark({ start, end }: Range): void {
    const last = Math.min(end, this.node.size);
    if (start >= last) return;
    const units = widen({ start, end: last }, this.granularity);
    this.marks.add(units.start, units.end);
  }

  merge(ranges: Iterable<Range>): void {
    for (const range of ranges) this.mark(range);
  }

  checkNotBusy(): void {
    if (!this.busy) return;
    throw new BlockError(`Bitmap '${this.name}' is currently in use by another operation and cannot be used`, 'EBUSY');
  }

  checkUsable(): void {
    this.checkNotBusy();
    if (this.inconsistent) throw new BlockError(`Bitmap '${this.name}' is inconsistent and cannot be used`);
  }

  /** Keeps the marks as they are until `thaw`. */
  freeze(): void {
    this.#successor = new DirtyBitmap(this.node, this.granularity).attach();
    this.#successor.recording = this.recording;
  }

  /** Adds the writes since `freeze`. If the frozen marks are `spent`, those writes are all that it keeps. */
  thaw(spent: boolean): void {
    const successor = this.#successor!;
    this.#successor = undefined;
    successor.detach();
    if (spent) this.marks = successor.marks;
    else this.merge(successor.marks);
  }

  readonly #observe = (offset: number, length: number): void => {
    if (this.recording && !this.busy) this.mark({ start: offset, end: offset + length });
  };
}
