import type { Cpu } from '../cpu/cpu.ts';
import type { GuestClock } from '../hardware/clock.ts';
import type { GuestTime } from './guest-time.ts';
import type { Scheduler } from './host.ts';

/** How long the CPU runs before the event loop gets a turn. */
const SLICE_MS = 2;
/** While a drive waits for the host, slices start this short and double, in case the wait is a long one. */
const FIRST_IO_SLICE_MS = 0.02;
/** Host timers count whole milliseconds, so a wait below this is spent turning the event loop. */
const MIN_SLEEP_MS = 0.12;
/**
 * Waking costs the host more than a tick costs the guest. So once a guest has done nothing else for a while, the loop
 * sleeps through several ticks and runs them together; guest time lags meanwhile, and the guest cannot tell.
 */
const Doze = { AfterMs: 1000, MinSleepMs: 16 } as const;
/** A pending timer keeps Node alive, even for a guest that will never wake. */
const MAX_SLEEP_MS = 1000;

/** Instructions between two looks at the clock. Code that lives on ports and video memory needs the small end. */
const Quantum = { Min: 2_000, Max: 128_000, Repeatable: 32_000, TooQuickMs: 0.1, TooSlowMs: 0.5 } as const;

export interface RunLoopOptions {
  cpu: Pick<Cpu, 'run' | 'stop' | 'cutShort' | 'idle'>;
  clock: GuestClock;
  time: GuestTime;
  host: Scheduler;
  /** Whether any drive is waiting for the host. */
  ioBusy(): boolean;
  /** The emulator itself threw. */
  failed(error: unknown): void;
}

/** Runs the CPU in slices, fires the timers, and sleeps while the guest halts. */
export class RunLoop {
  readonly #options: RunLoopOptions;
  readonly #tasks: (() => void)[] = [];
  #running = false;
  #inSlice = false;
  #inCpu = false;
  #deferred = false;
  /** Set while the loop sleeps. */
  #cancelSleep: (() => void) | undefined;
  #sliceEnd = 0;
  #ioSlice = SLICE_MS;
  #quantum: number = Quantum.Min;
  #refueledAt = 0;
  /** When the guest was last woken from outside, or had work to do. */
  #activeAt = 0;
  #fullSlices = 0;

  constructor(options: RunLoopOptions) {
    this.#options = options;
    options.clock.onEarlierDeadline = () => (this.#inCpu ? options.cpu.cutShort() : this.wake());
  }

  /** Not from inside a slice: see `betweenInstructions`. */
  setRunning(running: boolean): void {
    const { clock, time } = this.#options;
    this.#running = running;
    this.wake();
    time.endSleep();
    if (!running) return clock.pause();
    time.resume();
    clock.resume();
    this.#defer();
  }

  /** Something has happened that a halted guest may want to see. */
  wake(): void {
    if (!this.#cancelSleep) return;
    this.#cancelSleep();
    this.#cancelSleep = undefined;
    this.#activeAt = this.#options.host.now();
    this.#defer();
  }

  /** A drive has begun a request that only the event loop can finish. */
  yieldToIo(): void {
    this.#ioSlice = FIRST_IO_SLICE_MS;
    this.#sliceEnd = -Infinity;
    if (this.#inCpu) this.#options.cpu.cutShort();
  }

  /** Runs the task now or, inside a slice, as soon as the current instruction has ended. */
  betweenInstructions(task: () => void): void {
    if (!this.#inSlice) return task();
    this.#tasks.push(task);
    this.#sliceEnd = -Infinity;
    if (this.#inCpu) this.#options.cpu.stop();
  }

  #defer(): void {
    if (this.#deferred) return;
    this.#deferred = true;
    this.#options.host.defer(this.#slice);
  }

  readonly #slice = (): void => {
    const { cpu, time, host, ioBusy, failed } = this.#options;
    this.#deferred = false;
    if (!this.#running) return;
    const busy = ioBusy();
    // In a repeatable run the host's I/O takes no guest time.
    if (busy && time.repeatable) return this.#defer();
    time.endSleep();
    this.#refueledAt = host.now();
    this.#sliceEnd = this.#refueledAt + (busy ? this.#ioSlice : SLICE_MS);
    this.#ioSlice = Math.min(2 * this.#ioSlice, SLICE_MS);

    this.#inSlice = true;
    try {
      this.#options.clock.fireDueTimers();
      this.#inCpu = !cpu.idle;
      if (this.#inCpu) cpu.run(this.#refuel);
    } catch (error) {
      failed(error);
    }
    this.#inSlice = this.#inCpu = false;
    for (const task of this.#tasks.splice(0)) task();
    if (!this.#running) return;
    // One full slice may only mean that the host ran something else in the middle of a tick.
    this.#fullSlices = cpu.idle ? 0 : this.#fullSlices + 1;
    if (busy || this.#fullSlices > 1) this.#activeAt = this.#refueledAt;
    if (cpu.idle && !this.#deferred && !(time.repeatable && ioBusy())) this.#sleep();
    else this.#defer();
  };

  readonly #refuel = (): number => {
    const { clock, time, host } = this.#options;
    const now = clock.now();
    clock.fireDueTimers(now);
    const hostNow = host.now();
    this.#adaptQuantum(hostNow);
    if (hostNow >= this.#sliceEnd) return 0;
    const quantum = time.repeatable ? Quantum.Repeatable : this.#quantum;
    return Math.ceil(Math.min(quantum, time.instructionsIn(clock.nextDeadline - now)));
  };

  #adaptQuantum(hostNow: number): void {
    const elapsed = hostNow - this.#refueledAt;
    this.#refueledAt = hostNow;
    if (elapsed > Quantum.TooSlowMs) this.#quantum = Math.max(Quantum.Min, this.#quantum / 4);
    else if (elapsed < Quantum.TooQuickMs) this.#quantum = Math.min(Quantum.Max, this.#quantum * 1.25);
  }

  #sleep(): void {
    const { clock, time, host, ioBusy } = this.#options;
    const milliseconds = time.beginSleep(clock.nextDeadline - clock.now(), ioBusy());
    if (milliseconds < MIN_SLEEP_MS) return this.#defer();
    const dozing = !time.repeatable && host.now() - this.#activeAt > Doze.AfterMs;
    const delay = Math.max(Math.ceil(milliseconds), dozing ? Doze.MinSleepMs : 0);
    this.#cancelSleep = host.setTimer(Math.min(delay, MAX_SLEEP_MS), () => {
      this.#cancelSleep = undefined;
      this.#slice();
    });
  }
}
