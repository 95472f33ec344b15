import { Mutex } from '../async.ts';
import { clusterSizeOf, DirtyBitmap, widen } from '../bitmaps/bitmap.ts';
import type { Range } from '../bitmaps/ranges.ts';
import { GIB, KIB, MIB, roundUp } from '../bytes.ts';
import { BlockError } from '../error.ts';
import type { BlockNode } from '../node.ts';
import { BlockJob, type BlockJobOptions, copyRange } from './block-job.ts';
import { allocationAbove } from './chain.ts';
import { unfiltered } from './filter.ts';
import type { Change } from './topology.ts';

const MIN_CLUSTER_SIZE = 64 * KIB;
const STEP_SIZE = MIB;
const SCAN_SIZE = GIB;

export interface BackupOptions extends BlockJobOptions {
  source: BlockNode;
  target: BlockNode;
  sync: 'full' | 'top' | 'none' | 'bitmap';
  /** When `bitmap` gives up the marks that it had at the start. */
  bitmapMode?: 'on-success' | 'never' | 'always';
  bitmap?: DirtyBitmap;
  /** The most that one step copies. Zero leaves it to the job. */
  maxChunk?: number;
}

/** Copies a node as it was at one instant. A write waits until what it would replace has been copied. */
export class Backup extends BlockJob<BackupOptions> {
  readonly type = 'backup';

  readonly #copies = new Mutex();
  /** The clusters that the target still lacks. */
  #todo!: DirtyBitmap;

  async run(): Promise<void> {
    const { job, options } = this;
    const { marks, granularity } = this.#todo;
    const stepSize = roundUp(Math.min(options.maxChunk || Infinity, STEP_SIZE), granularity);
    this.#report(0);
    if (options.sync === 'top') await this.#skipUnallocated();
    while (options.sync === 'none' && !job.cancelled) await job.sleep();
    while (marks.count) {
      await this.pace.rest(job);
      const start = marks.next()?.start;
      if (job.cancelled || start === undefined) break;
      await this.step(async () => this.pace.spend(await this.#copy({ start, end: start + stepSize })));
    }
    await this.flush(options.target);
  }

  protected async setUp(change: Change): Promise<void> {
    const { source, target, sync, bitmap, maxChunk } = this.options;
    const clusterSize = Math.max(MIN_CLUSTER_SIZE, clusterSizeOf(target) ?? 0);
    if (maxChunk && maxChunk < clusterSize)
      throw new BlockError(`Required max-chunk (${maxChunk}) is less than backup cluster size (${clusterSize})`);
    this.claim([source], { shared: true });
    this.claim([target]);
    await this.insertFilter(change, 'copy-before-write', source, { spared: target, shown: true });

    if (bitmap) {
      bitmap.freeze();
      this.cleanUps.push(() => this.#thaw(bitmap));
    }
    const todo = (this.#todo = new DirtyBitmap(source, clusterSize).attach());
    todo.recording = false;
    todo.merge(bitmap && sync === 'bitmap' ? bitmap.marks : [{ start: 0, end: source.size }]);
    // An observer, unlike the filter, also learns of a change that is not a write, such as going back to a snapshot.
    source.writeObservers.add(this.#preserve);
    this.cleanUps.push(() => {
      source.writeObservers.delete(this.#preserve);
      todo.detach();
    });
  }

  readonly #preserve = async (offset: number, length: number): Promise<void> => {
    const range = widen({ start: offset, end: offset + length }, this.#todo.granularity);
    if (this.#todo.marks.next(range.start, range.end) && this.job.status !== 'aborting') await this.#copy(range);
  };

  /** Gives the number of bytes written. */
  #copy({ start, end }: Range): Promise<number> {
    const { source, target, sync } = this.options;
    const { marks, granularity } = this.#todo;
    return this.#copies.run(async () => {
      let written = 0;
      for (let run; (run = marks.next(start, end));) {
        run.end = Math.min(run.end, run.start + roundUp(STEP_SIZE, granularity));
        written += await copyRange(source, target, run, sync === 'full');
        marks.remove(run.start, run.end);
        this.#report(run.end - run.start);
      }
      return written;
    });
  }

  async #skipUnallocated(): Promise<void> {
    const { source } = this.options;
    const { marks, granularity } = this.#todo;
    const base = unfiltered(source).backing;
    let unallocatedFrom = 0;
    for (let offset = 0; offset < source.size && !this.job.cancelled;) {
      const run = await allocationAbove(source, base, offset, Math.min(SCAN_SIZE, source.size - offset));
      offset += run.length;
      const end = offset === source.size ? Infinity : offset - (offset % granularity);
      if (run.allocated) unallocatedFrom = roundUp(offset, granularity);
      else marks.remove(unallocatedFrom, end);
      this.#report(0);
      await this.pace.rest(this.job);
    }
  }

  #report(copied: number): void {
    const { progress } = this.job;
    progress.current += copied;
    progress.total = progress.current + this.#todo.marks.count;
  }

  #thaw(bitmap: DirtyBitmap): void {
    const { bitmapMode } = this.options;
    const began = this.job !== undefined && this.job.status !== 'created';
    const succeeded = began && this.job.error === undefined;
    const spent = began && (bitmapMode === 'always' || (bitmapMode === 'on-success' && succeeded));
    bitmap.thaw(spent);
    if (spent) bitmap.merge(this.#todo.marks);
  }
}
