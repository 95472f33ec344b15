import { expect, it, vi } from 'vitest';
import { Arena, PAGE_SIZE, WatchBit } from './arena.ts';
import { MemoryBus } from './memory.ts';

function setUp() {
  const arena = new Arena(8 * PAGE_SIZE);
  const bus = new MemoryBus(arena);
  const ram = arena.allocate('ram', 4 * PAGE_SIZE);
  bus.map({ base: 0, size: ram.size, block: ram });
  return { arena, bus, ram };
}

it('shows the region of higher priority, and what lay under it once it is unmapped', () => {
  const { bus } = setUp();
  bus.writeValue(PAGE_SIZE, 0x11223344, 4);
  const unmap = bus.map({
    base: PAGE_SIZE,
    size: PAGE_SIZE,
    priority: 1,
    handler: { read: (offset) => 0xab + offset, write() {} },
  });
  expect(bus.readValue(PAGE_SIZE + 1, 1)).toBe(0xac);
  unmap();
  expect(bus.readValue(PAGE_SIZE, 4)).toBe(0x11223344);
});

it('splits an access between memory and a device', () => {
  const { bus, ram } = setUp();
  const write = vi.fn();
  bus.map({ base: ram.size, size: PAGE_SIZE, handler: { read: () => 0, write } });
  bus.write(ram.size - 2, Uint8Array.of(1, 2, 3, 4, 5, 6, 7));
  expect([...ram.bytes.subarray(-2)]).toEqual([1, 2]);
  expect(write.mock.calls).toEqual([
    [0, 0x06050403, 4],
    [4, 7, 1],
  ]);
});

it('drops writes to ROM and to nothing, which reads as zero', () => {
  const { bus, ram } = setUp();
  bus.map({ base: 2 ** 32 - PAGE_SIZE, size: PAGE_SIZE, block: ram, readOnly: true });
  ram.bytes.fill(9);
  bus.write(2 ** 32 - 2, Uint8Array.of(1, 2, 3, 4));
  const read = new Uint8Array(4);
  bus.read(2 ** 32 - 2, read);
  expect([...read]).toEqual([9, 9, 0, 0]);
});

it('gives each consumer its own view of dirty pages', () => {
  const { bus, ram } = setUp();
  for (const consumer of ['display', 'migration']) expect([...ram.takeDirtyPages(consumer)]).toEqual([1, 1, 1, 1]);
  bus.writeValue(2 * PAGE_SIZE - 1, 0xffff, 2);
  expect([...ram.takeDirtyPages('display')]).toEqual([0, 1, 1, 0]);
  expect([...ram.takeDirtyPages('display')]).toEqual([0, 0, 0, 0]);
  expect([...ram.takeDirtyPages('migration')]).toEqual([0, 1, 1, 0]);
});

it('tells the CPU of a write to a page with translated code', () => {
  const { arena, bus, ram } = setUp();
  arena.observer = { pointersStale() {}, codeWritten: vi.fn() };
  arena.watch[ram.offset / PAGE_SIZE + 1] = WatchBit.Code;
  bus.write(PAGE_SIZE - 4, new Uint8Array(10));
  expect(arena.observer.codeWritten).toHaveBeenCalledExactlyOnceWith(ram.offset + PAGE_SIZE, 6);
});
