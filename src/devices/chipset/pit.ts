// The 8254 interval timer, and port 0x61, which holds the gate and output of its channel 2.
import { type Clock, NS_PER_SECOND, type Timer } from '../../hardware/clock.ts';
import type { IrqLine } from '../../hardware/irq.ts';
import type { PortBus } from '../../hardware/ports.ts';
import type { Part } from '../../hardware/state.ts';
import { resumeTicksFrom } from './periodic.ts';

export const PIT_HZ = 1193182;
const NS_PER_TICK = NS_PER_SECOND / PIT_HZ;

const COUNTER_PORT = 0x40;
const CONTROL_OFFSET = 3;
const SYSTEM_CONTROL_PORT = 0x61;
const FULL_COUNT = 0x10000;
const SPEAKER_CHANNEL = 2;
const READ_BACK = 3;

const Mode = { TerminalCount: 0, OneShot: 1, Rate: 2, SquareWave: 3, SoftwareStrobe: 4, HardwareStrobe: 5 } as const;
const Access = { Latch: 0, Low: 1, High: 2, Both: 3 } as const;
const ReadBack = { Channel0: 0x02, SkipStatus: 0x10, SkipCount: 0x20 } as const;
const SystemControl = { Gate: 0x01, Speaker: 0x02, Refresh: 0x10, Output: 0x20 } as const;
const STATUS_OUTPUT = 0x80;
const CONTROL_BITS = 0x3f;

interface Channel {
  /** The low six bits of the last control word. As in QEMU, the BCD bit is kept and has no effect. */
  control: number;
  count: number;
  /** When counting began. */
  loadedAt: number;
  gate: boolean;
  /** The first byte of a count that is being written, or -1. */
  lowByte: number;
  readHighNext: boolean;
  latchedCount: number[];
  latchedStatus: number[];
}

const newChannel = (gate: boolean, now: number): Channel => ({
  control: Mode.SquareWave << 1,
  count: FULL_COUNT,
  loadedAt: now,
  gate,
  lowByte: -1,
  readHighNext: false,
  latchedCount: [],
  latchedStatus: [],
});

/** Modes 6 and 7 are 2 and 3. */
const modeOf = ({ control }: Channel): number => (control >> 1) & (control & 4 ? 3 : 7);
const accessOf = ({ control }: Channel): number => (control >> 4) & 3;
const isPeriodic = (mode: number): boolean => mode === Mode.Rate || mode === Mode.SquareWave;
const ticksAt = (channel: Channel, time: number): number => Math.floor((time - channel.loadedAt) / NS_PER_TICK);

function counterAt(channel: Channel, time: number): number {
  const { count } = channel;
  const ticks = ticksAt(channel, time);
  const mode = modeOf(channel);
  if (!isPeriodic(mode)) return (count - ticks) & 0xffff;
  return (count - ((mode === Mode.SquareWave ? 2 * ticks : ticks) % count)) & 0xffff;
}

function outputAt(channel: Channel, time: number): boolean {
  const { count } = channel;
  const ticks = ticksAt(channel, time);
  switch (modeOf(channel)) {
    case Mode.TerminalCount:
    case Mode.OneShot:
      return ticks >= count;
    case Mode.Rate:
      return ticks % count !== count - 1;
    case Mode.SquareWave:
      return ticks % count < (count + 1) >> 1;
    default:
      return ticks !== count;
  }
}

/** When the output next rises after `time`. */
function nextEdge(channel: Channel, time: number): number {
  const { count, loadedAt } = channel;
  const periods = Math.floor(ticksAt(channel, time) / count) + 1;
  if (periods > 1 && !isPeriodic(modeOf(channel))) return Infinity;
  return Math.floor(loadedAt + periods * count * NS_PER_TICK) + 1;
}

export class Pit implements Part {
  readonly name = 'pit';
  readonly version = 1;
  readonly state = { channels: [0, 1, 2].map(() => newChannel(true, 0)), speaker: false, refresh: false, due: 0 };
  readonly #clock: Clock;
  readonly #timer: Timer;

  constructor(ports: PortBus, clock: Clock, irq: IrqLine) {
    this.#clock = clock;
    this.#timer = clock.timer('pit', () => {
      // Only the rising edge matters to the interrupt controllers, which saves a timer for the falling one.
      irq(false);
      irq(true);
      const { channels, due } = this.state;
      this.#schedule(resumeTicksFrom(due, clock.now(), channels[0].count * NS_PER_TICK));
    });
    const { channels } = this.state;
    ports.map(COUNTER_PORT, 4, {
      read: (offset) => (offset === CONTROL_OFFSET ? 0 : this.#readCounter(channels[offset])),
      write: (offset, value) => (offset === CONTROL_OFFSET ? this.#control(value) : this.#writeCounter(offset, value)),
    });
    ports.map(SYSTEM_CONTROL_PORT, 1, {
      read: () => this.#readSystemControl(),
      write: (_, value) => this.#writeSystemControl(value),
    });
  }

  reset(): void {
    const now = this.#clock.now();
    this.state.channels.forEach((channel, index) => Object.assign(channel, newChannel(index !== SPEAKER_CHANNEL, now)));
    this.state.speaker = this.state.refresh = false;
    this.#schedule(now);
  }

  #schedule(after: number): void {
    this.#timer.set((this.state.due = nextEdge(this.state.channels[0], after)));
  }

  #control(value: number): void {
    const { channels } = this.state;
    const select = value >> 6;
    if (select === READ_BACK) {
      for (const channel of channels.filter((_, index) => value & (ReadBack.Channel0 << index))) {
        if (!(value & ReadBack.SkipCount)) this.#latch(channel);
        if (value & ReadBack.SkipStatus || channel.latchedStatus.length) continue;
        channel.latchedStatus.push(channel.control | (outputAt(channel, this.#clock.now()) ? STATUS_OUTPUT : 0));
      }
    } else if (((value >> 4) & 3) === Access.Latch) {
      this.#latch(channels[select]);
    } else {
      Object.assign(channels[select], { control: value & CONTROL_BITS, lowByte: -1, readHighNext: false });
      channels[select].latchedCount.length = 0;
    }
  }

  #latch(channel: Channel): void {
    if (channel.latchedCount.length) return;
    const counter = counterAt(channel, this.#clock.now());
    const access = accessOf(channel);
    if (access !== Access.High) channel.latchedCount.push(counter & 0xff);
    if (access & Access.High) channel.latchedCount.push(counter >> 8);
  }

  #readCounter(channel: Channel): number {
    const latched = channel.latchedStatus.shift() ?? channel.latchedCount.shift();
    if (latched !== undefined) return latched;
    const access = accessOf(channel);
    const high = access === Access.High || channel.readHighNext;
    if (access === Access.Both) channel.readHighNext = !high;
    return counterAt(channel, this.#clock.now()) >> (high ? 8 : 0);
  }

  #writeCounter(index: number, value: number): void {
    const channel = this.state.channels[index];
    const access = accessOf(channel);
    if (access === Access.Both && channel.lowByte < 0) {
      channel.lowByte = value;
      return;
    }
    const count = access === Access.Both ? channel.lowByte | (value << 8) : access === Access.High ? value << 8 : value;
    channel.lowByte = -1;
    channel.count = count || FULL_COUNT;
    channel.loadedAt = this.#clock.now();
    if (index === 0) this.#schedule(channel.loadedAt);
  }

  #readSystemControl(): number {
    const { state } = this;
    const channel = state.channels[SPEAKER_CHANNEL];
    // As in QEMU the refresh bit flips on every read, so delay loops that count its changes end at once.
    state.refresh = !state.refresh;
    return (
      (channel.gate ? SystemControl.Gate : 0) |
      (state.speaker ? SystemControl.Speaker : 0) |
      (state.refresh ? SystemControl.Refresh : 0) |
      (outputAt(channel, this.#clock.now()) ? SystemControl.Output : 0)
    );
  }

  #writeSystemControl(value: number): void {
    const channel = this.state.channels[SPEAKER_CHANNEL];
    const gate = Boolean(value & SystemControl.Gate);
    const mode = modeOf(channel);
    const retriggers = mode !== Mode.TerminalCount && mode !== Mode.SoftwareStrobe;
    if (gate && !channel.gate && retriggers) channel.loadedAt = this.#clock.now();
    channel.gate = gate;
    this.state.speaker = Boolean(value & SystemControl.Speaker);
  }
}
