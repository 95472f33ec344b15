import { ignore } from '../async.ts';
import { BlockError } from '../error.ts';
import type { BlockHost } from '../host.ts';
import { Job, type JobDriver, type JobEvent, type JobOptions } from './job.ts';
import { VERBS } from './states.ts';

const JOB_ID = /^[a-z][\w.-]*$/i;

/** The jobs of one machine, from their creation until they are dismissed. */
export class Jobs {
  onEvent: (job: Job, event: JobEvent) => void = ignore;

  readonly #jobs = new Map<string, Job>();

  constructor(private readonly host: Pick<BlockHost, 'setTimer' | 'warn'>) {}

  create(driver: JobDriver, options: JobOptions): Job {
    const { id } = options;
    if (!JOB_ID.test(id)) throw new BlockError(`Invalid job ID '${id}'`);
    if (this.#jobs.has(id)) throw new BlockError(`Job ID '${id}' already in use`);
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
    for (const job of jobs) if (VERBS.cancel.includes(job.status)) job.cancel(true);
    await Promise.all(jobs.map((job) => job.concluded));
  }

  #report(job: Job, event: JobEvent): void {
    if (job.status === 'null') this.#jobs.delete(job.id);
    this.onEvent(job, event);
  }
}
