import { BlockError } from '../error.ts';
import type { BlockHost } from '../host.ts';
import type { Job } from './job.ts';

/** How long a job works before it lets the guest and the monitors run. */
const SLICE_MS = 8;
/** How far a job may get ahead of its speed limit before it sleeps. */
const BURST_MS = 100;
const RETRY_MS = 100;
/** A host's timer cannot wait for much longer. */
const MAX_SLEEP_MS = 2 ** 31 - 1;

export function checkSpeed(speed: number): number {
  if (speed < 0) throw new BlockError("Parameter 'speed' expects a non-negative value");
  return speed;
}

/** Decides how long a job rests between its steps. */
export class Pace {
  #speed: number;
  /** Host time at which what was copied so far is paid for. */
  #due = 0;
  #rested = 0;

  constructor(
    private readonly host: Pick<BlockHost, 'now'>,
    speed: number,
  ) {
    this.#speed = checkSpeed(speed);
  }

  /** Bytes a second. Zero is no limit. */
  get speed(): number {
    return this.#speed;
  }

  /** What is still owed is paid off at the new speed. */
  setSpeed(speed: number): void {
    const now = this.host.now();
    const owed = Math.max(0, this.#due - now) * this.#speed;
    this.#speed = checkSpeed(speed);
    this.#due = speed && now + owed / speed;
  }

  spend(bytes: number): void {
    if (this.#speed) this.#due = Math.max(this.#due, this.host.now()) + (bytes / this.#speed) * 1000;
  }

  /** Keeps a job that ignores its errors from spinning. */
  backOff(): void {
    this.#due = Math.max(this.#due, this.host.now() + BURST_MS + RETRY_MS);
  }

  /** A pause point. */
  async rest(job: Job): Promise<void> {
    if (this.#delay() <= 0 && this.host.now() - this.#rested < SLICE_MS) return job.pausePoint();
    do await job.sleep(Math.min(MAX_SLEEP_MS, Math.max(0, Math.ceil(this.#delay()))));
    while (this.#delay() > 0 && !job.cancelRequested);
    this.#rested = this.host.now();
  }

  #delay(): number {
    return this.#due - BURST_MS - this.host.now();
  }
}
