import { BlockError } from '../error.ts';
import type { BlockHost } from '../host.ts';
import { Job, type JobDriver, type JobEvent, type JobOptions } from './job.ts';
import { VERBS } from './states.ts';

const JOB_ID = /^[a-z][\w.-]*$/i;

/** The jobs of one machine, from their creation until they are dismissed. */
export class Jobs {
  readonly listeners = new Set<(job: Job, event: JobEvent) => void>();

  readonly #jobs = new Map<string, Job>();

  constructor(private readonly host: Pick<BlockHost, 'setTimer' | 'warn'>) {}

  checkId(id: string): void {
    if (!JOB_ID.test(id)) throw new BlockError(`Invalid job ID '${id}'`);
    if (this.#jobs.has(id)) throw new BlockError(`Job ID '${id}' already in use`);
  }

  create(driver: JobDriver, options: JobOptions): Job {
    const { id } = options;
    this.checkId(id);
    const job = new Job(driver, options, this.host, (source, event) => this.#report(source, event));
    this.#jobs.set(id, job);
    return job;
  }

  find(id: string): Job | undefined {
    return this.#jobs.get(id);
  }

  /** The newest first, as QEMU lists them. */
  list(): Job[] {
    return [...this.#jobs.values()].reverse();
  }

  /** Cancels every job, and waits until none is at work. */
  async close(): Promise<void> {
    const jobs = this.list();
    for (const job of jobs) if (VERBS.cancel.includes(job.status)) void job.cancel(true);
    await Promise.all(jobs.map((job) => job.concluded));
  }

  #report(job: Job, event: JobEvent): void {
    if (job.status === 'null') this.#jobs.delete(job.id);
    for (const listener of this.listeners) listener(job, event);
  }
}
