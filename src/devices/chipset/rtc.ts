// The MC146818 real-time clock and its CMOS memory.
import { type Clock, NS_PER_MS, NS_PER_SECOND, type Timer } from '../../hardware/clock.ts';
import type { IrqLine } from '../../hardware/irq.ts';
import type { PortBus } from '../../hardware/ports.ts';
import type { Part } from '../../hardware/state.ts';
import { fromBcd, toBcd } from './bcd.ts';
import { resumeTicksFrom } from './periodic.ts';

const INDEX_PORT = 0x70;
const CMOS_SIZE = 128;
export const CENTURY_REGISTER = 0x32;

const Register = {
  Seconds: 0x00,
  Minutes: 0x02,
  Hours: 0x04,
  Weekday: 0x06,
  Day: 0x07,
  Month: 0x08,
  Year: 0x09,
  A: 0x0a,
  B: 0x0b,
  C: 0x0c,
  D: 0x0d,
  Century: CENTURY_REGISTER,
  Ps2Century: 0x37,
} as const;
const { Seconds, Minutes, Hours, Weekday, Day, Month, Year, Century } = Register;
const TIME_REGISTERS: number[] = [Seconds, Minutes, Hours, Weekday, Day, Month, Year, Century];

const A = { Rate: 0x0f, Divider: 0x70, Divider32kHz: 0x20, Rate1024Hz: 0x06, UpdateInProgress: 0x80 } as const;
const B = { Hours24: 0x02, Binary: 0x04, SquareWave: 0x08, Set: 0x80 } as const;
/** The flags of register C, and at the same places their enable bits in B. */
const Interrupt = { Update: 0x10, Alarm: 0x20, Periodic: 0x40, Sources: 0x70, Requested: 0x80 } as const;
const VALID_RAM = 0x80;
const PM = 0x80;
const ALARM_ANY = 0xc0;

const CRYSTAL_HZ = 32768;
/** UIP rises this long before an update. */
const UPDATE_WARNING_MS = 0.244;
/** The first update comes half a second after the divider leaves reset. */
const FIRST_UPDATE_MS = 500;

export interface RtcOptions {
  ports: PortBus;
  clock: Clock;
  irq: IrqLine;
  /** What the clock shows at guest time zero, in milliseconds since 1970. */
  start: number;
  /** The guest set the clock, which is now this many seconds ahead of where it would be. */
  onChange(offset: number): void;
}

export class Rtc implements Part {
  readonly name = 'rtc';
  readonly version = 1;
  readonly state = {
    cmos: new Uint8Array(CMOS_SIZE),
    index: 0,
    /** The clock's milliseconds are start + offset + guest time. */
    start: 0,
    offset: 0,
    /** The second since 1970 that the time registers hold, or NaN if they are stale. */
    shown: NaN,
    periodicDue: 0,
  };

  readonly #options: RtcOptions;
  readonly #periodic: Timer;
  readonly #update: Timer;

  constructor(options: RtcOptions) {
    const { ports, clock, start } = (this.#options = options);
    const { state } = this;
    state.start = start;
    state.cmos.set([A.Divider32kHz | A.Rate1024Hz, B.Hours24, 0, VALID_RAM], Register.A);
    this.#periodic = clock.timer('rtc-periodic', () => {
      this.#raise(Interrupt.Periodic);
      this.#schedulePeriodic(resumeTicksFrom(state.periodicDue, clock.now(), this.#period));
    });
    this.#update = clock.timer('rtc-update', () => this.#endUpdate());
    ports.map(INDEX_PORT, 2, {
      read: (offset) => (offset ? this.#read(this.#selected) : 0xff),
      // The top bit of the index masks the board's NMI sources, and there are none.
      write: (offset, value) => (offset ? this.#write(this.#selected, value) : (state.index = value % CMOS_SIZE)),
    });
  }

  reset(): void {
    const { cmos } = this.state;
    cmos[Register.B] &= ~(Interrupt.Sources | B.SquareWave);
    cmos[Register.C] = 0;
    this.#reschedule();
  }

  /** A date whose UTC fields are what the clock shows. */
  date(): Date {
    this.#showTime();
    return new Date(this.#registersAsSeconds() * 1000);
  }

  /** Sets what the clock would show now had the guest never set it, as after guest time has stood still. */
  synchronize(milliseconds: number): void {
    this.state.start = milliseconds - this.#options.clock.now() / NS_PER_MS;
    this.#scheduleUpdate();
  }

  get #selected(): number {
    return this.state.index === Register.Ps2Century ? Century : this.state.index;
  }

  get #milliseconds(): number {
    return this.state.start + this.state.offset + this.#options.clock.now() / NS_PER_MS;
  }

  get #dividerRuns(): boolean {
    return (this.state.cmos[Register.A] & A.Divider) <= A.Divider32kHz;
  }

  get #counting(): boolean {
    return this.#dividerRuns && !(this.state.cmos[Register.B] & B.Set);
  }

  get #untilUpdate(): number {
    const now = this.#milliseconds;
    return (Math.floor(now / 1000) + 1) * 1000 - now;
  }

  /** Nanoseconds between periodic interrupts. Rates 1 and 2 repeat 8 and 9. */
  get #period(): number {
    const rate = this.state.cmos[Register.A] & A.Rate;
    return rate && (2 ** ((rate <= 2 ? rate + 7 : rate) - 1) * NS_PER_SECOND) / CRYSTAL_HZ;
  }

  #read(register: number): number {
    const { cmos } = this.state;
    if (TIME_REGISTERS.includes(register)) this.#showTime();
    const value = cmos[register];
    if (register === Register.A && this.#counting && this.#untilUpdate <= UPDATE_WARNING_MS) {
      return value | A.UpdateInProgress;
    }
    if (register === Register.C) {
      cmos[register] = 0;
      this.#options.irq(false);
    }
    return value;
  }

  #write(register: number, value: number): void {
    const { cmos } = this.state;
    if (register === Register.C || register === Register.D) return;
    if (register === Register.A || register === Register.B) return this.#writeControl(register, value);
    const isTime = TIME_REGISTERS.includes(register);
    if (isTime) this.#showTime();
    cmos[register] = value;
    if (isTime && this.#counting) this.#takeTime();
  }

  #writeControl(register: number, value: number): void {
    const { state } = this;
    const [wasCounting, dividerRan] = [this.#counting, this.#dividerRuns];
    this.#showTime();
    if (register === Register.A) state.cmos[register] = value & ~A.UpdateInProgress;
    else state.cmos[register] = value & B.Set ? value & ~Interrupt.Update : value;
    if (this.#dividerRuns && !dividerRan) state.offset += this.#untilUpdate - FIRST_UPDATE_MS;
    if (this.#counting && !wasCounting) this.#takeTime();
    state.shown = NaN;
    this.#reschedule();
  }

  #encode(value: number): number {
    return this.state.cmos[Register.B] & B.Binary ? value : toBcd(value);
  }

  #decode(register: number, mask = 0xff): number {
    const { cmos } = this.state;
    return cmos[Register.B] & B.Binary ? cmos[register] & mask : fromBcd(cmos[register] & mask);
  }

  /** Brings the time registers up to date, once a second: between updates they keep what the guest wrote. */
  #showTime(): void {
    const { state } = this;
    const second = Math.floor(this.#milliseconds / 1000);
    if (!this.#counting || second === state.shown) return;
    state.shown = second;
    const date = new Date(second * 1000);
    const [hours, year] = [date.getUTCHours(), date.getUTCFullYear()];
    const twelveHour = !(state.cmos[Register.B] & B.Hours24);
    const fields = [
      [Seconds, date.getUTCSeconds()],
      [Minutes, date.getUTCMinutes()],
      [Hours, twelveHour ? hours % 12 || 12 : hours],
      [Weekday, date.getUTCDay() + 1],
      [Day, date.getUTCDate()],
      [Month, date.getUTCMonth() + 1],
      [Year, year % 100],
      [Century, Math.floor(year / 100)],
    ];
    for (const [register, value] of fields) state.cmos[register] = this.#encode(value);
    if (twelveHour && hours >= 12) state.cmos[Hours] |= PM;
  }

  #registersAsSeconds(): number {
    const { cmos } = this.state;
    let hours = this.#decode(Hours, ~PM);
    if (!(cmos[Register.B] & B.Hours24)) hours = (hours % 12) + (cmos[Hours] & PM ? 12 : 0);
    const date = new Date(0);
    date.setUTCFullYear(this.#decode(Century) * 100 + this.#decode(Year), this.#decode(Month) - 1, this.#decode(Day));
    return date.setUTCHours(hours, this.#decode(Minutes), this.#decode(Seconds)) / 1000;
  }

  /** Counts on from what the time registers hold. The divider keeps its phase. */
  #takeTime(): void {
    const { state } = this;
    state.shown = this.#registersAsSeconds();
    state.offset += (state.shown - Math.floor(this.#milliseconds / 1000)) * 1000;
    this.#options.onChange(Math.round(state.offset / 1000) || 0);
  }

  #endUpdate(): void {
    const { cmos } = this.state;
    this.#showTime();
    // Each alarm register follows its time register.
    const alarm = [Seconds, Minutes, Hours].every((at) => cmos[at + 1] >= ALARM_ANY || cmos[at + 1] === cmos[at]);
    this.#raise(Interrupt.Update | (alarm ? Interrupt.Alarm : 0));
    this.#scheduleUpdate();
  }

  #raise(flags: number): void {
    const { cmos } = this.state;
    const raised = (cmos[Register.C] | flags) & Interrupt.Sources;
    const requested = Boolean(raised & cmos[Register.B]);
    cmos[Register.C] = raised | (requested ? Interrupt.Requested : 0);
    this.#options.irq(requested);
  }

  #reschedule(): void {
    this.#raise(0);
    this.#scheduleUpdate();
    this.#schedulePeriodic(this.#options.clock.now());
  }

  #scheduleUpdate(): void {
    // A date in milliseconds is exact only to a fraction of a microsecond, and the timer must not come early.
    const delay = Math.ceil(this.#untilUpdate * NS_PER_MS) + 1000;
    this.#update.set(this.#counting ? this.#options.clock.now() + delay : Infinity);
  }

  /** As in QEMU, the periodic flag is raised only while its interrupt is enabled. */
  #schedulePeriodic(after: number): void {
    const { state } = this;
    const period = this.#period;
    const enabled = period && this.#dividerRuns && state.cmos[Register.B] & Interrupt.Periodic;
    state.periodicDue = enabled ? Math.ceil((Math.floor(after / period) + 1) * period) : Infinity;
    this.#periodic.set(state.periodicDue);
  }
}
