import type { MemoryBlock } from '../../hardware/arena.ts';
import type { MemoryBus } from '../../hardware/memory.ts';
import { ALL_PLANES, Graphics, GraphicsMisc, GraphicsMode, MemoryMode, Sequencer, type VgaState } from './registers.ts';
import { BANK_SIZE, isVbeOn, Vbe, VIDEO_MEMORY_SIZE } from './vbe.ts';
import { Addressing, compileAccess, Field } from './window-access.ts';

const WINDOW = { base: 0xa0000, size: 0x20000, priority: 1 };
/** The part of the window that each memory map decodes. */
const MEMORY_MAPS = [
  { start: 0x00000, size: 0x20000, banked: false },
  { start: 0x00000, size: 0x10000, banked: true },
  { start: 0x10000, size: 0x08000, banked: false },
  { start: 0x18000, size: 0x08000, banked: false },
];

/**
 * The odd/even bit of the graphics mode register is meant for reads. Commander Keen 4 clears it by choosing a write
 * mode while it still shows text, and goes on writing characters.
 */
function writesStayOddEven(state: VgaState): boolean {
  if (isVbeOn(state) || state.sequencer[Sequencer.MemoryMode] & MemoryMode.Sequential) return false;
  return (state.graphics[Graphics.Misc] & GraphicsMisc.ChainOddEven) !== 0;
}

/**
 * The CPU's view of video memory at A0000 to BFFFF. As in QEMU, chain-4 addresses are used as they are, which makes
 * mode 13h and the VBE banks plain memory that is mapped over the handler.
 */
export class VgaWindow {
  readonly #record: Int32Array;
  #map = MEMORY_MAPS[0];
  #unmapDirect: (() => void) | undefined;

  constructor(
    private readonly state: VgaState,
    private readonly vram: MemoryBlock,
    private readonly memory: MemoryBus,
  ) {
    this.#record = memory.arena.reserve(Int32Array, Object.keys(Field).length);
    memory.map({ ...WINDOW, handler: compileAccess(this.#record, state.graphics, vram) });
  }

  get latches(): number {
    return this.#record[Field.Latches];
  }

  set latches(planes: number) {
    this.#record[Field.Latches] = planes;
  }

  /** Follows the registers. Planar drawing calls this all the time, so the bus is touched only on a real change. */
  update(): void {
    const record = this.#record;
    const { sequencer, graphics, vbe } = this.state;
    const packed = isVbeOn(this.state) && vbe[Vbe.Depth] > 4;
    const chained = packed || (!isVbeOn(this.state) && (sequencer[Sequencer.MemoryMode] & MemoryMode.Chain4) !== 0);
    const oddEven = graphics[Graphics.Mode] & GraphicsMode.OddEven;
    const addressing = chained ? Addressing.Chain4 : oddEven ? Addressing.OddEven : Addressing.Planar;
    record[Field.ReadAddressing] = addressing;
    record[Field.WriteAddressing] = !chained && writesStayOddEven(this.state) ? Addressing.OddEven : addressing;
    record[Field.MapMask] = packed ? ALL_PLANES : sequencer[Sequencer.MapMask] & ALL_PLANES;

    const map = MEMORY_MAPS[(graphics[Graphics.Misc] & GraphicsMisc.MemoryMap) >> 2];
    const offset = map.banked ? (this.state.bank * BANK_SIZE) % VIDEO_MEMORY_SIZE : 0;
    const direct = chained && record[Field.MapMask] === ALL_PLANES;
    record[Field.MapStart] = map.start;
    record[Field.MapSize] = map.size;
    if (map === this.#map && offset === record[Field.BankOffset] && direct === (this.#unmapDirect !== undefined))
      return;
    this.#map = map;
    record[Field.BankOffset] = offset;
    this.#unmapDirect?.();
    this.#unmapDirect = direct
      ? this.memory.map({ ...WINDOW, base: WINDOW.base + map.start, size: map.size, block: this.vram, offset })
      : undefined;
  }
}
