import { type MemoryBlock, PAGE_SHIFT } from '../../hardware/arena.ts';
import type { MemoryBus, MmioHandler } from '../../hardware/memory.ts';
import type { AccessSize } from '../../hardware/ports.ts';
import { DataPath, SPREAD } from './data-path.ts';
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

const PLANE_SIZE = VIDEO_MEMORY_SIZE / 4;
const Addressing = { Planar: 0, OddEven: 1, Chain4: 2 } as const;

/**
 * The odd/even bit of the graphics mode register is meant for reads. Commander Keen 4 clears it by choosing a write
 * mode while it still shows text, and goes on writing characters.
 */
function writesStayOddEven(state: VgaState): boolean {
  if (isVbeOn(state) || state.sequencer[Sequencer.MemoryMode] & MemoryMode.Sequential) return false;
  return (state.graphics[Graphics.Misc] & GraphicsMisc.ChainOddEven) !== 0;
}

/**
 * The CPU's view of video memory at A0000 to BFFFF. The planes are interleaved: byte n of plane p is at 4n + p, so
 * the latches are one 32-bit load. As in QEMU, chain-4 addresses are used as they are, which makes mode 13h and the
 * VBE banks plain memory that is mapped over this handler.
 */
export class VgaWindow implements MmioHandler {
  readonly #bytes: Uint8Array;
  readonly #planes: Int32Array;
  readonly #watch: Uint8Array;
  readonly #dataPath: DataPath;
  #map = MEMORY_MAPS[0];
  #bankOffset = 0;
  #addressing: number = Addressing.Planar;
  #writesPlanes = true;
  #mapMask = 0;
  #unmapDirect: (() => void) | undefined;

  constructor(
    private readonly state: VgaState,
    private readonly vram: MemoryBlock,
    private readonly memory: MemoryBus,
  ) {
    this.#bytes = vram.bytes;
    this.#planes = new Int32Array(vram.bytes.buffer, vram.offset, PLANE_SIZE);
    this.#watch = vram.arena.watch.subarray(vram.offset >>> PAGE_SHIFT);
    this.#dataPath = new DataPath(state.graphics);
    memory.map({ ...WINDOW, handler: this });
  }

  /** Follows the registers. Planar drawing calls this all the time, so the bus is touched only on a real change. */
  update(): void {
    const { sequencer, graphics, vbe } = this.state;
    this.#dataPath.update();
    const packed = isVbeOn(this.state) && vbe[Vbe.Depth] > 4;
    const chained = packed || (!isVbeOn(this.state) && (sequencer[Sequencer.MemoryMode] & MemoryMode.Chain4) !== 0);
    const oddEven = graphics[Graphics.Mode] & GraphicsMode.OddEven;
    this.#addressing = chained ? Addressing.Chain4 : oddEven ? Addressing.OddEven : Addressing.Planar;
    this.#writesPlanes = this.#addressing === Addressing.Planar && !writesStayOddEven(this.state);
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
    let value = 0;
    for (let index = 0; index < size; index++) value |= this.#readByte(address + index) << (index * 8);
    return value;
  }

  write(offset: number, value: number, size: AccessSize): void {
    const address = this.#decode(offset);
    if (address < 0) return;
    if (this.#writesPlanes) this.#writePlanes(address, value, size);
    else this.#writeBytes(address, value, size);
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
    if (address >= PLANE_SIZE) return 0xff;
    return this.#dataPath.read((this.state.latches = this.#planes[address]));
  }

  #writePlanes(address: number, value: number, size: number): void {
    if (address >= PLANE_SIZE) return;
    const planes = this.#planes;
    const enabled = SPREAD[this.#mapMask];
    const { latches } = this.state;
    for (let at = address; at < address + size; at++, value >>= 8) {
      planes[at] = (planes[at] & ~enabled) | (this.#dataPath.write(value & 0xff, latches) & enabled);
    }
    this.#written(address * 4, (address + size) * 4 - 1);
  }

  #writeBytes(address: number, value: number, size: number): void {
    const first = this.#locate(address);
    if (first >= VIDEO_MEMORY_SIZE) return;
    let at = first;
    for (let index = 0; index < size; index++, value >>= 8) {
      at = this.#locate(address + index);
      if (this.#mapMask & (1 << (at & 3))) this.#bytes[at] = value;
    }
    this.#written(first, at);
  }

  /** Most writes go to pages that are dirty already. */
  #written(first: number, last: number): void {
    if (this.#watch[first >> PAGE_SHIFT] | this.#watch[last >> PAGE_SHIFT]) this.vram.touch(first, last - first + 1);
  }
}
