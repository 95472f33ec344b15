import type { Job } from './job.ts';

/** Jobs that succeed or fail together. A job on its own has one to itself. */
export class JobTransaction {
  /** The newest first, which is the order of QEMU's events. */
  readonly #jobs: Job[] = [];
  #ending: Promise<void> | undefined;

  add(job: Job): void {
    this.#jobs.unshift(job);
  }

  /** One job's work is done. Once that is true of all, they go on together. */
  succeeded(): void {
    if (this.#jobs.some((job) => job.status !== 'waiting')) return;
    for (const job of this.#jobs) job.becomePending();
    if (this.#jobs.every((job) => job.autoFinalize)) void this.finalize();
  }

  finalize(): Promise<void> {
    return (this.#ending ??= this.#finalize());
  }

  /** One job has failed or was cancelled, so the others are cancelled. */
  abort(): Promise<void> {
    return (this.#ending ??= this.#abort());
  }

  async #finalize(): Promise<void> {
    for (const job of this.#jobs) {
      await job.prepare();
      if (job.error !== undefined) return this.#abort();
    }
    for (const job of this.#jobs) await job.end();
  }

  async #abort(): Promise<void> {
    for (const job of this.#jobs) if (job.error === undefined) job.requestCancel(true);
    for (const job of this.#jobs) {
      await job.stopped();
      await job.end();
    }
  }
}
