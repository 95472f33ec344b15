import { expect, test } from 'vitest';
import { chipsetBench, MS, SECOND, US } from './testing/bench.ts';

const [A, B, C] = [0x0a, 0x0b, 0x0c];

/** The clock starts two seconds before the end of 29 February 2024. */
function setUp() {
  const bench = chipsetBench();
  const read = (index) => (bench.out(0x70, index), bench.in(0x71));
  const write = (index, value) => (bench.out(0x70, index), bench.out(0x71, value));
  const shown = () => Buffer.from([0x32, 9, 8, 7, 4, 2, 0].map(read)).toString('hex');
  return { ...bench, read, write, shown };
}

test('counts through the end of a leap day', () => {
  const { shown, clock, read } = setUp();
  expect([shown(), read(6)]).toEqual(['20240229235958', 5]);
  clock.advance(2 * SECOND);
  expect([shown(), read(6)]).toEqual(['20240301000000', 6]);
});

test('shows binary and twelve-hour time', () => {
  const { write, read, clock } = setUp();
  write(B, 0x04);
  expect([read(4), read(2)]).toEqual([0x80 | 11, 59]);
  clock.advance(2 * SECOND);
  expect(read(4)).toBe(12);
});

test('UIP is up for the 244 µs before an update', () => {
  const { read, clock } = setUp();
  const samples = [SECOND - 250 * US, 10 * US, 241 * US].map((step) => (clock.advance(step), read(A) >> 7));
  expect(samples).toEqual([0, 1, 0]);
});

test('stands still while SET is on, then runs from the new time and reports the change once', () => {
  const { write, shown, clock, calls } = setUp();
  write(B, 0x82);
  write(4, 0x22);
  clock.advance(5 * SECOND);
  expect(shown()).toBe('20240229225958');
  write(B, 0x02);
  clock.advance(3 * SECOND);
  expect([shown(), calls]).toEqual(['20240229230001', ['rtc -3605']]);
});

test('a date written field by field may pass through an impossible one', () => {
  const { write, shown } = setUp();
  write(7, 0x31);
  write(8, 0x01);
  expect(shown()).toBe('20240131235958');
});

test('the first update comes half a second after the divider leaves reset', () => {
  const { write, read, clock } = setUp();
  write(A, 0x76);
  clock.advance(3300 * MS);
  write(A, 0x26);
  expect([499 * MS, 2 * MS].map((step) => (clock.advance(step), read(0)))).toEqual([0x58, 0x59]);
});

test.each([
  [6, 1024],
  [15, 2],
  [1, 256],
])('rate %i interrupts at %i Hz', (rate, hertz) => {
  const { write, read, clock, chipset } = setUp();
  write(A, 0x20 | rate);
  write(B, 0x42);
  for (let step = 0; step < 10_000; step++) {
    clock.advance(100 * US);
    read(C);
  }
  expect(chipset.irqCounts[8]).toBe(hertz);
});

test('there is no further interrupt until register C is read', () => {
  const { write, read, clock, chipset } = setUp();
  write(B, 0x12);
  clock.advance(1500 * MS);
  expect([chipset.irqCounts[8], read(C), read(C)]).toEqual([1, 0x90, 0]);
  clock.advance(3 * SECOND);
  expect(chipset.irqCounts[8]).toBe(2);
});

test('the alarm rings when the fields that matter match', () => {
  const { write, read, clock, chipset } = setUp();
  write(1, 0x05);
  write(3, 0xff);
  write(5, 0xc0);
  write(B, 0x22);
  clock.advance(6500 * MS);
  expect(chipset.irqCounts[8]).toBe(0);
  clock.advance(SECOND);
  expect([chipset.irqCounts[8], read(C)]).toEqual([1, 0xb0]);
});

test('a reset keeps the time and the memory, and turns the interrupts off', () => {
  const { write, read, shown, reset } = setUp();
  write(0x40, 0x5a);
  write(9, 0x99);
  write(B, 0x72);
  const before = shown();
  reset();
  expect([read(0x40), read(B), shown().slice(0, 4)]).toEqual([0x5a, 0x02, before.slice(0, 4)]);
});

test("catching up with the host keeps the guest's own correction", () => {
  const { write, shown, chipset } = setUp();
  write(4, 0x20);
  chipset.rtc.synchronize(Date.UTC(2024, 2, 5, 12));
  expect(shown()).toBe('20240305090000');
});
