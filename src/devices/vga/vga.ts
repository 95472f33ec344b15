import type { MemoryBlock } from '../../hardware/arena.ts';
import type { Clock } from '../../hardware/clock.ts';
import type { MemoryBus } from '../../hardware/memory.ts';
import type { PciFunction } from '../../hardware/pci.ts';
import type { PortBus } from '../../hardware/ports.ts';
import type { Part } from '../../hardware/state.ts';
import { MMIO_SIZE, mmioRegisters, type VbeRegisters } from './mmio.ts';
import { currentMode } from './mode.ts';
import { Port, VgaPorts } from './ports.ts';
import { GRAPHICS_MASKS, VgaState } from './registers.ts';
import { type FrameUpdate, type Picture, Renderer } from './renderer.ts';
import { readText, type TextScreen } from './text.ts';
import { fitIntoMemory, isVbeOn, readVbe, Vbe, VbeId, VIDEO_MEMORY_SIZE, writeVbe } from './vbe.ts';
import { VgaWindow } from './window.ts';

export type { Band, FrameUpdate, Picture } from './renderer.ts';
export type { TextScreen } from './text.ts';
export { VIDEO_MEMORY_SIZE };

/** First port and length. */
const PORT_RANGES = [
  [Port.MonoCrtcIndex, 2],
  [Port.MonoStatus, 1],
  [Port.Attribute, 16],
  [Port.ColorCrtcIndex, 2],
  [Port.ColorStatus, 1],
];
const VBE_INDEX_PORT = 0x1ce;
/** The data register answers at the next port and, for machines that align their accesses, at the one after. */
const VBE_PORT_COUNT = 3;

export interface VgaWiring {
  memory: MemoryBus;
  ports: PortBus;
  clock: Clock;
  /** The video BIOS, for the PCI expansion ROM. */
  rom?: MemoryBlock;
}

/** QEMU's standard VGA: an IBM VGA on PCI, with the Bochs VBE extensions. */
export class Vga implements Part, PciFunction {
  readonly name = 'vga';
  readonly version = 1;
  readonly state: VgaState;

  readonly vendorId = 0x1234;
  readonly deviceId = 0x1111;
  readonly classCode = 0x030000;
  readonly revision = 2;
  readonly bars: PciFunction['bars'];
  readonly rom?: MemoryBlock;

  readonly vram: MemoryBlock;
  readonly #clock: Clock;
  readonly #window: VgaWindow;
  readonly #renderer: Renderer;

  constructor({ memory, ports, clock, rom }: VgaWiring) {
    const state = new VgaState(memory.arena.reserve(Uint8Array, GRAPHICS_MASKS.length));
    this.state = state;
    this.rom = rom;
    this.vram = memory.arena.allocate('vga.vram', VIDEO_MEMORY_SIZE);
    this.#clock = clock;
    this.#window = new VgaWindow(state, this.vram, memory);
    this.#renderer = new Renderer(state, this.vram);

    const registers = new VgaPorts(state, clock, () => this.#window.update());
    for (const [base, length] of PORT_RANGES) {
      ports.map(base, length, {
        read: (offset) => registers.read(base + offset),
        write: (offset, value) => registers.write(base + offset, value),
      });
    }
    const vbe: VbeRegisters = {
      read: (index) => readVbe(state, (state.vbeIndex = index)),
      write: (index, value) => {
        writeVbe(state, this.vram, (state.vbeIndex = index), value);
        this.#window.update();
      },
    };
    ports.map(VBE_INDEX_PORT, VBE_PORT_COUNT, {
      width: 2,
      read: (offset) => (offset ? vbe.read(state.vbeIndex) : state.vbeIndex),
      write: (offset, value) => (offset ? vbe.write(state.vbeIndex, value) : (state.vbeIndex = value)),
    });
    this.bars = {
      0: { kind: 'memory', block: this.vram, prefetchable: true },
      2: { kind: 'mmio', size: MMIO_SIZE, handler: mmioRegisters(state, registers, vbe) },
    };
  }

  reset(): void {
    this.state.reset();
    this.state.vbe[Vbe.Id] = VbeId.Latest;
    this.afterLoad();
  }

  beforeSave(): void {
    this.state.latches = this.#window.latches;
  }

  afterLoad(): void {
    // Drawing relies on this, and a saved state may come from anywhere.
    if (isVbeOn(this.state)) fitIntoMemory(this.state.vbe);
    this.#window.latches = this.state.latches;
    this.#window.update();
    this.invalidate();
  }

  /** What changed on the screen since the last call, if anything did. The cursor and blinking text are drawn in. */
  render(): FrameUpdate | undefined {
    return this.#renderer.update(this.#clock.now());
  }

  /** Makes the next `render` give the whole screen. */
  invalidate(): void {
    this.#renderer.invalidate();
  }

  /** The whole screen, without effect on `render`. */
  screenshot(): Picture {
    return this.#renderer.still();
  }

  /** The cells of a text mode; undefined in a graphics mode. */
  text(): TextScreen | undefined {
    const mode = currentMode(this.state);
    return mode.format === 'text' ? readText(this.state, mode, this.vram.bytes) : undefined;
  }
}
