import { type ByteStream, ignore, sleep } from './async.ts';
import { BlockError, hasCode, messageOf } from './error.ts';
import type { BlockHost } from './host.ts';
import type { Job, JobDriver } from './jobs/job.ts';
import { Jobs } from './jobs/registry.ts';
import type { JobType } from './jobs/states.ts';

const REPORT_INTERVAL_MS = 100;

export interface TaskInfo {
  id: number;
  action: 'download' | 'unpack' | 'import' | 'export' | 'verify';
  filename: string;
  /** Bytes. The total is missing where a server does not give it. */
  done: number;
  total?: number;
  finished: boolean;
}

/** Records how far a task is. Lets other work run now and then, and fails once the task is cancelled. */
export type Progress = (done: number) => Promise<void>;

/** QEMU's commands that open an image send no job events, so ours must not either. */
const PART_OF_OPENING: readonly TaskInfo['action'][] = ['download', 'unpack', 'verify'];

type About = Pick<TaskInfo, 'action' | 'filename' | 'total'>;

/** Work that its caller does, as a job: the job's commands pause and cancel it at its next `progress`. */
export class Task implements JobDriver {
  readonly type: JobType;
  readonly silent: boolean;
  /** For work that may never call `progress` again. */
  onCancel: () => Promise<void> | void = ignore;

  readonly job: Job;
  #reported: number;
  #announced = false;
  #outcome: { error?: unknown } | undefined;
  #proceed: () => void = ignore;

  constructor(
    private readonly tasks: Tasks,
    private readonly host: BlockHost,
    private readonly about: About & { id: number },
  ) {
    this.type = `__drivebay_${about.action}`;
    this.silent = PART_OF_OPENING.includes(about.action);
    this.#reported = host.now();
    this.job = tasks.jobs.create(this, { id: `drivebay.${about.action}-${about.id}` });
    this.job.progress.total = about.total ?? 0;
    this.job.start();
  }

  get info(): TaskInfo {
    return { ...this.about, done: this.job.progress.current, finished: this.#outcome !== undefined };
  }

  readonly progress: Progress = async (done) => {
    const { job, host, about } = this;
    job.progress.current = done;
    job.progress.total = Math.max(job.progress.total, done);
    if (host.now() - this.#reported >= REPORT_INTERVAL_MS) {
      this.announce();
      await sleep(host, 0);
      this.#reported = host.now();
    }
    while (job.pauseRequested) await new Promise<void>((resolve) => (this.#proceed = resolve));
    if (job.cancelled) throw new BlockError(`Cancelled: ${about.action} '${about.filename}'`);
  };

  /** Reports the task now, however short it may turn out. */
  announce(): void {
    this.#announced = true;
    this.tasks.onProgress(this.info);
  }

  /** Without an error, the work has succeeded. Only the first call counts. */
  end(error?: unknown): void {
    if (this.#outcome) return;
    this.#outcome = { error };
    this.job.wake();
    if (this.#announced) this.announce();
  }

  async run(job: Job): Promise<void> {
    while (!this.#outcome && !job.cancelled) await job.sleep();
    if (job.cancelled) await this.onCancel();
    else if (this.#outcome?.error !== undefined) throw this.#outcome.error;
  }

  resumed(): void {
    this.#proceed();
  }
}

/** Work long enough to show a progress bar for. Each task is a job, but only a long one reports its progress. */
export class Tasks {
  /** All of the machine's jobs. */
  readonly jobs: Jobs;
  onProgress: (task: TaskInfo) => void = ignore;

  readonly #host: BlockHost;
  #lastId = 0;

  constructor(host: BlockHost) {
    this.#host = host;
    this.jobs = new Jobs(host);
  }

  list(): TaskInfo[] {
    return this.#running().map(({ info }) => info);
  }

  cancel(id: number): void {
    const task = this.#running().find(({ info }) => info.id === id);
    if (!task) throw new BlockError(`There is no storage task ${id}`, 'ENOENT');
    task.job.requestCancel(true);
  }

  /** The caller ends the task. */
  begin(about: About): Task {
    return new Task(this, this.#host, { id: ++this.#lastId, ...about });
  }

  async run<T>(about: About, work: (progress: Progress) => Promise<T>): Promise<T> {
    const task = this.begin(about);
    try {
      return await work(task.progress);
    } catch (error) {
      task.end(error);
      if (!hasCode(error, 'ENOSPC')) throw error;
      throw new BlockError(`Could not ${about.action} '${about.filename}': ${messageOf(error)}`, 'ENOSPC');
    } finally {
      task.end();
    }
  }

  #running(): Task[] {
    const drivers = this.jobs.list().map(({ driver }) => driver);
    return drivers
      .filter((driver) => driver instanceof Task)
      .filter(({ info }) => !info.finished)
      .reverse();
  }
}

/** Passes a stream on, and reports how much of it has gone by. */
export async function* watched(stream: ByteStream, progress: Progress): AsyncGenerator<Uint8Array> {
  let done = 0;
  for await (const piece of stream) {
    yield piece;
    await progress((done += piece.length));
  }
}
