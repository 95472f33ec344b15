// The 16550A UART.
import type { CharEvent, Chardev, CharFrontend } from '../../hardware/chardev.ts';
import { type Clock, NS_PER_SECOND, type Timer } from '../../hardware/clock.ts';
import type { IrqLine } from '../../hardware/irq.ts';
import type { PortHandler } from '../../hardware/ports.ts';
import type { Part } from '../../hardware/state.ts';
import { Fcr, Ier, Iir, Lcr, Lsr, Mcr, Msr, Register } from './registers.ts';

export const UART_PORT_COUNT = 8;

const FIFO_SIZE = 16;
const TRIGGER_LEVELS = [1, 4, 8, 14];
const BAUD_BASE = 115200;
const BITS_PER_CHARACTER = 10;
const TIMEOUT_CHARACTERS = 4;
const DIVISOR_9600 = 12;
/**
 * How long the line rests once the guest has emptied the receiver. Without a rest a long paste would keep Linux in
 * its handler until it gives up, with the edge-triggered IRQ stuck high.
 */
const REST_NS = 50_000;

const RESET = {
  divisor: DIVISOR_9600,
  ier: 0,
  fcr: 0,
  lcr: 0,
  mcr: Mcr.Out2 as number,
  scratch: 0,
  /** Without the FIFO, an empty receiver still holds its last byte. */
  lastByte: 0,
  /** The error bits of the line status register. */
  errors: 0,
  transmitterInterrupt: false,
  timedOut: false,
};

export interface UartOptions {
  name: string;
  clock: Clock;
  irq: IrqLine;
  chardev: Chardev;
}

/**
 * Bytes move at the host's speed, whatever the baud rate. Input waits in the chardev until the guest listens and
 * has room, so the receiver never overruns; the transmitter shows as busy while the chardev is congested.
 */
export class Uart implements Part, PortHandler, CharFrontend {
  readonly name: string;
  readonly version = 1;
  readonly state = { ...RESET, received: [] as number[] };

  readonly #clock: Clock;
  readonly #irq: IrqLine;
  readonly #chardev: Chardev;
  readonly #timeout: Timer;
  readonly #rest: Timer;
  #polling = false;

  constructor({ name, clock, irq, chardev }: UartOptions) {
    this.name = name;
    this.#clock = clock;
    this.#irq = irq;
    this.#chardev = chardev;
    this.#rest = clock.timer(`${name}-rest`, () => chardev.acceptInput());
    this.#timeout = clock.timer(`${name}-timeout`, () => {
      this.state.timedOut = true;
      this.#update();
    });
    chardev.attach(this);
  }

  reset(): void {
    Object.assign(this.state, RESET);
    this.#rest.cancel();
    this.#clearReceiver();
    this.#update();
  }

  read(offset: number): number {
    const { state } = this;
    if (state.lcr & Lcr.DivisorAccess && offset <= Register.InterruptEnable) return state.divisor >> (offset * 8);
    const value = this.#readRegister(offset);
    this.#update();
    return value;
  }

  write(offset: number, value: number): void {
    const { state } = this;
    if (state.lcr & Lcr.DivisorAccess && offset <= Register.InterruptEnable) {
      state.divisor = offset ? (state.divisor & 0xff) | (value << 8) : (state.divisor & 0xff00) | value;
      return;
    }
    this.#writeRegister(offset, value);
    this.#update();
    this.#chardev.acceptInput();
  }

  room(): number {
    const { ier, mcr, received } = this.state;
    const listening = (this.#polling || ier & Ier.Received) && !(mcr & Mcr.Loopback);
    return listening && this.#rest.deadline === Infinity ? this.#capacity - received.length : 0;
  }

  receive(bytes: Iterable<number>): void {
    const { state } = this;
    for (const byte of bytes) {
      if (state.received.length === this.#capacity) {
        state.errors |= Lsr.Overrun;
        if (state.fcr & Fcr.Enable) continue;
        state.received.length = 0;
      }
      state.received.push(byte);
      if (!(state.fcr & Fcr.Enable)) state.lastByte = byte;
    }
    this.#restartTimeout();
    this.#update();
  }

  event(event: CharEvent): void {
    if (event !== 'break') return;
    this.state.errors |= Lsr.Break;
    this.receive([0]);
  }

  drained(): void {
    this.state.transmitterInterrupt = true;
    this.#update();
  }

  get #capacity(): number {
    return this.state.fcr & Fcr.Enable ? FIFO_SIZE : 1;
  }

  get #modemLines(): number {
    const { mcr } = this.state;
    if (!(mcr & Mcr.Loopback)) return Msr.Cts | Msr.Dsr | Msr.Dcd;
    return (
      (mcr & Mcr.Rts ? Msr.Cts : 0) |
      (mcr & Mcr.Dtr ? Msr.Dsr : 0) |
      (mcr & Mcr.Out1 ? Msr.Ring : 0) |
      (mcr & Mcr.Out2 ? Msr.Dcd : 0)
    );
  }

  #readRegister(register: number): number {
    const { state } = this;
    switch (register) {
      case Register.Data:
        return this.#takeByte();
      case Register.InterruptEnable:
        return state.ier;
      case Register.InterruptId: {
        const cause = this.#cause();
        if (cause === Iir.Transmitter) state.transmitterInterrupt = false;
        return cause | (state.fcr & Fcr.Enable ? Iir.FifosEnabled : 0);
      }
      case Register.LineControl:
        return state.lcr;
      case Register.ModemControl:
        return state.mcr;
      case Register.LineStatus: {
        this.#poll();
        const { errors } = state;
        state.errors = 0;
        return (
          errors | (state.received.length ? Lsr.DataReady : 0) | (this.#chardev.congested ? 0 : Lsr.TransmitterEmpty)
        );
      }
      case Register.ModemStatus:
        return this.#modemLines;
      default:
        return state.scratch;
    }
  }

  #writeRegister(register: number, value: number): void {
    const { state } = this;
    switch (register) {
      case Register.Data:
        return this.#transmit(value);
      case Register.InterruptEnable:
        if ((value ^ state.ier) & Ier.Transmitter) {
          state.transmitterInterrupt = Boolean(value & Ier.Transmitter) && !this.#chardev.congested;
        }
        state.ier = value & Ier.All;
        break;
      case Register.FifoControl:
        // Switching the FIFOs on or off clears both.
        if ((value ^ state.fcr) & Fcr.Enable) value |= Fcr.ClearReceiver | Fcr.ClearTransmitter;
        if (value & Fcr.ClearReceiver) this.#clearReceiver();
        if (value & Fcr.ClearTransmitter) state.transmitterInterrupt = true;
        state.fcr = value & (Fcr.Enable | Fcr.Trigger);
        break;
      case Register.LineControl:
        state.lcr = value;
        break;
      case Register.ModemControl:
        state.mcr = value & Mcr.All;
        break;
      case Register.Scratch:
        state.scratch = value;
    }
  }

  #transmit(byte: number): void {
    const { state } = this;
    // The line drops for a moment, so that the next interrupt is a new edge.
    state.transmitterInterrupt = false;
    this.#update();
    if (state.mcr & Mcr.Loopback) this.receive([byte]);
    else this.#chardev.writeByte(byte);
    state.transmitterInterrupt = !this.#chardev.congested;
  }

  /** Takes in waiting input for a guest that looks for it without interrupts. */
  #poll(): void {
    if (this.state.received.length) return;
    this.#polling = true;
    this.#chardev.acceptInput();
    this.#polling = false;
  }

  #takeByte(): number {
    this.#poll();
    const { state } = this;
    const byte = state.received.shift();
    if (byte === undefined) return state.fcr & Fcr.Enable ? 0 : state.lastByte;
    state.timedOut = false;
    this.#restartTimeout();
    if (!state.received.length && state.ier & Ier.Received) this.#rest.set(this.#clock.now() + REST_NS);
    return byte;
  }

  #clearReceiver(): void {
    this.state.received.length = 0;
    this.state.timedOut = false;
    this.#timeout.cancel();
  }

  #restartTimeout(): void {
    const { fcr, received, divisor } = this.state;
    if (!(fcr & Fcr.Enable) || !received.length) return this.#timeout.cancel();
    const characterTime = (NS_PER_SECOND * BITS_PER_CHARACTER * (divisor || DIVISOR_9600)) / BAUD_BASE;
    this.#timeout.set(this.#clock.now() + Math.ceil(TIMEOUT_CHARACTERS * characterTime));
  }

  #cause(): number {
    const { ier, fcr, errors, received, timedOut, transmitterInterrupt } = this.state;
    if (ier & Ier.LineStatus && errors) return Iir.LineStatus;
    if (ier & Ier.Received) {
      if (timedOut) return Iir.Timeout;
      if (received.length >= (fcr & Fcr.Enable ? TRIGGER_LEVELS[fcr >> 6] : 1)) return Iir.Received;
    }
    return ier & Ier.Transmitter && transmitterInterrupt ? Iir.Transmitter : Iir.None;
  }

  /** As in QEMU, OUT2 does not gate the line: course kernels such as xv6 leave it clear. */
  #update(): void {
    this.#irq(this.#cause() !== Iir.None);
  }
}
