import type { Scheduler } from '../machine/host.ts';

export function createScheduler(): Scheduler {
  // The global is a getter, and the guest reads the time millions of times a second.
  const clock = performance;
  return {
    now: () => clock.now(),
    wallTime: Date.now,
    defer: (task) => void setImmediate(task),
    setTimer(milliseconds, task) {
      const timer = setTimeout(task, milliseconds);
      return () => clearTimeout(timer);
    },
  };
}
