// The two sources of guest time: the host's clock, and the instruction count.
import { NS_PER_MS } from '../hardware/clock.ts';
import type { IcountConfig } from './config.ts';
import type { Scheduler } from './host.ts';

export interface GuestTime {
  /** Nanoseconds from any origin. */
  read(): number;
  /** About how many instructions run in this many nanoseconds. */
  instructionsIn(nanoseconds: number): number;
  /** Whether a run must not depend on the host's speed. */
  readonly repeatable: boolean;
  /** The CPU has halted this long before the next timer. Returns the milliseconds to sleep. */
  beginSleep(nanoseconds: number): number;
  endSleep(): void;
}

/** Browsers round their clock to 0.1 ms or more, and guests divide by the difference of two readings. */
const MIN_STEP_NS = 10;
/** On the low side, so that a grant seldom runs far past a deadline. */
const INSTRUCTIONS_PER_NS = 0.2;
const MIN_GRANT = 500;

export class HostTime implements GuestTime {
  readonly repeatable = false;
  #last = 0;

  constructor(private readonly host: Scheduler) {}

  read(): number {
    return (this.#last = Math.max(this.host.now() * NS_PER_MS, this.#last + MIN_STEP_NS));
  }

  instructionsIn(nanoseconds: number): number {
    return Math.max(MIN_GRANT, nanoseconds * INSTRUCTIONS_PER_NS);
  }

  beginSleep(nanoseconds: number): number {
    return nanoseconds / NS_PER_MS;
  }

  endSleep(): void {}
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

  instructionsIn(nanoseconds: number): number {
    return Math.max(1, nanoseconds / this.#nsPerInstruction);
  }

  beginSleep(nanoseconds: number): number {
    this.#sleep = { since: this.host.now(), nanoseconds: Math.max(0, nanoseconds) };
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
