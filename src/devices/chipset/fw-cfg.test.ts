import { expect, test } from 'vitest';
import { chipsetBench } from './testing/bench.ts';

function setUp() {
  const bench = chipsetBench();
  bench.chipset.fwCfg.addFile('opt/note', Buffer.from('abcdef'));
  const ram = Buffer.from(bench.ram.bytes.buffer, bench.ram.offset, bench.ram.size);
  /** Returns the control word that the device leaves. */
  const dma = (control, length) => {
    ram.writeUInt32BE(control, 0x1000);
    ram.writeUInt32BE(length, 0x1004);
    ram.writeBigUInt64BE(0x2000n, 0x1008);
    bench.ports.write(0x518, 0x00100000, 4);
    return ram.readUInt32BE(0x1000);
  };
  return { ...bench, ram, dma };
}

test('lists its files, and gives zeros after the end of one', () => {
  const bench = setUp();
  const read = (key, length) => (
    bench.ports.write(0x510, key, 2),
    Buffer.from(Array.from({ length }, () => bench.in(0x511)))
  );
  expect(read(0x19, 21).toString('latin1')).toBe('\0\0\0\x01\0\0\0\x06\0\x20\0\0opt/note\0');
  expect(read(0x20, 7).toString()).toBe('abcdef\0');
  expect(read(0x7777, 1)[0]).toBe(0);
});

test('DMA selects, skips and reads', () => {
  const { dma, ram } = setUp();
  ram.fill('.', 0x2000, 0x2010);
  expect([dma(0x20000c, 2), dma(0x02, 5)]).toEqual([0, 0]);
  expect(ram.toString('latin1', 0x2000, 0x2006)).toBe('cdef\0.');
});

test('DMA refuses a write, and an absurd length', () => {
  const { dma } = setUp();
  expect([dma(0x200018, 1), dma(0x20000a, 0xffffffff)]).toEqual([1, 1]);
});

test('a file name is used once', () => {
  expect(() => setUp().chipset.fwCfg.addFile('opt/note', Buffer.alloc(0))).toThrow('duplicate');
});
