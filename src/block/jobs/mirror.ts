import { Mutex } from '../async.ts';
import { clusterSizeOf, defaultGranularity, DirtyBitmap, widen } from '../bitmaps/bitmap.ts';
import type { Range } from '../bitmaps/ranges.ts';
import { GIB, MIB, roundUp } from '../bytes.ts';
import { type BlockNode, SECTOR_SIZE } from '../node.ts';
import { BlockJob, type BlockJobOptions, copyRange } from './block-job.ts';
import { allocationAbove, chainOf, makeReadOnly } from './chain.ts';
import { openBase } from './commit.ts';
import { inheritMedium, unfiltered, type WriteHook } from './filter.ts';
import type { Job } from './job.ts';
import type { Change } from './topology.ts';

const STEP_SIZE = MIB;
const SCAN_SIZE = GIB;
/** Lets a busy guest's writes gather, so that a cluster is not copied again for each of its sectors. */
const POLL_MS = 100;

export interface MirrorOptions extends BlockJobOptions {
  source: BlockNode;
  target: BlockNode;
  /** With 'commit', the target is an image of the source's own chain, and lacks only what lies above it. */
  sync: 'full' | 'top' | 'none' | 'commit';
  /** The target is known to hold only zeros. */
  blank?: boolean;
  granularity?: number;
  /** The most that one step copies. */
  bufferSize?: number;
  /** A guest's write waits until the target has it too. */
  writeBlocking?: boolean;
}

/** Copies a node and follows its writes, until it is told to put the copy in the node's place or to leave it. */
export class Mirror extends BlockJob<MirrorOptions> {
  readonly #copies = new Mutex();
  #dirty!: DirtyBitmap;
  #ready = false;
  #pivot = false;
  /** Makes the base of a commit read-only again, unless it has become the drive's image. */
  #restoreBase: (() => Promise<void>) | undefined;
  /** A write to the target failed outside `run`, and the policy is to report it. */
  #failure: { error: unknown } | undefined;

  get type(): 'commit' | 'mirror' {
    return this.options.sync === 'commit' ? 'commit' : 'mirror';
  }

  get #ending(): boolean {
    return this.#pivot || this.job.cancelRequested;
  }

  async run(): Promise<void> {
    const { job } = this;
    const { marks } = this.#dirty;
    await this.#markInitial();
    for (let offset = 0; !job.cancelled;) {
      if (this.#failure) throw this.#failure.error;
      const run = marks.next(offset) ?? marks.next();
      if (run) {
        await this.step(async () => (offset = await this.#copyFrom(run)));
        await this.pace.rest(job);
      } else if (!this.#ready) {
        await this.flush(this.options.target);
        this.#ready = !job.cancelled;
        if (this.#ready) job.becomeReady();
      } else if (this.#ending) return;
      else await job.sleep(POLL_MS);
    }
  }

  complete(): void {
    this.#pivot = true;
  }

  cancel(_job: Job, force: boolean): boolean {
    return force || !this.#ready;
  }

  prepare(): Promise<void> {
    const { source, target } = this.options;
    return this.rewire(async () => {
      for (const run of this.#dirty.marks) while (run.start < run.end) run.start = await this.#copyFrom(run);
      await target.flush();
      if (!this.#pivot || this.job.cancelRequested) return;
      await source.flush();
      inheritMedium(target, source);
      await this.topology.replace(source, target);
      this.#restoreBase = undefined;
      if (source.readOnly) await makeReadOnly(target);
    });
  }

  protected async setUp(change: Change): Promise<void> {
    const { source, target, sync, writeBlocking } = this.options;
    this.claim([...(sync === 'commit' ? chainOf(source, target) : [source]), target]);
    this.cleanUps.push(() => this.#restoreBase?.());
    if (sync === 'commit') this.#restoreBase = await openBase(this.topology.graph, source, target);
    await this.insertFilter(change, 'mirror_top', source, { hook: this.#follow, spared: target });
    const dirty = new DirtyBitmap(source, this.options.granularity || defaultGranularity(target));
    dirty.recording = !writeBlocking;
    this.#dirty = dirty.attach();
    this.cleanUps.push(() => dirty.detach());
  }

  async #markInitial(): Promise<void> {
    const { source, target, sync, blank } = this.options;
    const base = sync === 'commit' ? target : sync === 'top' ? unfiltered(source).backing : undefined;
    if (sync === 'full' && !blank) this.#dirty.mark({ start: 0, end: source.size });
    else if (sync !== 'none') {
      for (let start = 0; start < source.size && !this.job.cancelled;) {
        const run = await allocationAbove(source, base, start, Math.min(SCAN_SIZE, source.size - start));
        if (run.allocated) this.#dirty.mark({ start, end: start + run.length });
        start += run.length;
        await this.pace.rest(this.job);
      }
    }
    this.#report(0);
  }

  /** Once the job is to end, writes wait for the target, so that the guest cannot keep it from catching up. */
  readonly #follow: WriteHook = async (offset, length, write) => {
    const range = { start: offset, end: offset + length };
    // A step may have read the old data after the bitmap saw the write begin.
    await write().finally(() => this.#dirty.mark(range));
    if (!(this.options.writeBlocking || this.#ending) || this.job.cancelled || this.#failure) return;
    try {
      await this.step(() => this.#copy(widen(range, this.#dirty.granularity), length));
    } catch (error) {
      this.#failure = { error };
      this.job.wake();
    }
  };

  /** Copies the start of a dirty run, and gives the offset that it got to. */
  async #copyFrom({ start, end }: Range): Promise<number> {
    const stepSize = roundUp(Math.min(this.options.bufferSize || Infinity, STEP_SIZE), this.#dirty.granularity);
    const range = { start, end: Math.min(end, start + stepSize) };
    const written = await this.#copy(range, Math.min(range.end, this.options.source.size) - start);
    // As in QEMU, the speed limit does not hold back a mirror that has caught up once.
    if (!this.#ready) this.pace.spend(written);
    return range.end;
  }

  /** `work` is what the copy counts for in the job's progress. Gives the number of bytes written. */
  #copy(range: Range, work: number): Promise<number> {
    const { source, target, sync } = this.options;
    // The target would fill the rest of a cluster from a backing file that it may not have yet.
    const clusters = widen(range, clusterSizeOf(target) ?? SECTOR_SIZE);
    return this.#copies.run(async () => {
      this.#dirty.marks.remove(range.start, range.end);
      try {
        const written = await copyRange(source, target, clusters, sync === 'full' || sync === 'commit');
        this.#report(work);
        return written;
      } catch (error) {
        this.#dirty.mark(range);
        throw error;
      }
    });
  }

  #report(copied: number): void {
    const { progress } = this.job;
    progress.current += copied;
    progress.total = progress.current + this.#dirty.marks.count;
  }
}
