// Function 3 of the 82371AB (PIIX4): ACPI's fixed hardware, and the APM ports.
import { type Clock, NS_PER_SECOND, type Timer } from '../../hardware/clock.ts';
import type { IrqLine } from '../../hardware/irq.ts';
import type { PciFunction } from '../../hardware/pci.ts';
import { type AccessSize, allOnes, type PortBus } from '../../hardware/ports.ts';
import type { Part } from '../../hardware/state.ts';
import { INTEL } from './i440fx.ts';

export const SCI_IRQ = 9;
export const PM_TIMER_HZ = 3579545;
/** Offsets from the base that the firmware chooses. */
export const PmRegister = { Status: 0, Enable: 2, Control: 4, Timer: 8 } as const;
/** The values of SLP_TYP. */
export const SleepType = { Off: 0, Suspend: 1, Hibernate: 2 } as const;
export type SleepKind = keyof typeof SleepType;

/** Bits of the status and enable registers. */
const Event = { Timer: 0x0001, Global: 0x0020, PowerButton: 0x0100, Rtc: 0x0400, Wake: 0x8000 } as const;
const SCI_EVENTS = Event.Timer | Event.Global | Event.PowerButton | Event.Rtc;
const Control = { SciEnabled: 0x0001, Sleep: 0x2000 } as const;
/** The timer's status bit rises each time bit 23 changes. */
const TIMER_CARRY = 2 ** 23;
const TICKS_PER_NS = PM_TIMER_HZ / NS_PER_SECOND;

const Config = { Base: 0x40, DeviceActivityB: 0x58, Miscellaneous: 0x80 } as const;
const BASE_MASK = 0xffc0;
const BLOCK_SIZE = 64;
const IO_ENABLED = 0x01;
/** SeaBIOS takes this bit to mean that SMM is set up already, and leaves it alone. The CPU has no SMM. */
const APMC_ENABLED = 1 << 25;
const FAST_BACK_TO_BACK_DEVSEL_MEDIUM = 0x0280;

const APM_PORT = 0xb2;

export interface PowerOptions {
  ports: PortBus;
  clock: Clock;
  sci: IrqLine;
  sleep(kind: SleepKind): void;
}

/** With no SMM to hand over from, the board is always in ACPI mode. */
export class PowerManagement implements Part, PciFunction {
  readonly name = 'power';
  readonly version = 1;
  readonly state = { status: 0, enable: 0, control: 0, carryAt: 0, apm: new Uint8Array(2) };
  readonly vendorId = INTEL;
  readonly deviceId = 0x7113;
  readonly classCode = 0x068000;
  readonly revision = 3;
  readonly status = FAST_BACK_TO_BACK_DEVSEL_MEDIUM;
  readonly interruptPin = 1;

  readonly #options: PowerOptions;
  readonly #timer: Timer;
  #base = 0;
  #unmap = (): void => {};

  constructor(options: PowerOptions) {
    this.#options = options;
    this.#timer = options.clock.timer('power', () => this.#update());
    const { apm } = this.state;
    options.ports.map(APM_PORT, apm.length, { read: (at) => apm[at], write: (at, value) => (apm[at] = value) });
  }

  /** The port of the register block, or 0 while it is not mapped. */
  get base(): number {
    return this.#base;
  }

  reset(): void {
    Object.assign(this.state, { status: 0, enable: 0, control: Control.SciEnabled, carryAt: 0 });
    this.#update();
  }

  resetConfig(config: Uint8Array): void {
    config[Config.Base] = 1;
    new DataView(config.buffer).setUint32(Config.DeviceActivityB, APMC_ENABLED, true);
  }

  configChanged(config: Uint8Array): void {
    const enabled = config[Config.Miscellaneous] & IO_ENABLED;
    const base = enabled && new DataView(config.buffer).getUint16(Config.Base, true) & BASE_MASK;
    if (base === this.#base) return;
    this.#base = base;
    this.#unmap();
    if (!base) return;
    this.#unmap = this.#options.ports.map(base, BLOCK_SIZE, {
      width: 4,
      read: (offset) => this.#read(offset & ~3) >>> ((offset & 3) * 8),
      write: (offset, value, size) => this.#write(offset, value, size),
    });
  }

  pressPowerButton(): void {
    this.state.status |= this.state.enable & Event.PowerButton;
    this.#update();
  }

  /** Tells the guest that it is waking from S3. */
  noteWakeUp(): void {
    this.state.status |= Event.Wake | Event.PowerButton;
  }

  get #ticks(): number {
    return Math.floor(this.#options.clock.now() * TICKS_PER_NS);
  }

  #clearCarry(): void {
    this.state.carryAt = Math.ceil(((Math.floor(this.#ticks / TIMER_CARRY) + 1) * TIMER_CARRY) / TICKS_PER_NS) + 1;
  }

  #events(): number {
    return this.state.status | (this.#options.clock.now() >= this.state.carryAt ? Event.Timer : 0);
  }

  #read(register: number): number {
    if (register === PmRegister.Timer) return this.#ticks % (2 * TIMER_CARRY);
    if (register === PmRegister.Status) return this.#events() | (this.state.enable << 16);
    return register === PmRegister.Control ? this.state.control : 0;
  }

  #write(offset: number, value: number, size: AccessSize): void {
    const { state } = this;
    const position = (offset & 3) * 8;
    const bits = value << position;
    const kept = ~(allOnes(size) << position);
    if (offset < PmRegister.Control) {
      if (bits & Event.Timer) this.#clearCarry();
      state.status &= ~bits;
      state.enable = (state.enable & (kept >>> 16)) | (bits >>> 16);
      this.#update();
    } else if (offset < PmRegister.Timer) {
      state.control = (((state.control & kept) | bits) & 0xffff & ~Control.Sleep) | Control.SciEnabled;
      const kind = (Object.keys(SleepType) as SleepKind[]).find((name) => SleepType[name] === ((bits >> 10) & 7));
      if (bits & Control.Sleep && kind) this.#options.sleep(kind);
    }
  }

  #update(): void {
    const { enable, carryAt } = this.state;
    const events = this.#events();
    this.#options.sci(Boolean(events & enable & SCI_EVENTS));
    this.#timer.set(enable & ~events & Event.Timer ? carryAt : Infinity);
  }
}
