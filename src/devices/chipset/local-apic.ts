// The local APIC of the one processor, in xAPIC mode (Intel SDM volume 3, chapter 11).
import { PAGE_SIZE } from '../../hardware/arena.ts';
import type { Clock } from '../../hardware/clock.ts';
import type { IrqLine } from '../../hardware/irq.ts';
import type { MemoryBus } from '../../hardware/memory.ts';
import type { Part } from '../../hardware/state.ts';
import { Delivery, deliveryOf, Entry } from './apic-message.ts';
import { ApicTimer } from './apic-timer.ts';

export const LOCAL_APIC_ADDRESS = 0xfee00000;

/** Offsets, in units of 16 bytes. */
const Register = {
  Id: 0x02,
  Version: 0x03,
  TaskPriority: 0x08,
  ProcessorPriority: 0x0a,
  Eoi: 0x0b,
  LogicalDestination: 0x0d,
  DestinationFormat: 0x0e,
  Spurious: 0x0f,
  InService: 0x10,
  TriggerMode: 0x18,
  Request: 0x20,
  Command: 0x30,
  CommandHigh: 0x31,
  Timer: 0x32,
  Lint0: 0x35,
  Lint1: 0x36,
  Error: 0x37,
  InitialCount: 0x38,
  CurrentCount: 0x39,
  Divide: 0x3e,
} as const;
const REGISTER_COUNT = 0x40;
const LVT = Array.from({ length: Register.Error - Register.Timer + 1 }, (_, index) => Register.Timer + index);

/** The bits that a write may change, by register. */
const WRITABLE = new Int32Array(REGISTER_COUNT).fill(-1, Register.Command, Register.InitialCount + 1);
WRITABLE[Register.Id] = WRITABLE[Register.LogicalDestination] = 0xff000000;
WRITABLE[Register.TaskPriority] = 0xff;
WRITABLE[Register.DestinationFormat] = 0xf0000000;
WRITABLE[Register.Spurious] = 0x1ff;
WRITABLE[Register.Divide] = 0x0b;

const VERSION = 0x14 | ((LVT.length - 1) << 16);
const Base = { Bootstrap: 1 << 8, Enabled: 1 << 11 } as const;
const SOFTWARE_ENABLED = 1 << 8;
const TIMER_PERIODIC = 1 << 17;
const Shorthand = { None: 0, Self: 1, All: 2, Others: 3 } as const;
const FLAT_MODEL = 0xf;
const BROADCAST = 0xff;
const PRIORITY_CLASS = 0xf0;

export interface LocalApicOptions {
  memory: MemoryBus;
  clock: Clock;
  /** The processor's INTR and NMI pins. */
  interrupt: IrqLine;
  nmi(): void;
  /** The INTA cycle of the 8259s. */
  acknowledgeExternal(): number;
  /** The end of a level-triggered interrupt, for the I/O APIC. */
  endOfInterrupt(vector: number): void;
}

export class LocalApic implements Part {
  readonly name = 'local-apic';
  readonly version = 1;
  readonly state = {
    registers: new Int32Array(REGISTER_COUNT),
    base: 0,
    /** The level of LINT0, which the 8259s drive. */
    external: false,
    timer: { initial: 0, period: 1, startedAt: 0, periodic: false, due: 0 },
  };

  readonly #registers = this.state.registers;
  readonly #options: LocalApicOptions;
  readonly #timer: ApicTimer;
  #unmap: (() => void) | undefined;

  constructor(options: LocalApicOptions) {
    this.#options = options;
    this.#timer = new ApicTimer(options.clock, this.state.timer, () => this.#signal(Register.Timer));
  }

  reset(): void {
    this.#resetRegisters();
    this.state.base = LOCAL_APIC_ADDRESS + Base.Enabled + Base.Bootstrap;
    this.afterLoad();
  }

  afterLoad(): void {
    const { base } = this.state;
    const handler = {
      read: (offset: number) => this.#read(offset >> 4) >>> ((offset & 3) * 8),
      write: (offset: number, value: number) => this.#write(offset >> 4, value),
    };
    this.#unmap?.();
    this.#unmap = undefined;
    if (base & Base.Enabled) {
      this.#unmap = this.#options.memory.map({
        base: base - (base % PAGE_SIZE),
        size: PAGE_SIZE,
        priority: 3,
        handler,
      });
    }
    this.#update();
  }

  /** IA32_APIC_BASE. */
  get base(): number {
    return this.state.base;
  }

  set base(value: number) {
    if (!(value & Base.Enabled)) this.#registers[Register.Spurious] &= ~SOFTWARE_ENABLED;
    this.state.base = value - (value % PAGE_SIZE) + (value & Base.Enabled) + Base.Bootstrap;
    this.afterLoad();
  }

  get taskPriority(): number {
    return this.#registers[Register.TaskPriority];
  }

  set taskPriority(value: number) {
    this.#write(Register.TaskPriority, value);
  }

  /** The output of the 8259s. */
  setExternal(level: boolean): void {
    if (level === this.state.external) return;
    this.state.external = level;
    if (level) this.#signal(Register.Lint0);
    this.#update();
  }

  /** The board's NMI line, which reaches the processor through LINT1. */
  externalNmi(): void {
    if (this.state.base & Base.Enabled) this.#signal(Register.Lint1);
    else this.#options.nmi();
  }

  /** A message on the APIC bus. `entry` has the layout of a redirection entry's low half. */
  receive(entry: number, destination: number): void {
    if (this.#isAddressed(destination, Boolean(entry & Entry.Logical))) this.#deliver(entry);
  }

  /** The processor's interrupt-acknowledge cycle: returns the vector. */
  acknowledge(): number {
    if (this.#externalPending) return this.#options.acknowledgeExternal();
    const vector = this.#pendingVector();
    if (!vector) return this.#registers[Register.Spurious] & Entry.Vector;
    this.#setBit(Register.Request, vector, false);
    this.#setBit(Register.InService, vector, true);
    this.#update();
    return vector;
  }

  #resetRegisters(): void {
    const registers = this.#registers.fill(0);
    registers[Register.Version] = VERSION;
    registers[Register.DestinationFormat] = -1;
    registers[Register.Spurious] = Entry.Vector;
    for (const entry of LVT) registers[entry] = Entry.Masked;
    this.#configureTimer();
    this.#timer.start(0);
  }

  #read(register: number): number {
    if (register === Register.CurrentCount) return this.#timer.count;
    if (register === Register.ProcessorPriority) return this.#processorPriority();
    return register < REGISTER_COUNT ? this.#registers[register] : 0;
  }

  #write(register: number, value: number): void {
    if (register >= REGISTER_COUNT) return;
    const registers = this.#registers;
    registers[register] ^= (registers[register] ^ value) & WRITABLE[register];
    if (register === Register.InitialCount) return this.#timer.start(value);
    if (register === Register.Eoi) this.#endOfInterrupt();
    else if (register === Register.Command) this.#sendCommand(value);
    else if (register === Register.Timer || register === Register.Divide) this.#configureTimer();
    this.#update();
  }

  #configureTimer(): void {
    const divide = this.#registers[Register.Divide];
    const exponent = (((divide & 3) | ((divide >> 1) & 4)) + 1) & 7;
    const entry = this.#registers[Register.Timer];
    this.#timer.configure(1 << exponent, Boolean(entry & TIMER_PERIODIC));
  }

  #endOfInterrupt(): void {
    const vector = this.#highest(Register.InService);
    if (!vector) return;
    this.#setBit(Register.InService, vector, false);
    if (this.#registers[Register.TriggerMode + (vector >> 5)] & (1 << vector)) this.#options.endOfInterrupt(vector);
  }

  #sendCommand(command: number): void {
    this.#registers[Register.Command] &= ~Entry.Busy;
    const shorthand = (command >> 18) & 3;
    if (shorthand === Shorthand.None) this.receive(command, this.#registers[Register.CommandHigh] >>> 24);
    else if (shorthand !== Shorthand.Others) this.#deliver(command);
  }

  #isAddressed(destination: number, logical: boolean): boolean {
    if (destination === BROADCAST) return true;
    if (!logical) return destination === this.#registers[Register.Id] >>> 24;
    const own = this.#registers[Register.LogicalDestination] >>> 24;
    if (this.#registers[Register.DestinationFormat] >>> 28 === FLAT_MODEL) return Boolean(destination & own);
    return destination >> 4 === own >> 4 && Boolean(destination & own & 0xf);
  }

  /** Raises the interrupt of a local vector table entry. */
  #signal(register: number): void {
    const entry = this.#registers[register];
    if (!(entry & Entry.Masked)) this.#deliver(entry);
  }

  /** INIT and start-up are for other processors, and there is no system management mode. */
  #deliver(entry: number): void {
    const delivery = deliveryOf(entry);
    if (delivery === Delivery.Nmi) return this.#options.nmi();
    if (delivery > Delivery.LowestPriority) return;
    const vector = entry & Entry.Vector;
    this.#setBit(Register.Request, vector, true);
    this.#setBit(Register.TriggerMode, vector, Boolean(entry & Entry.LevelTriggered));
    this.#update();
  }

  #setBit(bitmap: number, vector: number, set: boolean): void {
    if (set) this.#registers[bitmap + (vector >> 5)] |= 1 << vector;
    else this.#registers[bitmap + (vector >> 5)] &= ~(1 << vector);
  }

  /** The highest vector in one of the 256-bit registers, or 0. */
  #highest(bitmap: number): number {
    for (let word = 7; word >= 0; word--) {
      const bits = this.#registers[bitmap + word];
      if (bits) return word * 32 + 31 - Math.clz32(bits);
    }
    return 0;
  }

  #processorPriority(): number {
    return Math.max(this.taskPriority, this.#highest(Register.InService) & PRIORITY_CLASS);
  }

  /** The vector that the processor should take now, or 0. */
  #pendingVector(): number {
    if (!(this.#registers[Register.Spurious] & SOFTWARE_ENABLED)) return 0;
    const vector = this.#highest(Register.Request);
    return vector && (vector & PRIORITY_CLASS) > this.#processorPriority() ? vector : 0;
  }

  get #externalPending(): boolean {
    if (!this.state.external) return false;
    const entry = this.#registers[Register.Lint0];
    return !(this.state.base & Base.Enabled) || (!(entry & Entry.Masked) && deliveryOf(entry) === Delivery.External);
  }

  #update(): void {
    this.#options.interrupt(this.#externalPending || this.#pendingVector() !== 0);
  }
}
