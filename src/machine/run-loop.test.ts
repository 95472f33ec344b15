import { expect, test, vi } from 'vitest';
import { GuestClock } from '../hardware/clock.ts';
import { CountedTime, HostTime } from './guest-time.ts';
import { RunLoop } from './run-loop.ts';
import { ManualHost } from './testing/manual-host.ts';

const MS = 1e6;

/** The loop around a CPU that does nothing but take `nsEach` of the host's time for an instruction. */
function setUp({ nsEach = 1, icount = undefined } = {}) {
  const host = new ManualHost();
  const cpu = {
    idle: false,
    instructions: 0,
    during: () => {},
    stop: vi.fn(),
    cutShort: vi.fn(),
    run(refuel) {
      for (let grant; !cpu.idle && (grant = refuel()); cpu.during()) {
        cpu.instructions += grant;
        host.time += (grant * nsEach) / MS;
      }
    },
  };
  const time = icount ? new CountedTime(host, icount, () => cpu.instructions) : new HostTime(host);
  const clock = new GuestClock(() => time.read());
  const [io, failed, fired] = [{ busy: false }, vi.fn(), []];
  const loop = new RunLoop({ cpu, clock, time, host, failed, ioBusy: () => io.busy });
  const timer = clock.timer('test', () => fired.push(clock.now()));
  loop.setRunning(true);
  return { host, cpu, clock, loop, io, failed, timer, fired };
}

test.each([0.5, 20, 300])('at %d ns an instruction, no slice keeps the event loop waiting for 3 ms', (nsEach) => {
  const { host } = setUp({ nsEach });
  const slices = Array.from({ length: 50 }, () => host.turn());
  expect(Math.max(...slices)).toBeLessThan(3);
  expect(Math.min(...slices)).toBeGreaterThan(1);
});

test('a timer fires on time while the CPU runs', () => {
  const { host, timer, fired } = setUp();
  timer.set(7.3 * MS);
  host.runUntil(10);
  expect(fired[0] / MS).toBeCloseTo(7.3, 2);
});

test('a halted guest sleeps until its timer, or until it is woken', () => {
  const { host, cpu, loop, timer, fired } = setUp();
  cpu.idle = true;
  timer.set(400 * MS);
  host.runUntil(500);
  expect([fired.length, host.turns]).toEqual([1, 2]);
  cpu.idle = false;
  loop.wake();
  host.runUntil(501);
  expect(cpu.instructions).toBeGreaterThan(0);
});

test('guest time stands still during a pause', () => {
  const { host, clock, loop } = setUp();
  host.runUntil(10);
  loop.setRunning(false);
  const pausedAt = clock.now();
  host.runUntil(1000);
  loop.setRunning(true);
  expect(clock.now() - pausedAt).toBeLessThan(100);
});

/** A 250 Hz tick that notes when it came. */
function startTicks(clock) {
  const ticks = [];
  const timer = clock.timer('tick', () => timer.set((ticks.push(clock.now()) + 1) * 4 * MS));
  timer.set(4 * MS);
  return () => ({ count: ticks.length, latest: Math.max(...ticks.map((time, index) => time / MS - (index + 1) * 4)) });
}

test.each([
  ['running', false, 700],
  ['halted', true, 320],
])('a %s guest sees a stall of the host as no jump, and has caught up soon after', (_, idle, end) => {
  const { host, cpu, clock } = setUp();
  const ticks = startTicks(clock);
  cpu.idle = idle;
  host.runUntil(10);
  host.time += 200;
  host.runUntil(end + 2.5);
  expect(ticks().count).toBe(end / 4);
  expect(ticks().latest).toBeLessThan(1.1);
});

test('a guest that has long been idle gets every tick on time by its own clock, in batches', () => {
  const { host, cpu, clock } = setUp();
  const ticks = startTicks(clock);
  cpu.idle = true;
  host.runUntil(2000);
  const sleeps = vi.spyOn(host, 'setTimer');
  host.runUntil(3000);
  expect(sleeps.mock.calls.filter(([milliseconds]) => milliseconds >= 1).length).toBeLessThan(70);
  expect(ticks().count).toBeGreaterThan(744);
  expect(ticks().latest).toBeLessThan(1.1);
});

test('most of a very long stall is forgotten', () => {
  const { host, cpu, clock } = setUp();
  startTicks(clock);
  cpu.idle = true;
  host.turn();
  host.time += 3_600_000;
  host.runUntil(3_601_000);
  expect(clock.now() / 1e9).toBeCloseTo(1.25, 1);
});

test('lag does not run down the timeout of a guest that waits for a drive', () => {
  const { host, cpu, io, timer, fired } = setUp();
  timer.set(200 * MS);
  host.turn();
  host.time += 1000;
  cpu.idle = io.busy = true;
  host.runUntil(1100);
  expect(fired).toEqual([]);
});

test('slices are short while a request is young, and grow back while it lasts', () => {
  const { host, loop, io } = setUp();
  io.busy = true;
  loop.yieldToIo();
  const slices = Array.from({ length: 10 }, () => host.turn());
  expect(slices[0]).toBeLessThan(0.1);
  expect(slices[9]).toBeGreaterThan(1);
});

test('a task from inside an instruction waits until the CPU has returned', () => {
  const { host, cpu, loop } = setUp();
  const order = [];
  cpu.during = () => {
    loop.betweenInstructions(() => order.push('task'));
    order.push('instruction');
  };
  host.turn();
  expect([order, cpu.stop.mock.calls.length]).toEqual([['instruction', 'task'], 1]);
});

test("an exception in a device is reported, and does not reach the host's event loop", () => {
  const { host, cpu, failed } = setUp();
  cpu.during = () => JSON.parse('{');
  host.turn();
  expect(failed).toHaveBeenCalledWith(expect.any(SyntaxError));
});

test.each([1, 37])('with -icount at %i ns an instruction, a timer fires at the same instruction', (nsEach) => {
  const { host, timer, fired } = setUp({ nsEach, icount: { shift: 2, sleep: true } });
  timer.set(1_234_567);
  host.runUntil(50);
  expect(fired).toEqual([1_234_568]);
});

test.each([
  [true, 0],
  [false, 1],
])('with -icount sleep=%s, a halted guest has reached %i far timers after 5 ms', (sleep, count) => {
  const { host, cpu, timer, fired } = setUp({ icount: { shift: 0, sleep } });
  cpu.idle = true;
  timer.set(2500 * MS);
  host.runUntil(5);
  expect(fired).toHaveLength(count);
  host.runUntil(3000);
  expect(fired).toEqual([2500 * MS]);
});

test('with -icount, a wait for a drive takes no guest time', () => {
  const { host, clock, io } = setUp({ icount: { shift: 0, sleep: false } });
  io.busy = true;
  host.runUntil(5);
  expect(clock.now()).toBe(0);
});
