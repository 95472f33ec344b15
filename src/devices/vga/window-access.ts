// Reads and writes through the window, as WebAssembly: a call to JavaScript for each pixel would cost more than all the rest.
import { type MemoryBlock, PAGE_SHIFT, PAGE_WATCH } from '../../hardware/arena.ts';
import type { MmioHandler } from '../../hardware/memory.ts';
import { type Cell, cell, type Code, Linker, routine, type Value } from '../../wasm/index.ts';
import { blend, byteFromPlanes, planesFromByte, spread } from './data-path.ts';
import { Graphics } from './registers.ts';
import { VIDEO_MEMORY_SIZE } from './vbe.ts';

export const Addressing = { Planar: 0, OddEven: 1, Chain4: 2 } as const;

/** The words of the record that the code works from. */
export const Field = {
  Latches: 0,
  MapStart: 1,
  MapSize: 2,
  BankOffset: 3,
  ReadAddressing: 4,
  WriteAddressing: 5,
  MapMask: 6,
} as const;

const PLANE_SIZE = VIDEO_MEMORY_SIZE / 4;

/** The planes are interleaved: byte n of plane p is at 4n + p, so the latches are one 32-bit load. */
export function compileAccess(record: Int32Array, registers: Uint8Array, vram: MemoryBlock): MmioHandler {
  const field = (index: number): Cell => cell('i32', record.byteOffset + index * 4);
  const graphics = Array.from(registers.keys(), (index) => cell('u8', registers.byteOffset + index));
  const latches = field(Field.Latches);
  const touch = routine('vga.touch', ['i32', 'i32'], []);

  /** Runs `access` for each byte, unless the offset lies outside the memory map. */
  function eachByte(f: Code, offset: Value, size: Value, access: (address: Value, shift: Value) => void): void {
    const inMap = f.let(offset.sub(field(Field.MapStart)));
    f.if(inMap.ltU(field(Field.MapSize)), () =>
      f.times(size, (index) => access(f.let(inMap.add(field(Field.BankOffset)).add(index)), index.shl(3))),
    );
  }

  /** Runs one of two accesses with a place in video memory, if there is one: of all four planes, or of a single byte. */
  function locate(
    f: Code,
    addressing: Value,
    address: Value,
    four: (at: Value) => void,
    one: (at: Value) => void,
  ): void {
    const oddEven = address.and(~1).shl(1).or(graphics[Graphics.ReadMap].and(2)).or(address.and(1));
    f.if(
      addressing.eq(Addressing.Planar),
      () => f.if(address.ltU(PLANE_SIZE), () => four(f.let(address.shl(2)))),
      () => {
        const at = f.let(addressing.eq(Addressing.Chain4).select(address, oddEven));
        f.if(at.ltU(VIDEO_MEMORY_SIZE), () => one(at));
      },
    );
  }

  /** Most writes go to pages that are dirty already. */
  function store(f: Code, format: 'i32' | 'u8', at: Value, value: Value): void {
    const place = cell(format, at, vram.offset);
    f.set(place, value);
    f.rarely(cell('u8', at.add(vram.offset).shr(PAGE_SHIFT), PAGE_WATCH), () => f.call(touch, at, place.format.bytes));
  }

  const read = routine('vga.read', ['i32', 'i32'], ['i32'], (f, offset, size) => {
    const value = f.variable(-1);
    eachByte(f, offset, size, (address, shift) => {
      const put = (byte: Value): void => f.set(value, value.xor(byte.xor(0xff).shl(shift)));
      const readPlanes = (at: Value): void => {
        f.set(latches, cell('i32', at, vram.offset));
        put(byteFromPlanes(f, graphics, latches));
      };
      locate(f, field(Field.ReadAddressing), address, readPlanes, (at) => put(cell('u8', at, vram.offset)));
    });
    f.return(value);
  });

  const write = routine('vga.write', ['i32', 'i32', 'i32'], [], (f, offset, value, size) =>
    eachByte(f, offset, size, (address, shift) => {
      const [byte, enabled] = [f.let(value.shr(shift).low(8)), field(Field.MapMask)];
      const writePlanes = (at: Value): void => {
        const planes = planesFromByte(f, graphics, latches, byte);
        store(f, 'i32', at, blend(spread(enabled), planes, cell('i32', at, vram.offset)));
      };
      const writeByte = (at: Value): void => f.if(enabled.bit(at.low(2)), () => store(f, 'u8', at, byte));
      locate(f, field(Field.WriteAddressing), address, writePlanes, writeByte);
    }),
  );

  const linker = new Linker(vram.arena.memory, 0);
  linker.bind(touch, (at, length) => vram.touch(at, length));
  linker.link([read, write]);
  return { compiled: true, read: linker.get(read), write: linker.get(write) };
}
