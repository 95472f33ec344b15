import type { Clock, Timer } from '../../hardware/clock.ts';
import { resumeTicksFrom } from './periodic.ts';

export interface ApicTimerState {
  initial: number;
  /** Nanoseconds in one count. */
  period: number;
  startedAt: number;
  periodic: boolean;
  due: number;
}

/** The local APIC's counter. Its bus clock is 1 GHz, as in QEMU. */
export class ApicTimer {
  readonly #clock: Clock;
  readonly #state: ApicTimerState;
  readonly #timer: Timer;

  constructor(clock: Clock, state: ApicTimerState, expired: () => void) {
    this.#clock = clock;
    this.#state = state;
    this.#timer = clock.timer('local-apic', () => {
      expired();
      if (state.periodic) this.#schedule(resumeTicksFrom(state.due, clock.now(), state.initial * state.period));
    });
  }

  get count(): number {
    const { initial, periodic } = this.#state;
    const counted = this.#countedAt(this.#clock.now());
    return initial && (periodic ? initial - (counted % initial) : Math.max(0, initial - counted));
  }

  /** A count of zero stops it. */
  start(initial: number): void {
    this.#state.initial = initial;
    this.#schedule((this.#state.startedAt = this.#clock.now()));
  }

  /** A running count goes on from where it is. */
  configure(period: number, periodic: boolean): void {
    const state = this.#state;
    if (period === state.period && periodic === state.periodic) return;
    const [now, count] = [this.#clock.now(), this.count];
    Object.assign(state, { period, periodic, startedAt: now - (state.initial - count) * period });
    this.#schedule(now);
  }

  #countedAt(time: number): number {
    return Math.floor((time - this.#state.startedAt) / this.#state.period);
  }

  #schedule(after: number): void {
    const state = this.#state;
    const rounds = Math.floor(this.#countedAt(after) / state.initial) + 1;
    const expires = state.initial && (state.periodic || rounds === 1);
    state.due = expires ? state.startedAt + rounds * state.initial * state.period : Infinity;
    this.#timer.set(state.due);
  }
}
