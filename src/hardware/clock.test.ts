import { expect, it } from 'vitest';
import { GuestClock } from './clock.ts';

it('stands still while it is paused', () => {
  let host = 1000;
  const clock = new GuestClock(() => host);
  clock.resume();
  host += 50;
  clock.pause();
  host += 500;
  clock.resume();
  host += 7;
  expect(clock.now()).toBe(57);
});

it('fires timers in order, each at its deadline, and not one that was cancelled', () => {
  const clock = new GuestClock(() => 0);
  const fired = [];
  const [late, early, cancelled] = ['late', 'early', 'cancelled'].map((name) =>
    clock.timer(name, () => fired.push([name, clock.now()])),
  );
  late.set(30);
  early.set(10);
  cancelled.set(5);
  cancelled.cancel();
  expect(clock.nextDeadline).toBe(10);
  clock.advance(100);
  expect(fired).toEqual([
    ['early', 10],
    ['late', 30],
  ]);
});

it('fires a timer once a call, even if it arms itself in the past', () => {
  const clock = new GuestClock(() => 0);
  let count = 0;
  const timer = clock.timer('eager', () => timer.set(-++count));
  timer.set(0);
  clock.fireDueTimers();
  expect(count).toBe(1);
});
