import { ignore } from '../async.ts';
import { BlockError, messageOf } from '../error.ts';
import type { BlockHost } from '../host.ts';
import { type JobStatus, type JobType, type JobVerb, VERBS } from './states.ts';
import { JobTransaction } from './transaction.ts';

const CANCELLED = 'Operation canceled';

/** What one kind of job does. After `run` come `prepare`, then `commit` or `abort`, then `clean`. */
export interface JobDriver {
  readonly type: JobType;
  /** Clients are not told of its changes of state. */
  readonly silent?: boolean;
  /** Calls `job.pausePoint` or `job.sleep` between steps, and returns once `job.cancelled`. */
  run(job: Job): Promise<void>;
  /** The last step that may fail, once every job of the transaction has run. */
  prepare?(job: Job): Promise<void> | void;
  commit?(job: Job): Promise<void> | void;
  abort?(job: Job): Promise<void> | void;
  clean?(job: Job): Promise<void> | void;
  /** job-complete. Throws to refuse. */
  complete?(job: Job): void;
  /** Returns whether the request aborts the job. A ready mirror takes a soft one as a way to succeed. */
  cancel?(job: Job, force: boolean): boolean;
  /** Its user has lifted a pause. */
  resumed?(job: Job): void;
}

export interface JobOptions {
  id: string;
  /** Both default to true. */
  autoFinalize?: boolean;
  autoDismiss?: boolean;
  /** The jobs that succeed or fail with this one. */
  transaction?: JobTransaction;
}

/** 'status' is JOB_STATUS_CHANGE. The others are the moments of the BLOCK_JOB_* events. */
export type JobEvent = 'status' | 'ready' | 'pending' | 'completed' | 'cancelled';

/** A long task with QEMU's life cycle. Make one with `Jobs.create`, then `start` it. */
export class Job {
  readonly id: string;
  readonly autoFinalize: boolean;
  readonly autoDismiss: boolean;
  /** In the driver's own unit. The total may change. */
  readonly progress = { current: 0, total: 0 };
  /** Settles once the job has concluded, however it ended. */
  readonly concluded: Promise<void>;
  /** Why it failed. */
  error: string | undefined;

  readonly #transaction: JobTransaction;
  #status: JobStatus = 'undefined';
  #userPaused = false;
  /** How many changes to the graph it is paused for. */
  #holds = 0;
  readonly #onRest: (() => void)[] = [];
  #cancel: 'none' | 'soft' | 'forced' = 'none';
  /** Set from the start. Settles when the driver's `run` has. */
  #running: Promise<void> | undefined;
  #ran = false;
  /** Set while the driver sleeps or is paused. */
  #wake: (() => void) | undefined;
  #conclude = ignore;

  constructor(
    readonly driver: JobDriver,
    options: JobOptions,
    private readonly host: Pick<BlockHost, 'setTimer' | 'warn'>,
    private readonly report: (job: Job, event: JobEvent) => void,
  ) {
    this.id = options.id;
    this.autoFinalize = options.autoFinalize ?? true;
    this.autoDismiss = options.autoDismiss ?? true;
    this.concluded = new Promise((resolve) => (this.#conclude = resolve));
    this.#transaction = options.transaction ?? new JobTransaction();
    this.#transaction.add(this);
    this.#enter('created');
  }

  get status(): JobStatus {
    return this.#status;
  }

  /** The job is to abort. */
  get cancelled(): boolean {
    return this.#cancel === 'forced';
  }

  /** True after a soft request too. */
  get cancelRequested(): boolean {
    return this.#cancel !== 'none';
  }

  get pauseRequested(): boolean {
    return this.#userPaused || this.#holds > 0;
  }

  get userPaused(): boolean {
    return this.#userPaused;
  }

  /** The driver is at work, rather than asleep, paused or done. */
  get busy(): boolean {
    return this.#running !== undefined && !this.#ran && !this.#wake;
  }

  start(): void {
    this.#enter('running');
    this.#running = this.#run();
  }

  /** Pauses the job, whatever its user says. Settles once it is at rest, with the function that lets it go on. */
  async hold(): Promise<() => void> {
    this.#holds++;
    this.wake();
    while (this.busy) await new Promise<void>((resolve) => this.#onRest.push(resolve));
    return () => {
      this.#holds--;
      this.wake();
    };
  }

  // The user's commands.

  /** Throws unless the job's state allows the command. */
  accept(verb: JobVerb): void {
    const allowed: readonly JobStatus[] = VERBS[verb];
    if (allowed.includes(this.#status)) return;
    throw new BlockError(`Job '${this.id}' in state '${this.#status}' cannot accept command verb '${verb}'`);
  }

  pause(): void {
    this.accept('pause');
    if (this.#userPaused) throw new BlockError('Job is already paused');
    this.pauseForUser();
  }

  resume(): void {
    if (!this.#userPaused) throw new BlockError("Can't resume a job that was not paused");
    this.accept('resume');
    this.#liftUserPause();
  }

  /** Does not wait for a driver that is still running. */
  async cancel(force: boolean): Promise<void> {
    this.accept('cancel');
    this.requestCancel(force);
    if (this.cancelled && (this.#ran || !this.#running)) await this.#transaction.abort();
  }

  complete(): void {
    this.accept('complete');
    if (this.cancelRequested || !this.driver.complete)
      throw new BlockError(`The active block job '${this.id}' cannot be completed`);
    this.driver.complete(this);
    this.wake();
  }

  finalize(): Promise<void> {
    this.accept('finalize');
    return this.#transaction.finalize();
  }

  dismiss(): void {
    this.accept('dismiss');
    this.#enter('null');
  }

  // For the driver.

  /** Waits here while the job is paused. */
  async pausePoint(): Promise<void> {
    if (!this.pauseRequested || this.cancelled) return;
    const status = this.#status;
    this.#enter(status === 'ready' ? 'standby' : 'paused');
    while (this.pauseRequested && !this.cancelled) await this.#wait();
    this.#enter(status);
  }

  /** Lets other work run. A command to the job, or `wake`, ends the sleep early. It is a pause point too. */
  async sleep(milliseconds = Infinity): Promise<void> {
    if (this.cancelled) return;
    if (!this.pauseRequested) await this.#wait(milliseconds);
    await this.pausePoint();
  }

  wake(): void {
    this.#wake?.();
  }

  /** From now on the job waits for job-complete. */
  becomeReady(): void {
    this.#enter('ready');
    this.report(this, 'ready');
  }

  /** Pauses until job-resume, as the error action 'stop' does. */
  pauseForUser(): void {
    this.#userPaused = true;
    this.wake();
  }

  // For the transaction.

  requestCancel(force: boolean): void {
    const forced = this.driver.cancel?.(this, force) ?? true;
    if (this.#userPaused) this.#liftUserPause();
    if (forced) this.#cancel = 'forced';
    else if (!this.#ran && !this.cancelled) this.#cancel = 'soft';
    this.wake();
  }

  /** Settles once the driver's `run` has returned, or at once if it never began. */
  async stopped(): Promise<void> {
    await this.#running;
  }

  becomePending(): void {
    this.#enter('pending');
    if (!this.autoFinalize) this.report(this, 'pending');
  }

  async prepare(): Promise<void> {
    if (!this.cancelled) await this.#attempt(() => this.driver.prepare?.(this));
    this.#noteFailure();
  }

  /** Commits or aborts, and concludes. */
  async end(): Promise<void> {
    this.#noteFailure();
    for (const step of [this.error === undefined ? 'commit' : 'abort', 'clean'] as const) {
      try {
        await this.driver[step]?.(this);
      } catch (error) {
        this.host.warn(`job '${this.id}': ${messageOf(error)}`);
      }
    }
    if (this.#running) this.report(this, this.cancelled ? 'cancelled' : 'completed');
    this.#enter('concluded');
    if (this.autoDismiss || !this.#running) this.#enter('null');
    this.#conclude();
  }

  async #run(): Promise<void> {
    await this.pausePoint();
    await this.#attempt(() => this.driver.run(this));
    this.#ran = true;
    this.#cameToRest();
    this.#noteFailure();
    if (this.error !== undefined) return void this.#transaction.abort();
    this.#enter('waiting');
    this.#transaction.succeeded();
  }

  async #attempt(step: () => Promise<void> | void): Promise<void> {
    try {
      await step();
    } catch (error) {
      this.error ??= messageOf(error);
    }
  }

  #noteFailure(): void {
    if (this.cancelled) this.error ??= CANCELLED;
    if (this.error !== undefined) this.#enter('aborting');
  }

  #liftUserPause(): void {
    this.driver.resumed?.(this);
    this.#userPaused = false;
    this.wake();
  }

  #wait(milliseconds = Infinity): Promise<void> {
    return new Promise((resolve) => {
      const cancelTimer = milliseconds < Infinity ? this.host.setTimer(milliseconds, () => this.wake()) : ignore;
      this.#wake = () => {
        this.#wake = undefined;
        cancelTimer();
        resolve();
      };
      this.#cameToRest();
    });
  }

  #cameToRest(): void {
    for (const resolve of this.#onRest.splice(0)) resolve();
  }

  #enter(status: JobStatus): void {
    if (status === this.#status) return;
    this.#status = status;
    this.report(this, 'status');
  }
}
