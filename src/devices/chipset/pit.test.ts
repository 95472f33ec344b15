import { expect, test } from 'vitest';
import { GuestClock } from '../../hardware/clock.ts';
import { PortBus } from '../../hardware/ports.ts';
import { Pit, PIT_HZ } from './pit.ts';
import { chipsetBench, MS, SECOND } from './testing/bench.ts';

const ticks = (count) => Math.ceil((count * SECOND) / PIT_HZ);

function program(channel, mode, count) {
  const bench = chipsetBench();
  bench.out(0x61, 1);
  bench.out(0x43, (channel << 6) | 0x30 | (mode << 1));
  bench.out(0x40 + channel, count & 0xff, count >> 8);
  return { ...bench, word: () => bench.in(0x40 + channel) | (bench.in(0x40 + channel) << 8) };
}

test.each([
  [3, 0, 182],
  [2, 1193, 10001],
  [6, 11932, 999],
  [0, 1000, 1],
  [4, 1000, 1],
])('mode %i with a count of %i interrupts %i times in ten seconds', (mode, count, expected) => {
  const { clock, chipset } = program(0, mode, count);
  clock.advance(10 * SECOND);
  expect(chipset.irqCounts[0]).toBe(expected);
});

test.each([
  [0, 700],
  [2, 700],
  [3, 400],
])('300 ticks into a count of 1000, mode %i reads %i', (mode, expected) => {
  const { clock, word } = program(0, mode, 1000);
  clock.advance(ticks(300));
  expect(word()).toBe(expected);
});

test('a latched count holds until it is read, after the status', () => {
  const bench = program(0, 2, 1000);
  bench.clock.advance(ticks(100));
  bench.out(0x43, 0xc2);
  bench.clock.advance(ticks(100));
  bench.out(0x43, 0x00);
  expect([bench.in(0x40), bench.word(), bench.word()]).toEqual([0xb4, 900, 800]);
});

test('port 0x61 shows the end of a one-shot on channel 2, and the gate restarts it', () => {
  const bench = program(2, 1, 1000);
  const output = () => Boolean(bench.in(0x61) & 0x20);
  bench.clock.advance(ticks(999));
  expect(output()).toBe(false);
  bench.clock.advance(ticks(1));
  expect(output()).toBe(true);
  bench.out(0x61, 0, 1);
  expect(output()).toBe(false);
});

test('the fastest rate cannot flood the host', () => {
  const { clock, chipset } = program(0, 2, 1);
  clock.advance(10 * MS);
  expect(chipset.irqCounts[0]).toBeLessThanOrEqual(1000);
});

test.each([
  [10, 10],
  [500, 1],
])('after the host stalls for %i ms, a 1 kHz timer makes up %i ticks', (stall, expected) => {
  let [now, count] = [0, 0];
  const [ports, clock] = [new PortBus(), new GuestClock(() => now)];
  new Pit(ports, clock, (level) => (count += Number(level))).reset();
  ports.write(0x43, 0x34, 1);
  for (const byte of [0xa9, 0x04]) ports.write(0x40, byte, 1);
  clock.resume();
  now = stall * MS;
  while (clock.nextDeadline <= now) clock.fireDueTimers();
  expect(count).toBe(expected);
});
