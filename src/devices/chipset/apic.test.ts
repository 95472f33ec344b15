import { describe, expect, test } from 'vitest';
import { APIC, chipsetBench, MS, US } from './testing/bench.ts';

const [TPR, PPR, EOI, SVR, ICR, ICR_HIGH, LVT_TIMER, LINT1] = [0x80, 0xa0, 0xb0, 0xf0, 0x300, 0x310, 0x320, 0x360];
const [INITIAL, CURRENT, DIVIDE] = [0x380, 0x390, 0x3e0];
const SELF = 1 << 18;
const LEVEL = 1 << 15;
const MASKED = 1 << 16;

function setUp() {
  const bench = chipsetBench();
  bench.writeApic(SVR, 0x1ff);
  const writeIo = (register, value) => {
    bench.memory.writeValue(0xfec00000, register, 4);
    bench.memory.writeValue(0xfec00010, value, 4);
  };
  const route = (pin, entry, destination = 0) => {
    writeIo(0x11 + 2 * pin, destination << 24);
    writeIo(0x10 + 2 * pin, entry);
  };
  return { ...bench, route, drive: bench.chipset.interrupts.source() };
}

describe('local APIC', () => {
  test('serves the highest vector first, and holds back its own class until the EOI', () => {
    const { writeApic, readApic, acknowledge, pins } = setUp();
    for (const vector of [0x41, 0xff, 0xf0]) writeApic(ICR, SELF | vector);
    expect([acknowledge(), pins.interrupt, readApic(PPR)]).toEqual([0xff, false, 0xf0]);
    writeApic(EOI, 0);
    expect(acknowledge()).toBe(0xf0);
    writeApic(EOI, 0);
    expect(acknowledge()).toBe(0x41);
  });

  test('the task priority, also as CR8, masks whole classes', () => {
    const { writeApic, chipset, pins } = setUp();
    writeApic(TPR, 0x40);
    writeApic(ICR, SELF | 0x4f);
    expect(pins.interrupt).toBe(false);
    chipset.localApic.taskPriority = 0x3f;
    expect(pins.interrupt).toBe(true);
  });

  test('interrupts for other processors go nowhere', () => {
    const { writeApic, pins, calls } = setUp();
    writeApic(ICR, 0xc4500);
    writeApic(ICR, 0xc0050);
    writeApic(ICR_HIGH, 1 << 24);
    writeApic(ICR, 0x50);
    expect([pins.interrupt, calls]).toEqual([false, []]);
  });

  test('a one-shot counts down at the divided rate and fires once', () => {
    const { writeApic, readApic, clock, acknowledge, pins } = setUp();
    writeApic(LVT_TIMER, 0xec);
    writeApic(DIVIDE, 3);
    writeApic(INITIAL, 1000);
    clock.advance(15_999);
    expect([readApic(CURRENT), pins.interrupt]).toEqual([1, false]);
    clock.advance(1);
    expect(acknowledge()).toBe(0xec);
    writeApic(EOI, 0);
    clock.advance(MS);
    expect([readApic(CURRENT), pins.interrupt]).toEqual([0, false]);
  });

  test('a periodic timer reloads, and goes on from its count when the divider changes', () => {
    const { writeApic, readApic, clock } = setUp();
    writeApic(LVT_TIMER, 0x20030);
    writeApic(DIVIDE, 0xb);
    writeApic(INITIAL, 100 * US);
    clock.advance(250 * US);
    expect(readApic(CURRENT)).toBe(50 * US);
    writeApic(DIVIDE, 0);
    clock.advance(20 * US);
    expect(readApic(CURRENT)).toBe(40 * US);
  });

  test("the board's NMI obeys LINT1", () => {
    const { writeApic, chipset, calls } = setUp();
    chipset.localApic.externalNmi();
    writeApic(LINT1, 0x400);
    chipset.localApic.externalNmi();
    expect(calls).toEqual(['nmi']);
  });

  test('the base register moves it, and switching it off connects the 8259s directly', () => {
    const bench = setUp();
    const { localApic } = bench.chipset;
    localApic.base = 0xfed00800;
    expect([APIC, 0xfed00000].map((base) => bench.memory.readValue(base + 0x30, 4))).toEqual([0, 0x50014]);
    bench.drive(3, true);
    expect(bench.pins.interrupt).toBe(false);
    localApic.base = APIC;
    expect(bench.acknowledge()).toBe(3);
  });
});

describe('I/O APIC', () => {
  test('the timer arrives on pin 2', () => {
    const { route, clock, acknowledge } = setUp();
    route(2, 0x30);
    clock.advance(55 * MS);
    expect(acknowledge()).toBe(0x30);
  });

  test('a level-triggered pin fires again after the EOI while it is high', () => {
    const { route, drive, acknowledge, writeApic, pins } = setUp();
    drive(9, true);
    route(9, LEVEL | 0x59);
    expect(acknowledge()).toBe(0x59);
    writeApic(EOI, 0);
    expect(acknowledge()).toBe(0x59);
    drive(9, false);
    writeApic(EOI, 0);
    expect(pins.interrupt).toBe(false);
  });

  test('an edge on a masked pin is lost', () => {
    const { route, drive, pins } = setUp();
    route(4, MASKED | 0x34);
    drive(4, true);
    route(4, 0x34);
    expect(pins.interrupt).toBe(false);
  });

  test.each([
    ['flat', 0xffffffff, 0x02, 0x06, true],
    ['flat', 0xffffffff, 0x02, 0x01, false],
    ['cluster', 0x0fffffff, 0x12, 0x13, true],
    ['cluster', 0x0fffffff, 0x12, 0x22, false],
  ])('%s model (%i): id %i, destination %i, delivered: %s', (_, format, id, destination, delivered) => {
    const { route, drive, writeApic, pins } = setUp();
    writeApic(0xe0, format);
    writeApic(0xd0, id << 24);
    route(4, 0x934, destination);
    drive(4, true);
    expect(pins.interrupt).toBe(delivered);
  });
});
