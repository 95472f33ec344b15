import type { Part } from '../../hardware/state.ts';
import { type Ps2Commands, Ps2Device, type Ps2State, ps2State, Reply } from './ps2.ts';

const Command = {
  LinearScaling: 0xe6,
  AcceleratedScaling: 0xe7,
  SetResolution: 0xe8,
  GetStatus: 0xe9,
  StreamMode: 0xea,
  Poll: 0xeb,
  LeaveWrapMode: 0xec,
  WrapMode: 0xee,
  RemoteMode: 0xf0,
  Identify: 0xf2,
  SetSampleRate: 0xf3,
  Enable: 0xf4,
  Disable: 0xf5,
  Defaults: 0xf6,
  Reset: 0xff,
} as const;

const Status = { Accelerated: 0x10, Enabled: 0x20, Remote: 0x40 } as const;
const Model = { Plain: 0, Wheel: 3, Explorer: 4 } as const;
const Header = { Buttons: 0x07, Always: 0x08, NegativeX: 0x10, NegativeY: 0x20 } as const;
/** The fourth byte of an Explorer's packet holds either buttons and wheel, or sideways scrolling. */
const Extra = { Wheel: 0x0f, Buttons: 0x30, Sideways: 0x3f, IsSideways: 0x40 } as const;

/** A driver asks for a richer protocol by setting these sample rates in a row. */
const KNOCKS: Partial<Record<string, number>> = { '200,100,80': Model.Wheel, '200,200,80': Model.Explorer };
const KNOCK_LENGTH = 3;
const DEFAULTS = { status: 0, resolution: 2, sampleRate: 100 };
/** More than the width of any screen. */
const MOST_UNREPORTED = 0x4000;

const clamp = (value: number, limit: number): number => Math.max(-limit, Math.min(limit, value));

/** Each button's bit where a packet carries it: the first three in the header, the others in the fourth byte. */
const BUTTON_BITS = { left: 0x01, right: 0x02, middle: 0x04, side: 0x10, extra: 0x20 } as const;
const WHEEL_STEPS = {
  'wheel-up': ['wheel', -1],
  'wheel-down': ['wheel', 1],
  'wheel-left': ['sideways', 1],
  'wheel-right': ['sideways', -1],
} as const;

/** QMP's InputButton. */
export type MouseButton = keyof typeof BUTTON_BITS | keyof typeof WHEEL_STEPS;

type Axis = 'x' | 'y' | 'wheel' | 'sideways';

interface MouseState extends Ps2State {
  status: number;
  resolution: number;
  sampleRate: number;
  recentRates: number[];
  model: number;
  wrapping: boolean;
  buttons: number;
  /** Movement that no packet has reported yet. */
  motion: Record<Axis, number>;
  /** A report found the buffer full, and is sent once the guest has emptied it. */
  overdue: boolean;
}

const initialState = (): MouseState => ({
  ...ps2State(),
  status: 0,
  resolution: 0,
  sampleRate: 0,
  recentRates: [],
  model: Model.Plain,
  wrapping: false,
  buttons: 0,
  motion: { x: 0, y: 0, wheel: 0, sideways: 0 },
  overdue: false,
});

/** A PS/2 mouse that also speaks the IntelliMouse and IntelliMouse Explorer protocols. */
export class Mouse extends Ps2Device implements Part {
  readonly name = 'mouse';
  readonly version = 1;
  readonly state = initialState();

  protected readonly commands: Ps2Commands = {
    [Command.LinearScaling]: () => this.#setStatus(Status.Accelerated, false),
    [Command.AcceleratedScaling]: () => this.#setStatus(Status.Accelerated, true),
    [Command.SetResolution]: (resolution) => this.#configure({ resolution }),
    [Command.GetStatus]: () => this.acknowledge(this.state.status, this.state.resolution, this.state.sampleRate),
    [Command.StreamMode]: () => this.#setStatus(Status.Remote, false),
    [Command.Poll]: () => {
      this.acknowledge();
      this.#sendPacket();
    },
    [Command.WrapMode]: () => this.#configure({ wrapping: true }),
    [Command.RemoteMode]: () => this.#setStatus(Status.Remote, true),
    [Command.Identify]: () => this.acknowledge(this.state.model),
    [Command.SetSampleRate]: (sampleRate) => {
      const recentRates = [...this.state.recentRates, sampleRate].slice(-KNOCK_LENGTH);
      this.#configure({ sampleRate, recentRates, model: KNOCKS[recentRates.join()] ?? this.state.model });
    },
    [Command.Enable]: () => this.#setStatus(Status.Enabled, true),
    [Command.Disable]: () => this.#setStatus(Status.Enabled, false),
    [Command.Defaults]: () => this.#configure(DEFAULTS),
    [Command.Reset]: () => {
      Object.assign(this.state, DEFAULTS, { output: [], model: Model.Plain, wrapping: false });
      this.acknowledge(Reply.SelfTestPassed, Model.Plain);
    },
  };

  reset(): void {
    Object.assign(this.state, initialState());
  }

  /** Adds movement in screen directions: right and down. The guest hears of it at `sync`. */
  move(dx: number, dy: number): void {
    if (!(this.state.status & Status.Enabled)) return;
    const { motion } = this.state;
    motion.x = clamp(motion.x + dx, MOST_UNREPORTED) | 0;
    motion.y = clamp(motion.y - dy, MOST_UNREPORTED) | 0;
  }

  /** Pressing a wheel button turns the wheel by one notch. The guest hears of it at `sync`. */
  button(name: MouseButton, down: boolean): void {
    const { state } = this;
    if (!(state.status & Status.Enabled)) return;
    if (name in BUTTON_BITS) {
      const bit = BUTTON_BITS[name as keyof typeof BUTTON_BITS];
      state.buttons = down ? state.buttons | bit : state.buttons & ~bit;
    } else if (down) {
      const [axis, step] = WHEEL_STEPS[name as keyof typeof WHEEL_STEPS];
      state.motion[axis] += step;
    }
  }

  /** Reports the buttons, and all movement so far, in as many packets as that takes. */
  sync(): void {
    const { state } = this;
    state.overdue = false;
    if ((state.status & (Status.Enabled | Status.Remote)) !== Status.Enabled) return;
    do state.overdue = !this.#sendPacket();
    while (!state.overdue && Object.values(state.motion).some((distance) => distance !== 0));
  }

  override take(): number | undefined {
    const byte = super.take();
    if (this.state.overdue && !this.hasOutput) this.sync();
    return byte;
  }

  override receive(byte: number): void {
    if (!this.state.wrapping || byte === Command.Reset) super.receive(byte);
    else if (byte === Command.LeaveWrapMode) this.#configure({ wrapping: false });
    else this.reply(byte);
  }

  /** QEMU's mouse stays silent. */
  protected refuse(): void {}

  #configure(settings: Partial<MouseState>): void {
    Object.assign(this.state, settings);
    this.acknowledge();
  }

  #setStatus(bit: number, on: boolean): void {
    this.#configure({ status: on ? this.state.status | bit : this.state.status & ~bit });
  }

  #sendPacket(): boolean {
    const { buttons, model } = this.state;
    if (!this.hasRoom(model === Model.Plain ? 3 : 4)) return false;
    const x = this.#consume('x', 127);
    const y = this.#consume('y', 127);
    const signs = (x < 0 ? Header.NegativeX : 0) | (y < 0 ? Header.NegativeY : 0);
    this.send([Header.Always | signs | (buttons & Header.Buttons), x & 0xff, y & 0xff, ...this.#fourthByte()]);
    return true;
  }

  /** Movement that the protocol cannot report is dropped. */
  #fourthByte(): number[] {
    const { buttons, model, motion } = this.state;
    if (model === Model.Explorer) {
      if (motion.sideways) return [(this.#consume('sideways', 31) & Extra.Sideways) | Extra.IsSideways];
      return [(this.#consume('wheel', 7) & Extra.Wheel) | (buttons & Extra.Buttons)];
    }
    motion.sideways = 0;
    if (model === Model.Wheel) return [this.#consume('wheel', 127) & 0xff];
    motion.wheel = 0;
    return [];
  }

  #consume(axis: Axis, limit: number): number {
    const distance = clamp(this.state.motion[axis], limit);
    this.state.motion[axis] -= distance;
    return distance;
  }
}
