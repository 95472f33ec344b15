import { expect, test, vi } from 'vitest';
import { chipsetBench } from './testing/bench.ts';

/** Channel 2, for four bytes at 0x12345. */
function setUp(mode, masked = false) {
  const bench = chipsetBench();
  bench.out(0x0c, 0);
  bench.out(0x04, 0x45, 0x23);
  bench.out(0x05, 3, 0);
  bench.out(0x81, 1);
  bench.out(0x0b, mode | 2);
  if (!masked) bench.out(0x0a, 2);
  return { ...bench, channel: bench.chipset.dma.channels[2], word: (port) => bench.in(port) | (bench.in(port) << 8) };
}

test('moves bytes up to the terminal count, and shows its progress', () => {
  const bench = setUp(0x44);
  const { channel, word } = bench;
  expect(channel.toMemory(Uint8Array.of(1, 2, 3))).toEqual({ length: 3, terminalCount: false });
  expect([word(4), word(5), channel.remaining]).toEqual([0x2348, 0, 1]);
  expect(channel.toMemory(Uint8Array.of(4, 5))).toEqual({ length: 1, terminalCount: true });
  expect([...bench.ram.bytes.subarray(0x12345, 0x1234a)]).toEqual([1, 2, 3, 4, 0]);
  expect([word(5), bench.in(8), bench.in(8)]).toEqual([0xffff, 4, 0]);
});

test('auto-initialisation reloads the registers', () => {
  const { channel, word } = setUp(0x58);
  channel.fromMemory(new Uint8Array(4));
  expect([word(4), word(5)]).toEqual([0x2345, 3]);
});

test('decrement mode runs down through memory', () => {
  const { channel, ram } = setUp(0x64);
  channel.toMemory(Uint8Array.of(1, 2, 3, 4));
  expect([...ram.bytes.subarray(0x12342, 0x12346)]).toEqual([4, 3, 2, 1]);
});

test('a verify cycle counts and leaves memory alone', () => {
  const { channel, ram } = setUp(0x40);
  expect(channel.toMemory(Uint8Array.of(1, 2, 3, 4)).terminalCount).toBe(true);
  expect(ram.bytes[0x12345]).toBe(0);
});

test('a masked channel moves nothing, and calls a waiting device when it is unmasked', () => {
  const { channel, out } = setUp(0x44, true);
  channel.onReady = vi.fn();
  channel.setRequest(true);
  expect(channel.toMemory(Uint8Array.of(1)).length).toBe(0);
  out(0x0a, 2, 2);
  expect(channel.onReady).toHaveBeenCalledOnce();
});

test('the second controller counts words', () => {
  const { out, chipset, ram } = chipsetBench();
  out(0xc4, 0x00, 0x10);
  out(0xc6, 1, 0);
  out(0x8b, 3);
  out(0xd6, 0x45);
  out(0xd4, 1);
  expect(chipset.dma.channels[5].toMemory(Uint8Array.of(1, 2, 3, 4, 5)).length).toBe(4);
  expect(ram.bytes[0x22003]).toBe(4);
});
