import { Arena } from '../../hardware/arena.ts';
import { MemoryBus } from '../../hardware/memory.ts';
import { PortBus } from '../../hardware/ports.ts';
import type { Board } from '../board.ts';
import { Cpu } from '../cpu.ts';
import { EXIT_PORT, OUTPUT_PORT } from './layout.ts';

const OPTIONS = {
  interpreter: { translate: false },
  translator: { hotThreshold: 1 },
  /** As in use, but sooner: regions hold only code that has run, and grow. */
  mixed: { hotThreshold: 4 },
};
export type Tier = keyof typeof OPTIONS;
export const TIERS = ['interpreter', 'translator'] as const;

const ROM_BYTES = 0x10000;
const RAM_BYTES = 256 << 20;
/** Short and odd, so that runs are cut at every kind of place. */
const SLICE = 1009;
const TIMER_VECTOR = 0x20;

/** A CPU with RAM, a ROM, the ports of QEMU's isa-debug-exit and debugcon, and a timer that ticks when it halts. */
export class TestBoard implements Board {
  readonly memory: MemoryBus;
  readonly ports = new PortBus();
  readonly apic = { base: 0xfee00900, taskPriority: 0 };
  readonly ram;
  readonly cpu: Cpu;
  readonly #rom;
  output = '';
  ending?: 'exit' | 'shutdown' | 'halt' | 'limit';

  constructor(tier: Tier) {
    const arena = new Arena(RAM_BYTES + ROM_BYTES);
    this.memory = new MemoryBus(arena);
    this.ram = arena.allocate('ram', RAM_BYTES);
    this.memory.map({ base: 0, size: RAM_BYTES, block: this.ram });
    this.#rom = arena.allocate('rom', ROM_BYTES);
    for (const end of [2 ** 20, 2 ** 32]) {
      this.memory.map({ base: end - ROM_BYTES, size: ROM_BYTES, block: this.#rom, readOnly: true });
    }
    this.ports.map(OUTPUT_PORT, 1, { write: (_, byte) => (this.output += String.fromCharCode(byte)) });
    this.ports.map(EXIT_PORT, 1, {
      write: () => {
        this.ending = 'exit';
        this.cpu.stop();
      },
    });
    this.cpu = new Cpu(this, OPTIONS[tier]);
  }

  /** Replaces the ROM and the start of RAM, and resets. */
  load(rom: Uint8Array, image: Uint8Array) {
    this.#rom.bytes.set(rom);
    this.ram.bytes.set(image);
    this.cpu.afterLoad();
    this.reset();
  }

  reset() {
    this.output = '';
    this.cpu.setInterruptLine(false);
    this.cpu.reset();
  }

  /** Runs until the guest exits, shuts down or halts, or for about this many instructions. */
  run(limit: number) {
    this.ending = undefined;
    let left = limit;
    const refuel = () => {
      const grant = Math.min(left, SLICE);
      left -= grant;
      return grant;
    };
    while (!this.ending) {
      this.cpu.run(refuel);
      if (this.cpu.idle) this.cpu.setInterruptLine(true);
      if (this.cpu.idle || !left) this.ending ??= left ? 'halt' : 'limit';
    }
    return this.ending;
  }

  now() {
    return this.cpu.instructions;
  }

  acknowledgeInterrupt() {
    this.cpu.setInterruptLine(false);
    return TIMER_VECTOR;
  }

  shutdown() {
    this.ending = 'shutdown';
  }

  floatingPointError() {}

  log() {}
}
