// The two sources of guest time: the host's clock, and the instruction count.
import { NS_PER_MS } from '../hardware/clock.ts';
import type { IcountConfig } from './config.ts';
import type { Scheduler } from './host.ts';

export interface GuestTime {
  /** Nanoseconds from any origin. */
  read(): number;
  /** The machine starts to run. The time since it stopped is not owed to it. */
  resume(): void;
  /** About how many instructions run in this many nanoseconds. */
  instructionsIn(nanoseconds: number): number;
  /** Whether a run must not depend on the host's speed. */
  readonly repeatable: boolean;
  /** The CPU has halted this long before the next timer. Returns the milliseconds to sleep. */
  beginSleep(nanoseconds: number, ioBusy: boolean): number;
  endSleep(): void;
}

/** Browsers round their clock to 0.1 ms or more, and guests divide by the difference of two readings. */
const MIN_STEP_NS = 10;
/** On the low side, so that a grant seldom runs far past a deadline. */
const INSTRUCTIONS_PER_NS = 0.2;
const MIN_GRANT = 500;
const MAX_STEP_NS = NS_PER_MS;
const CATCH_UP_RATE = 2;
/** Catching up cuts the guest's next sleep short by as much as this. */
const MAX_LAG_NS = 250 * NS_PER_MS;

/**
 * The host's clock with its stalls hidden. A guest that saw a translation pause or a busy host as one jump would miss
 * ticks: Linux then distrusts its TSC, or panics in its check of the timer IRQ. So time falls behind, and catches up.
 */
export class HostTime implements GuestTime {
  readonly repeatable = false;
  #time = 0;
  #hostTime = 0;
  /** The host's time minus ours when there is no lag. */
  #origin = 0;
  /** While the CPU is halted, time may jump as far as this. */
  #sleepEnd = 0;

  constructor(private readonly host: Scheduler) {}

  read(): number {
    const hostTime = this.host.now() * NS_PER_MS;
    const step = Math.min((hostTime - this.#hostTime) * CATCH_UP_RATE, MAX_STEP_NS);
    const furthest = Math.max(this.#time, this.#sleepEnd) + step;
    this.#hostTime = hostTime;
    this.#time = Math.max(this.#time + MIN_STEP_NS, Math.min(hostTime - this.#origin, furthest));
    this.#origin = Math.max(this.#origin, hostTime - this.#time - MAX_LAG_NS);
    return this.#time;
  }

  resume(): void {
    this.#hostTime = this.host.now() * NS_PER_MS;
    this.#origin = this.#hostTime - this.#time;
  }

  instructionsIn(nanoseconds: number): number {
    return Math.max(MIN_GRANT, nanoseconds * INSTRUCTIONS_PER_NS);
  }

  /** Lag is made up at once, unless that would run down the guest's timeout for a drive. */
  beginSleep(nanoseconds: number, ioBusy: boolean): number {
    const lag = this.#hostTime - this.#origin - this.#time;
    if (ioBusy && lag > MAX_STEP_NS) return Math.min(nanoseconds, MAX_STEP_NS) / NS_PER_MS;
    this.#sleepEnd = this.#time + nanoseconds;
    return (nanoseconds - lag) / NS_PER_MS;
  }

  endSleep(): void {
    if (this.#sleepEnd) this.read();
    this.#sleepEnd = 0;
  }
}

/** QEMU's -icount. */
export class CountedTime implements GuestTime {
  readonly repeatable = true;
  readonly #nsPerInstruction: number;
  /** Time that passed while the CPU was halted. */
  #slept = 0;
  #sleep = { since: 0, nanoseconds: 0 };

  constructor(
    private readonly host: Scheduler,
    private readonly config: IcountConfig,
    private readonly instructions: () => number,
  ) {
    this.#nsPerInstruction = 2 ** config.shift;
  }

  read(): number {
    return this.instructions() * this.#nsPerInstruction + this.#slept;
  }

  resume(): void {}

  instructionsIn(nanoseconds: number): number {
    return Math.max(1, nanoseconds / this.#nsPerInstruction);
  }

  beginSleep(nanoseconds: number): number {
    this.#sleep = { since: this.host.now(), nanoseconds: Math.max(0, Math.ceil(nanoseconds)) };
    return this.config.sleep || nanoseconds === Infinity ? nanoseconds / NS_PER_MS : 0;
  }

  /** Time stops exactly at the deadline, however late the host is. */
  endSleep(): void {
    const { since, nanoseconds } = this.#sleep;
    const waited = Math.floor((this.host.now() - since) * NS_PER_MS);
    if (this.config.sleep) this.#slept += Math.min(waited, nanoseconds);
    else if (nanoseconds < Infinity) this.#slept += nanoseconds;
    this.#sleep.nanoseconds = 0;
  }
}
