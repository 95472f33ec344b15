import type { Scheduler } from '../host.ts';

/** An event loop and a clock that move only when the test says so. */
export class ManualHost implements Scheduler {
  time = 0;
  /** How often a task has run. */
  turns = 0;
  #tasks: { at: number; task: () => void }[] = [];

  now = () => this.time;
  wallTime = () => Date.UTC(2024, 0, 1) + this.time;
  defer = (task: () => void) => void this.setTimer(0.01, task);

  setTimer = (milliseconds: number, task: () => void) => {
    const entry = { at: this.time + milliseconds, task };
    this.#tasks = [...this.#tasks, entry].sort((a, b) => a.at - b.at);
    return () => void (this.#tasks = this.#tasks.filter((other) => other !== entry));
  };

  /** Runs the next task, and returns how long it took. */
  turn() {
    const { at, task } = this.#tasks.shift()!;
    const startedAt = (this.time = Math.max(this.time, at));
    this.turns++;
    task();
    return this.time - startedAt;
  }

  runUntil(time: number) {
    while (this.#tasks[0]?.at <= time && this.time < time) this.turn();
    this.time = Math.max(this.time, time);
  }
}
