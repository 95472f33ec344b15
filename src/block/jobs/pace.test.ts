import { expect, test } from 'vitest';
import type { Job } from './job.ts';
import { Pace } from './pace.ts';

/** Time passes only while the job sleeps. */
function setUp(speed) {
  const clock = { time: 0, now: () => clock.time };
  const job = { sleep: async (milliseconds) => void (clock.time += milliseconds), pausePoint: async () => {} };
  const pace = new Pace(clock, speed);
  return { clock, pace, rest: () => pace.rest(job as Job) };
}

test('a job keeps to its speed, but for a short burst', async () => {
  const { clock, pace, rest } = setUp(1000);
  for (let step = 0; step < 500; step++) {
    pace.spend(10);
    await rest();
  }
  expect(clock.time).toBe(4900);
});

test.each([
  [0, 0],
  [1000, 900],
])('what is owed is paid at a new speed of %d', async (speed, time) => {
  const { clock, pace, rest } = setUp(1);
  pace.spend(1000);
  pace.setSpeed(speed);
  await rest();
  expect(clock.time).toBe(time);
});
