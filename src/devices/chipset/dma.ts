// Two 8237A DMA controllers and their page registers.
import type { DmaChannel, DmaDirection, DmaResult } from '../../hardware/dma.ts';
import type { MemoryBus } from '../../hardware/memory.ts';
import type { PortBus } from '../../hardware/ports.ts';
import type { Part } from '../../hardware/state.ts';

/** The second controller moves words, and has its registers on even ports. */
const CONTROLLERS = [
  { base: 0x00, pages: 0x80, shift: 0 },
  { base: 0xc0, pages: 0x88, shift: 1 },
];
/** Each channel's page register, from the controller's `pages`. */
const PAGE_OFFSETS = [7, 3, 1, 2];

const Register = {
  Command: 0x8,
  Request: 0x9,
  SingleMask: 0xa,
  Mode: 0xb,
  ClearFlipFlop: 0xc,
  MasterClear: 0xd,
  ClearMask: 0xe,
  AllMask: 0xf,
} as const;
const COMMAND_DISABLE = 0x04;
const SET_BIT = 0x04;
const Mode = { AutoInitialize: 0x10, Decrement: 0x20 } as const;
const DIRECTIONS: DmaDirection[] = ['verify', 'write', 'read', 'illegal'];
const STATUS_REQUESTS = 0xf0;

interface ChannelState {
  address: number;
  count: number;
  page: number;
  mode: number;
  /** Bytes moved since the address or count was written. */
  done: number;
}

interface ControllerState {
  channels: ChannelState[];
  command: number;
  status: number;
  mask: number;
  highByte: boolean;
}

const CLEARED = { command: 0, status: 0, mask: 0xff, highByte: false };
const newController = (): ControllerState => ({
  channels: PAGE_OFFSETS.map(() => ({ address: 0, count: 0, page: 0, mode: 0, done: 0 })),
  ...CLEARED,
});

const withBit = (bits: number, bit: number, set: unknown): number => (set ? bits | (1 << bit) : bits & ~(1 << bit));

/**
 * Two things are lenient as in QEMU, because hobby kernels written there rely on them: a transfer runs across a
 * 64 KiB boundary, and a channel stays unmasked at its terminal count, ready to start over.
 */
class Channel implements DmaChannel {
  onReady = (): void => {};
  readonly #registers: ChannelState;

  constructor(
    private readonly memory: MemoryBus,
    private readonly controller: ControllerState,
    private readonly index: number,
    private readonly shift: number,
  ) {
    this.#registers = controller.channels[index];
  }

  get ready(): boolean {
    return !(this.controller.mask & (1 << this.index)) && !(this.controller.command & COMMAND_DISABLE);
  }

  get requested(): boolean {
    return Boolean(this.controller.status & (0x10 << this.index));
  }

  get direction(): DmaDirection {
    return DIRECTIONS[(this.#registers.mode >> 2) & 3];
  }

  get remaining(): number {
    return this.#total - (this.#registers.done % this.#total);
  }

  get #total(): number {
    return (this.#registers.count + 1) << this.shift;
  }

  setRequest(level: boolean): void {
    this.controller.status = withBit(this.controller.status, 4 + this.index, level);
  }

  toMemory(bytes: Uint8Array): DmaResult {
    return this.#transfer(bytes, (address, piece, backwards) => {
      if (this.direction !== 'verify') this.memory.write(address, backwards ? piece.toReversed() : piece);
    });
  }

  fromMemory(into: Uint8Array): DmaResult {
    return this.#transfer(into, (address, piece, backwards) => {
      this.memory.read(address, piece);
      if (backwards) piece.reverse();
    });
  }

  #transfer(bytes: Uint8Array, move: (address: number, piece: Uint8Array, backwards: boolean) => void): DmaResult {
    const length = this.ready ? Math.min(bytes.length, this.remaining) : 0;
    if (!length) return { length, terminalCount: false };
    const registers = this.#registers;
    const done = registers.done % this.#total;
    const start = ((registers.page & ~this.shift) << 16) | (registers.address << this.shift);
    const backwards = Boolean(registers.mode & Mode.Decrement);
    move(backwards ? Math.max(0, start - done - length + 1) : start + done, bytes.subarray(0, length), backwards);
    registers.done = done + length;
    const terminalCount = registers.done === this.#total;
    if (terminalCount) this.controller.status |= 1 << this.index;
    if (terminalCount && registers.mode & Mode.AutoInitialize) registers.done = 0;
    return { length, terminalCount };
  }
}

/** Returns how far up the byte that is due lies. */
function toggleFlipFlop(controller: ControllerState): number {
  controller.highByte = !controller.highByte;
  return controller.highByte ? 0 : 8;
}

function read(controller: ControllerState, register: number, shift: number): number {
  if (register < Register.Command) {
    const { address, count, mode, done } = controller.channels[register >> 1];
    const units = done >> shift;
    const value = register & 1 ? count - units : mode & Mode.Decrement ? address - units : address + units;
    return value >> toggleFlipFlop(controller);
  }
  if (register !== Register.Command) return register === Register.Request ? controller.mask : 0;
  const { status } = controller;
  controller.status &= STATUS_REQUESTS;
  return status;
}

function writeChannel(controller: ControllerState, register: number, value: number): void {
  const channel = controller.channels[register >> 1];
  const field = register & 1 ? 'count' : 'address';
  const position = toggleFlipFlop(controller);
  channel[field] = (channel[field] & ~(0xff << position)) | (value << position);
  channel.done = 0;
}

const CONTROL_WRITES: Record<number, (controller: ControllerState, value: number) => unknown> = {
  [Register.Command]: (controller, value) => (controller.command = value),
  [Register.Request]: (controller, value) =>
    (controller.status = withBit(controller.status & ~(1 << (value & 3)), 4 + (value & 3), value & SET_BIT)),
  [Register.SingleMask]: (controller, value) =>
    (controller.mask = withBit(controller.mask, value & 3, value & SET_BIT)),
  [Register.Mode]: (controller, value) => (controller.channels[value & 3].mode = value),
  [Register.ClearFlipFlop]: (controller) => (controller.highByte = false),
  [Register.MasterClear]: (controller) => Object.assign(controller, CLEARED),
  [Register.ClearMask]: (controller) => (controller.mask = 0),
  [Register.AllMask]: (controller, value) => (controller.mask = value),
};

export class Dma implements Part {
  readonly name = 'dma';
  readonly version = 1;
  readonly state = { controllers: CONTROLLERS.map(newController) };
  readonly channels: DmaChannel[] = [];

  constructor(ports: PortBus, memory: MemoryBus) {
    CONTROLLERS.forEach(({ base, pages, shift }, number) => {
      const controller = this.state.controllers[number];
      const channels = controller.channels.map((_, index) => new Channel(memory, controller, index, shift));
      this.channels.push(...channels);
      ports.map(base, 16 << shift, {
        read: (offset) => read(controller, offset >> shift, shift),
        write: (offset, value) => {
          const register = offset >> shift;
          if (register < Register.Command) return writeChannel(controller, register, value);
          const waiting = channels.filter((channel) => channel.requested && !channel.ready);
          CONTROL_WRITES[register](controller, value);
          for (const channel of waiting) if (channel.ready) channel.onReady();
        },
      });
      controller.channels.forEach((channel, index) =>
        ports.map(pages + PAGE_OFFSETS[index], 1, {
          read: () => channel.page,
          write: (_, value) => (channel.page = value),
        }),
      );
    });
  }

  reset(): void {
    for (const controller of this.state.controllers) Object.assign(controller, CLEARED);
  }
}
