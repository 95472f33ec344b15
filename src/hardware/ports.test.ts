import { expect, it, vi } from 'vitest';
import { PortBus } from './ports.ts';

it('splits a wide access for a narrow device, with ones where nothing answers', () => {
  const bus = new PortBus();
  const write = vi.fn();
  bus.map(0x70, 2, { read: (offset) => 0x10 + offset, write });
  expect(bus.read(0x70, 4)).toBe(0xffff1110);
  bus.write(0x70, 0xbbaa, 2);
  expect(write.mock.calls).toEqual([
    [0, 0xaa, 1],
    [1, 0xbb, 1],
  ]);
  expect(bus.read(0xffff, 4)).toBe(0xffffffff);
});

it('gives a port back to the earlier range when the later one goes', () => {
  const bus = new PortBus();
  bus.map(0x100, 8, { read: () => 1 });
  const unmap = bus.map(0x104, 8, { read: () => 2 });
  expect(bus.read(0x104, 1)).toBe(2);
  unmap();
  expect([bus.read(0x104, 1), bus.read(0x108, 1)]).toEqual([1, 0xff]);
});
