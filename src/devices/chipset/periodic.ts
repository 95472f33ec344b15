import { NS_PER_MS } from '../../hardware/clock.ts';

/** Ticks that the host was too late for are delivered afterwards, one at a time, unless they are older than this. */
const MAX_BACKLOG = 20 * NS_PER_MS;
/** A guest may ask for an interrupt every few nanoseconds, and would then never get to run. */
const MIN_PERIOD = 10_000;

/** The time from which to look for a periodic source's next tick, after the one that was due at `due`. */
export function resumeTicksFrom(due: number, now: number, period: number): number {
  if (period < MIN_PERIOD) return now + MIN_PERIOD;
  return now - due > MAX_BACKLOG ? now : due;
}
