import { describe, expect, test } from 'vitest';
import { chipsetBench, SECOND } from './testing/bench.ts';

function withCard() {
  const bench = chipsetBench();
  const rom = bench.memory.arena.allocate('rom', 0x10000);
  rom.bytes[0] = 0x55;
  const bars = {
    0: { kind: 'io', size: 16, handler: { read: () => 0x11 } },
    1: { kind: 'mmio', size: 0x1000, handler: { read: () => 0x22, write() {} } },
  };
  const slot = bench.chipset.pci.plug(3, 0, { vendorId: 1, deviceId: 2, classCode: 3, interruptPin: 1, bars, rom });
  bench.reset();
  return { ...bench, slot, write: (register, value) => bench.writeConfig(3, 0, register, value) };
}

describe('PCI', () => {
  test('a BAR reports its size, and decodes only while the command register allows', () => {
    const bench = withCard();
    const { write, memory } = bench;
    const sizes = [0x10, 0x14, 0x18, 0x30].map((register) => (write(register, -1), bench.readConfig(3, 0, register)));
    expect(sizes).toEqual([0xfffffff1, 0xfffff000, 0, 0xffff0001]);
    write(0x10, 0xc000);
    write(0x14, 0xe0000000);
    write(0x30, 0xe0010001);
    const seen = () => [bench.in(0xc00f), memory.readValue(0xe0000000, 1), memory.readValue(0xe0010000, 1)];
    expect([0, 1, 2, 3].map((command) => (write(4, command), seen()))).toEqual([
      [0xff, 0, 0],
      [0x11, 0, 0],
      [0xff, 0x22, 0x55],
      [0x11, 0x22, 0x55],
    ]);
    bench.reset();
    expect(seen()).toEqual([0xff, 0, 0]);
  });

  test('a BAR cannot cover RAM', () => {
    const { write, memory } = withCard();
    write(0x14, 0x100000);
    write(4, 2);
    expect(memory.readValue(0x100000, 1)).toBe(0);
  });

  test('INTx follows the route registers and the disable bit', () => {
    const bench = withCard();
    bench.out(0x4d1, 0x0c);
    bench.slot.irq(true);
    const requests = [10, 11, 0x8b, 10].map((route) => (bench.writeConfig(1, 0, 0x62, route, 1), bench.in(0xa0)));
    expect(requests).toEqual([0x04, 0x08, 0, 0x04]);
    bench.write(4, 0x400);
    expect([bench.in(0xa0), bench.readConfig(3, 0, 6, 2)]).toEqual([0, 0x08]);
  });
});

describe('i440FX and PIIX3', () => {
  test('PAM switches the BIOS area between ROM, RAM and protected RAM, and outlives a reset', () => {
    const { bios, memory, writeConfig, reset } = chipsetBench();
    bios.bytes[0x30000] = 0xea;
    const afterWriting = (pam, value) => {
      writeConfig(0, 0, 0x59, pam, 1);
      memory.writeValue(0xf0000, value, 1);
      return memory.readValue(0xf0000, 1);
    };
    expect([afterWriting(0, 1), afterWriting(0x30, 2), afterWriting(0x10, 3)]).toEqual([0xea, 2, 2]);
    reset();
    expect([memory.readValue(0xf0000, 1), memory.readValue(0xffff0000, 1)]).toEqual([2, 0xea]);
  });

  test('ports 0x92 and 0xcf9 reset, and a configuration address does not', () => {
    const { out, ports, calls, pins } = chipsetBench();
    ports.write(0xcf8, 0x80000400, 4);
    out(0xcf9, 2);
    out(0x92, 0);
    expect([calls.length, pins.a20]).toEqual([0, false]);
    out(0xcf9, 6);
    out(0x92, 3);
    expect([calls, pins.a20]).toEqual([['reset', 'reset'], true]);
  });
});

describe('PIIX4 power management', () => {
  function setUp() {
    const bench = chipsetBench();
    bench.writeConfig(1, 3, 0x40, 0x601);
    bench.writeConfig(1, 3, 0x80, 1);
    bench.out(0x4d1, 0x02);
    return { ...bench, sci: () => Boolean(bench.in(0xa0) & 0x02) };
  }

  test('the timer has 24 bits at 3.58 MHz, and interrupts on a carry', () => {
    const { ports, clock, sci } = setUp();
    ports.write(0x600, 0x10001, 4);
    clock.advance(2 * SECOND);
    expect([ports.read(0x608, 4), sci()]).toEqual([7159090, false]);
    clock.advance(3 * SECOND);
    expect([ports.read(0x608, 4), sci()]).toEqual([(5 * 3579545) % 2 ** 24, true]);
    ports.write(0x600, 1, 2);
    expect(sci()).toBe(false);
  });

  test('the power button counts only while it is enabled, and holds the SCI until it is cleared', () => {
    const { ports, chipset, sci, out } = setUp();
    chipset.power.pressPowerButton();
    out(0x603, 1);
    expect(sci()).toBe(false);
    chipset.power.pressPowerButton();
    expect([sci(), ports.read(0x600, 4)]).toEqual([true, 0x01000101]);
    ports.write(0x600, 0x100, 2);
    expect([sci(), ports.read(0x600, 4)]).toEqual([false, 0x01000001]);
  });

  test('SLP_EN enters the state in SLP_TYP', () => {
    const { ports, calls } = setUp();
    for (const value of [0x0400, 0x2400, 0x2800, 0x3c00, 0x2000]) ports.write(0x604, value, 2);
    expect(calls).toEqual(['Suspend', 'Hibernate', 'Off']);
  });
});
