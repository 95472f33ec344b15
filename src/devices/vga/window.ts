import { type MemoryBlock, PAGE_SHIFT } from '../../hardware/arena.ts';
import type { MemoryBus, MmioHandler } from '../../hardware/memory.ts';
import type { AccessSize } from '../../hardware/ports.ts';
import { ALL_PLANES, Graphics, GraphicsMisc, GraphicsMode, MemoryMode, Sequencer, type VgaState } from './registers.ts';
import { BANK_SIZE, isVbeOn, Vbe, VIDEO_MEMORY_SIZE } from './vbe.ts';

const WINDOW = { base: 0xa0000, size: 0x20000, priority: 1 };
/** The part of the window that each memory map decodes. */
const MEMORY_MAPS = [
  { start: 0x00000, size: 0x20000, banked: false },
  { start: 0x00000, size: 0x10000, banked: true },
  { start: 0x10000, size: 0x08000, banked: false },
  { start: 0x18000, size: 0x08000, banked: false },
];

const Addressing = { Planar: 0, OddEven: 1, Chain4: 2 } as const;
const WriteMode = { Data: 0, Latches: 1, Color: 2, MaskedColor: 3 } as const;
const Operation = { Replace: 0, And: 1, Or: 2, Xor: 3 } as const;

const EACH_PLANE = 0x01010101;
/** Turns a bit for each plane into a byte for each plane. */
const SPREAD = Int32Array.from({ length: 16 }, (_, bits) =>
  [0, 1, 2, 3].reduce((bytes, plane) => bytes | (bits & (1 << plane) ? 0xff << (plane * 8) : 0), 0),
);

/**
 * The CPU's view of video memory at A0000 to BFFFF. The planes are interleaved: byte n of plane p is at 4n + p, so
 * the latches are one 32-bit load. As in QEMU, chain-4 addresses are used as they are, which makes mode 13h and the
 * VBE banks plain memory that is mapped over this handler.
 */
export class VgaWindow implements MmioHandler {
  readonly #bytes: Uint8Array;
  readonly #planes: Int32Array;
  readonly #watch: Uint8Array;
  #map = MEMORY_MAPS[0];
  #bankOffset = 0;
  #addressing: number = Addressing.Planar;
  #mapMask = 0;
  #unmapDirect: (() => void) | undefined;

  constructor(
    private readonly state: VgaState,
    private readonly vram: MemoryBlock,
    private readonly memory: MemoryBus,
  ) {
    this.#bytes = vram.bytes;
    this.#planes = new Int32Array(vram.bytes.buffer, vram.offset, vram.size / 4);
    this.#watch = vram.arena.watch.subarray(vram.offset >>> PAGE_SHIFT);
    memory.map({ ...WINDOW, handler: this });
  }

  /** Follows the registers. Planar drawing calls this all the time, so the bus is touched only on a real change. */
  update(): void {
    const { sequencer, graphics, vbe } = this.state;
    const packed = isVbeOn(this.state) && vbe[Vbe.Depth] > 4;
    const chained = packed || (!isVbeOn(this.state) && (sequencer[Sequencer.MemoryMode] & MemoryMode.Chain4) !== 0);
    const oddEven = graphics[Graphics.Mode] & GraphicsMode.OddEven;
    this.#addressing = chained ? Addressing.Chain4 : oddEven ? Addressing.OddEven : Addressing.Planar;
    this.#mapMask = packed ? ALL_PLANES : sequencer[Sequencer.MapMask] & ALL_PLANES;

    const map = MEMORY_MAPS[(graphics[Graphics.Misc] & GraphicsMisc.MemoryMap) >> 2];
    const offset = map.banked ? (this.state.bank * BANK_SIZE) % VIDEO_MEMORY_SIZE : 0;
    const direct = chained && this.#mapMask === ALL_PLANES;
    if (map === this.#map && offset === this.#bankOffset && direct === (this.#unmapDirect !== undefined)) return;
    this.#map = map;
    this.#bankOffset = offset;
    this.#unmapDirect?.();
    this.#unmapDirect = direct
      ? this.memory.map({ ...WINDOW, base: WINDOW.base + map.start, size: map.size, block: this.vram, offset })
      : undefined;
  }

  read(offset: number, size: AccessSize): number {
    const address = this.#decode(offset);
    if (address < 0) return -1;
    let value = this.#readByte(address);
    for (let index = 1; index < size; index++) value |= this.#readByte(address + index) << (index * 8);
    return value;
  }

  write(offset: number, value: number, size: AccessSize): void {
    const address = this.#decode(offset);
    if (address < 0) return;
    for (let index = 0; index < size; index++) this.#writeByte(address + index, (value >>> (index * 8)) & 0xff);
  }

  /** Returns -1 outside the memory map. */
  #decode(offset: number): number {
    const inMap = offset - this.#map.start;
    return inMap >= 0 && inMap < this.#map.size ? inMap + this.#bankOffset : -1;
  }

  /** Where a byte is in the two addressing modes that choose the plane by the address. */
  #locate(address: number): number {
    if (this.#addressing === Addressing.Chain4) return address;
    return ((address & ~1) << 1) | (this.state.graphics[Graphics.ReadMap] & 2) | (address & 1);
  }

  #readByte(address: number): number {
    if (this.#addressing !== Addressing.Planar) return this.#bytes[this.#locate(address)] ?? 0xff;
    if (address >= this.#planes.length) return 0xff;
    const { graphics } = this.state;
    const latches = (this.state.latches = this.#planes[address]);
    if (!(graphics[Graphics.Mode] & GraphicsMode.ReadCompare)) {
      return (latches >>> (graphics[Graphics.ReadMap] * 8)) & 0xff;
    }
    let differences = (latches ^ SPREAD[graphics[Graphics.ColorCompare]]) & SPREAD[graphics[Graphics.ColorDontCare]];
    differences |= differences >>> 16;
    return ~(differences | (differences >>> 8)) & 0xff;
  }

  #writeByte(address: number, value: number): void {
    const planar = this.#addressing === Addressing.Planar;
    const at = planar ? address * 4 : this.#locate(address);
    if (at >= VIDEO_MEMORY_SIZE) return;
    if (planar) {
      const enabled = SPREAD[this.#mapMask];
      this.#planes[address] = (this.#planes[address] & ~enabled) | (this.#combine(value) & enabled);
    } else if (this.#mapMask & (1 << (at & 3))) {
      this.#bytes[at] = value;
    }
    if (this.#watch[at >>> PAGE_SHIFT]) this.vram.touch(at & ~3, 4);
  }

  /** The graphics controller's data path: what a written byte becomes in each of the four planes. */
  #combine(value: number): number {
    const { graphics, latches } = this.state;
    const mode = graphics[Graphics.Mode] & GraphicsMode.WriteMode;
    if (mode === WriteMode.Latches) return latches;
    const rotation = graphics[Graphics.DataRotate] & 7;
    const rotated = ((value * 0x101) >> rotation) & 0xff;
    let bits = graphics[Graphics.BitMask];
    let data = SPREAD[mode === WriteMode.Color ? value & ALL_PLANES : graphics[Graphics.SetReset]];
    if (mode === WriteMode.MaskedColor) {
      bits &= rotated;
    } else if (mode === WriteMode.Data) {
      const fixed = SPREAD[graphics[Graphics.EnableSetReset]];
      data = (data & fixed) | (Math.imul(rotated, EACH_PLANE) & ~fixed);
    }
    const operation = graphics[Graphics.DataRotate] >> 3;
    if (operation === Operation.And) data &= latches;
    else if (operation === Operation.Or) data |= latches;
    else if (operation === Operation.Xor) data ^= latches;
    const mask = Math.imul(bits, EACH_PLANE);
    return (data & mask) | (latches & ~mask);
  }
}
