import type { Range } from '../bitmaps/ranges.ts';
import { GIB, KIB } from '../bytes.ts';
import { attempt, BlockJob, type BlockJobOptions } from './block-job.ts';

const STEP_SIZE = 512 * KIB;
const SCAN_SIZE = GIB;

/** A job that goes through an image once, from front to back, and moves data along its chain. */
export abstract class Sweep<Options extends BlockJobOptions> extends BlockJob<Options> {
  /** Describes the first run of a range. */
  protected abstract survey(offset: number, length: number): Promise<{ allocated: boolean; length: number }>;

  /** Copies a range that `survey` found allocated. */
  protected abstract move(range: Range): Promise<unknown>;

  protected async sweep(size: number): Promise<void> {
    const { progress } = this.job;
    progress.total = size;
    let reach = STEP_SIZE;
    while (progress.current < size) {
      await this.pace.rest(this.job);
      if (this.job.cancelled) return;
      await this.step(async () => {
        const start = progress.current;
        const run = await attempt('read', () => this.survey(start, Math.min(reach, size - start)));
        const length = run.allocated ? Math.min(run.length, STEP_SIZE) : run.length;
        if (run.allocated) {
          await this.move({ start, end: start + length });
          this.pace.spend(length);
        }
        progress.current += length;
        // Holes are crossed in ever longer strides.
        reach = run.allocated ? STEP_SIZE : Math.min(SCAN_SIZE, 2 * reach);
      });
    }
  }
}
