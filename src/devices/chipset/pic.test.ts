import { expect, test } from 'vitest';
import { chipsetBench } from './testing/bench.ts';

function setUp(icw4?) {
  const bench = chipsetBench();
  bench.startPics(icw4);
  const drive = bench.chipset.interrupts.source();
  const pulse = (...irqs) => irqs.forEach((irq) => [true, false].forEach((level) => drive(irq, level)));
  return { ...bench, drive, pulse };
}

test('serves requests by priority, with the slave in the place of IRQ 2', () => {
  const { pulse, acknowledge, out, pins } = setUp();
  pulse(5, 12, 1, 9);
  const vectors = [];
  while (pins.interrupt) {
    vectors.push(acknowledge());
    expect(pins.interrupt).toBe(false);
    out(0xa0, 0x20);
    out(0x20, 0x20);
  }
  expect(vectors).toEqual([0x21, 0x29, 0x2c, 0x25]);
});

test('only a more urgent request interrupts a handler', () => {
  const { pulse, acknowledge, pins } = setUp();
  pulse(4);
  acknowledge();
  pulse(4, 6);
  expect(pins.interrupt).toBe(false);
  pulse(3);
  expect(acknowledge()).toBe(0x23);
});

test('a masked request waits in the IRR', () => {
  const bench = setUp();
  bench.out(0x21, 0x08);
  bench.pulse(3);
  expect([bench.pins.interrupt, bench.in(0x20)]).toEqual([false, 0x08]);
  bench.out(0x21, 0);
  expect(bench.pins.interrupt).toBe(true);
});

test('a level-triggered input asks again until it drops, and an edge-triggered one does not', () => {
  const { drive, acknowledge, out, pins } = setUp();
  out(0x4d0, 1 << 5);
  drive(4, true);
  drive(5, true);
  const serve = () => [acknowledge(), out(0x20, 0x20)][0];
  expect([serve(), serve(), serve()]).toEqual([0x24, 0x25, 0x25]);
  drive(5, false);
  expect(pins.interrupt).toBe(false);
});

test('automatic EOI loses no second request of the slave', () => {
  const { pulse, acknowledge, pins } = setUp(3);
  pulse(10, 11);
  expect([acknowledge(), acknowledge(), pins.interrupt]).toEqual([0x2a, 0x2b, false]);
});

test('rotation makes the input just served the least urgent', () => {
  const { pulse, acknowledge, out } = setUp();
  pulse(3);
  acknowledge();
  out(0x20, 0xa0);
  pulse(1, 6);
  expect(acknowledge()).toBe(0x26);
});

test('special mask mode lets a less urgent request past a masked handler', () => {
  const { pulse, acknowledge, out } = setUp();
  pulse(3);
  acknowledge();
  out(0x21, 0x08);
  out(0x20, 0x68);
  pulse(6);
  expect(acknowledge()).toBe(0x26);
});

test('a request that went away gives the spurious vector, and nothing is in service', () => {
  const bench = setUp();
  expect(bench.chipset.pic.acknowledge()).toBe(0x27);
  bench.out(0x20, 0x0b);
  expect(bench.in(0x20)).toBe(0);
});

test('a shared IRQ stays high while any device holds it', () => {
  const bench = setUp();
  bench.out(0x4d0, 1 << 5);
  const lines = [5, 5].map((irq) => bench.chipset.interrupts.line(irq));
  for (const line of lines) line(true);
  lines[0](false);
  expect(bench.pins.interrupt).toBe(true);
  lines[1](false);
  expect(bench.pins.interrupt).toBe(false);
});
