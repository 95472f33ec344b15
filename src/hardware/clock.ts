import type { Part } from './state.ts';

export const NS_PER_SECOND = 1e9;
export const NS_PER_MS = 1e6;

export interface Timer {
  /** When it fires, in the clock's nanoseconds; Infinity while it is idle. */
  readonly deadline: number;
  /** Arms the timer once, replacing an earlier deadline. */
  set(deadline: number): void;
  cancel(): void;
}

/** Guest time. Parts never read the host's clock. */
export interface Clock {
  /** Nanoseconds of guest time. It stands still while the machine is paused. */
  now(): number;
  /** The name is unique in a machine: the deadline is saved under it. */
  timer(name: string, fire: () => void): Timer;
}

/** A clock over any source of nanoseconds. Timers fire only inside `fireDueTimers`. */
export class GuestClock implements Clock, Part {
  readonly name = 'clock';
  readonly version = 1;
  readonly state = { now: 0, deadlines: {} as Record<string, number> };
  /** Called when a timer is armed ahead of all others, so that a run loop can wake or cut its slice short. */
  onEarlierDeadline: () => void = () => {};

  readonly #source: () => number;
  readonly #callbacks = new Map<string, () => void>();
  /** Source time minus guest time; undefined while paused. */
  #offset: number | undefined;
  #next = Infinity;

  constructor(source: () => number) {
    this.#source = source;
  }

  now(): number {
    return this.#offset === undefined ? this.state.now : Math.floor(this.#source() - this.#offset);
  }

  resume(): void {
    this.#offset ??= this.#source() - this.state.now;
  }

  pause(): void {
    this.state.now = this.now();
    this.#offset = undefined;
  }

  get nextDeadline(): number {
    return this.#next;
  }

  timer(name: string, fire: () => void): Timer {
    if (this.#callbacks.has(name)) throw new Error(`Two timers are named '${name}'`);
    const { deadlines } = this.state;
    deadlines[name] = Infinity;
    this.#callbacks.set(name, fire);
    return {
      get deadline() {
        return deadlines[name];
      },
      set: (deadline) => this.#arm(name, deadline),
      cancel: () => this.#arm(name, Infinity),
    };
  }

  /** Fires each due timer once, earliest first. One that is re-armed in the past waits for the next call. */
  fireDueTimers(now = this.now()): void {
    if (this.#next > now) return;
    const { deadlines } = this.state;
    const due = [...this.#callbacks].filter(([name]) => deadlines[name] <= now);
    for (const [name, fire] of due.sort(([a], [b]) => deadlines[a] - deadlines[b])) {
      if (deadlines[name] > now) continue;
      this.#arm(name, Infinity);
      fire();
    }
  }

  /** Moves a paused clock forward, firing every timer at its own deadline. */
  advance(nanoseconds: number): void {
    const end = this.state.now + nanoseconds;
    while (this.#next <= end) {
      this.state.now = Math.max(this.state.now, this.#next);
      this.fireDueTimers();
    }
    this.state.now = end;
  }

  /** Time runs on through a reset, and each part cancels its own timers. */
  reset(): void {}

  afterLoad(): void {
    this.#findNext();
  }

  #arm(name: string, deadline: number): void {
    const wasNext = this.state.deadlines[name] === this.#next;
    this.state.deadlines[name] = deadline;
    if (deadline < this.#next) {
      this.#next = deadline;
      this.onEarlierDeadline();
    } else if (wasNext) {
      this.#findNext();
    }
  }

  #findNext(): void {
    this.#next = Math.min(...Object.values(this.state.deadlines));
  }
}
