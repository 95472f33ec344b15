import type { AccessSize } from '../hardware/ports.ts';
import type { Part } from '../hardware/state.ts';
import { type JsFunction, Linker, type Types } from '../wasm/index.ts';
import type { Board } from './board.ts';
import { MAX_INSTRUCTION_BYTES } from './decode/instruction.ts';
import { writeDecoderTables } from './decode/tables.ts';
import { ApicRegister, host, type HostCall } from './host.ts';
import { formatInstruction } from './inspect/disassembler.ts';
import { type ExceptionRecord, readExceptions } from './inspect/exceptions.ts';
import { type PageMapping, pageMappings, physicalAddress } from './inspect/page-tables.ts';
import { type CpuRegisters, readRegisters, type RegisterChanges, writeRegisters } from './inspect/registers.ts';
import { run, step } from './interpreter/dispatch.ts';
import { LENGTH_MASKS } from './interpreter/fetch.ts';
import { compileHandlersAround } from './interpreter/handlers.ts';
import { hasRun, interpretedCount, setStarts } from './interpreter/profile.ts';
import { TABLE_SLOTS } from './interpreter/slots.ts';
import { installHandler } from './memory/devices.ts';
import { flushTlb } from './memory/tlb.ts';
import { readArithmeticFlags, readFlags } from './semantics/stored-flags.ts';
import { Flag } from './state/bits.ts';
import { cutShort, instructionCount } from './state/budget.ts';
import { SAVED, StateView } from './state/layout.ts';
import {
  a20Mask,
  halted,
  interruptLine,
  nmiBlocked,
  nmiPending,
  rip,
  savedArithmeticFlags,
  systemFlags,
} from './state/registers.ts';
import { adoptState, powerOn } from './system/reset.ts';
import { CodeReader } from './translator/code-reader.ts';
import { escapeTotal } from './translator/escapes.ts';
import { DEFAULT_HOT_THRESHOLD, Translator } from './translator/translator.ts';
import { Debugger, type DebugPoint } from './inspect/debugger.ts';
import { debuggerActive } from './memory/linear.ts';
import { setSegment } from './system/segments.ts';
import { linearIp } from './memory/code.ts';

export type { CpuRegisters, DebugPoint, ExceptionRecord, PageMapping, RegisterChanges };

export interface CpuOptions {
  /** False leaves everything to the interpreter. */
  translate?: boolean;
  /** Translated code too stops after exactly the instructions that were granted, so that a run can be repeated. */
  exact?: boolean;
  /** How many times a block is interpreted before it is translated. */
  hotThreshold?: number;
}

export interface DisassembledInstruction {
  address: bigint;
  bytes: Uint8Array;
  text: string;
}

/** Above any count that the interpreter keeps. */
const NEVER_HOT = 1 << 20;
const INSTRUCTIONS_PER_ERA = 30e6;
const MAX_GRANT = 1 << 30;
const MAX_UNKNOWN_LOGGED = 16;
const A20 = 1 << 20;

/** An x86-64 processor. Its state lies in the arena, and its code is WebAssembly that is written as it is needed. */
export class Cpu implements Part {
  readonly name = 'cpu';
  readonly version = 1;
  readonly state: Record<string, Uint8Array>;

  readonly debugger: Debugger;

  readonly #board: Board;
  readonly #view: StateView;
  readonly #linker: Linker;
  readonly #reader: CodeReader;
  readonly #translator: Translator;
  readonly #cutShort: () => void;
  readonly #unknownLogged = new Set<string>();
  #refuel: () => number = () => 0;
  #stopping = false;
  #eraEnds = INSTRUCTIONS_PER_ERA;

  constructor(
    board: Board,
    { translate = true, exact = false, hotThreshold = DEFAULT_HOT_THRESHOLD }: CpuOptions = {},
  ) {
    const { arena } = board.memory;
    this.#board = board;
    this.#view = new StateView(arena.memory.buffer);
    this.state = Object.fromEntries(
      [...SAVED].map(([name, { address, bytes }]) => [name, arena.bytes.subarray(address, address + bytes)]),
    );
    writeDecoderTables(this.#view.data);
    arena.bytes.fill(0xff, LENGTH_MASKS, LENGTH_MASKS + 16);

    this.#linker = new Linker(arena.memory, TABLE_SLOTS);
    board.memory.followDevices((slot, handler) => installHandler(this.#linker.table, slot, handler));
    this.debugger = new Debugger({
      stop: () => this.stop(),
      pointsChanged: (any) => {
        this.#view.set(debuggerActive, Number(any));
        this.#dropPointers();
      },
    });
    this.#bindHost();
    this.#linker.link([run, step, powerOn, cutShort, hasRun, setStarts, ...Object.values(host)]);
    this.#cutShort = this.#linker.get(cutShort);
    this.#reader = new CodeReader(this.#linker, this.#view);
    this.#translator = new Translator(
      this.#linker,
      this.#view,
      arena,
      this.#reader,
      translate ? hotThreshold : NEVER_HOT,
      exact,
    );
    arena.observer = {
      pointersStale: () => this.#dropPointers(),
      codeWritten: (offset, length) => this.#translator.codeWritten(offset, length),
    };
    this.#view.set(a20Mask, -1);
    this.reset();
  }

  /** The levels on the interrupt and A20 pins are the board's, and stay. */
  reset(): void {
    const pins = [interruptLine, a20Mask].map((pin) => ({ pin, level: this.#view.get(pin) }));
    for (const bytes of Object.values(this.state)) bytes.fill(0);
    for (const { pin, level } of pins) this.#view.set(pin, level);
    this.#linker.get(powerOn)();
  }

  beforeSave(): void {
    this.#view.set(savedArithmeticFlags, this.#linker.get(readArithmeticFlags)());
  }

  afterLoad(): void {
    this.#translator.clear();
    this.#linker.get(adoptState)();
  }

  /**
   * Runs until `refuel` returns 0, `stop` is called or the CPU halts. `refuel` is called at the start, and then between
   * instructions whenever its last grant is used up, and says how many to run next. Unless `exact` is set, a few more may run.
   */
  run(refuel: () => number): void {
    this.#refuel = refuel;
    this.#stopping = false;
    this.#linker.get(run)();
  }

  /** Runs one instruction, even one at a breakpoint, and takes no interrupt. A halted CPU stays as it is. */
  step(): void {
    this.debugger.passOver(this.#linearIp);
    this.#linker.get(step)();
    this.debugger.passOver(this.#linearIp);
  }

  /** From a device's callback: `run` returns after the current instruction. */
  stop(): void {
    this.#stopping = true;
    this.#cutShort();
  }

  /** From a device's callback: `refuel` is called after the current instruction. */
  cutShort(): void {
    this.#cutShort();
  }

  /** Halted, with no interrupt that would wake it. */
  get idle(): boolean {
    const view = this.#view;
    return Boolean(view.get(halted)) && !this.#interruptWaits && !(view.get(nmiPending) && !view.get(nmiBlocked));
  }

  /** How many instructions have been started. A long string instruction counts as several. */
  get instructions(): number {
    return instructionCount(this.#view);
  }

  setInterruptLine(level: boolean): void {
    this.#view.set(interruptLine, Number(level));
    if (this.#interruptWaits) this.#cutShort();
  }

  nmi(): void {
    this.#view.set(nmiPending, 1);
    this.#cutShort();
  }

  setA20(enabled: boolean): void {
    if (enabled === Boolean(this.#view.get(a20Mask) & A20)) return;
    this.#view.set(a20Mask, enabled ? -1 : ~A20);
    this.#dropPointers();
  }

  registers(): CpuRegisters {
    return readRegisters(this.#view, this.#linker.get(readFlags)());
  }

  /** Takes the values as they are, without the checks that an instruction would make. Not while `run` is running. */
  setRegisters(changes: RegisterChanges): void {
    this.beforeSave();
    writeRegisters(this.#view, changes, this.#linker.get(setSegment));
    this.#linker.get(adoptState)();
  }

  physicalAddress(linear: bigint): number | undefined {
    return physicalAddress(this.#board.memory, this.registers(), linear);
  }

  mappings(): Iterable<PageMapping> {
    return pageMappings(this.#board.memory, this.registers());
  }

  /** Stops early at a page that is not mapped. */
  disassemble(linear: bigint, count: number, codeSize = this.registers().codeSize): DisassembledInstruction[] {
    const registers = this.registers();
    const { memory } = this.#board;
    const lines: DisassembledInstruction[] = [];
    for (let address = linear; lines.length < count;) {
      const code: number[] = [];
      while (code.length < MAX_INSTRUCTION_BYTES) {
        const physical = physicalAddress(memory, registers, address + BigInt(code.length));
        if (physical === undefined) break;
        code.push(memory.readValue(physical, 1));
      }
      const instruction = this.#reader.of(Uint8Array.from(code), codeSize);
      if (instruction.length > code.length) break;
      const ip = codeSize === 64 ? address : address - registers.segments.cs.base;
      lines.push({
        address,
        bytes: Uint8Array.from(code.slice(0, instruction.length)),
        text: formatInstruction(instruction, ip),
      });
      address += BigInt(instruction.length);
    }
    return lines;
  }

  /** Oldest first. The record outlives a reset. */
  recentExceptions(): ExceptionRecord[] {
    return readExceptions(this.#view, this.#reader);
  }

  statistics(): Record<string, number> {
    const [interpreted, escapes] = [interpretedCount, escapeTotal].map((count) => Number(this.#view.get64(count)));
    return {
      instructions: this.instructions,
      interpreted,
      escapes,
      ...this.#translator.gauges,
      ...this.#translator.counters,
    };
  }

  get #linearIp(): bigint {
    return BigInt.asUintN(64, this.#linker.get(linearIp)());
  }

  get #interruptWaits(): boolean {
    return Boolean(this.#view.get(interruptLine) && this.#view.get(systemFlags) & Flag.IF);
  }

  #dropPointers(): void {
    this.#linker.get(flushTlb)();
    this.#cutShort();
  }

  #grant(): number {
    if (this.#stopping) return 0;
    if (this.instructions >= this.#eraEnds) {
      this.#eraEnds = this.instructions + INSTRUCTIONS_PER_ERA;
      this.#translator.nextEra();
    }
    const grant = Math.min(Math.ceil(this.#refuel()), MAX_GRANT);
    this.#stopping ||= !grant;
    return this.#stopping ? 0 : grant;
  }

  #logUnknownInstruction(): void {
    const { rip: ip, segments } = this.registers();
    const [line] = this.disassemble(this.#linearIp, 1);
    const bytes = Array.from(line?.bytes ?? [], (byte) => byte.toString(16).padStart(2, '0')).join(' ');
    if (this.#unknownLogged.size >= MAX_UNKNOWN_LOGGED || this.#unknownLogged.has(bytes)) return;
    this.#unknownLogged.add(bytes);
    this.#board.log(
      `unknown instruction ${bytes} at ${segments.cs.selector.toString(16)}:${ip.toString(16)} raises #UD`,
    );
  }

  #bindHost(): void {
    const board = this.#board;
    const { ports, memory } = board;
    const bind = <P extends Types, R extends Types>(
      { binding }: HostCall<P, R>,
      implementation: JsFunction<P, R>,
    ): void => this.#linker.bind(binding, implementation);
    const apicField = (register: number): keyof Board['apic'] =>
      register === ApicRegister.base ? 'base' : 'taskPriority';
    bind(host.refuel, () => this.#grant());
    bind(host.acknowledgeInterrupt, () => board.acknowledgeInterrupt());
    bind(host.tripleFault, () => {
      this.stop();
      board.shutdown();
    });
    bind(host.floatingPointError, () => board.floatingPointError());
    bind(host.unknownInstruction, () => this.#logUnknownInstruction());
    bind(host.now, () => board.now());
    bind(host.portRead, (port, size) => ports.read(port, size as AccessSize));
    bind(host.portWrite, (port, value, size) => ports.write(port, value, size as AccessSize));
    bind(host.portBlock, (port, size, pointer, length, write) => {
      const bytes = memory.arena.bytes.subarray(pointer >>> 0, (pointer >>> 0) + length);
      return write
        ? ports.writeBlock(port, size as AccessSize, bytes)
        : ports.readBlock(port, size as AccessSize, bytes);
    });
    bind(host.deviceRead, (address, size) => memory.readValue(address >>> 0, size as AccessSize));
    bind(host.deviceWrite, (address, value, size) => memory.writeValue(address >>> 0, value, size as AccessSize));
    bind(host.apicRead, (register) => board.apic[apicField(register)]);
    bind(host.apicWrite, (register, value) => void (board.apic[apicField(register)] = value >>> 0));
    bind(host.debuggerWatchesPage, (linear, access) => Number(this.debugger.watchesPage(linear, access)));
    bind(host.debuggerSeesAccess, (linear, length, access) => this.debugger.seeAccess(linear, length, access));
    bind(host.debuggerStopsAt, (linear) => Number(this.debugger.stopsAt(linear)));
    bind(host.codeWritten, (pointer, length) => this.#translator.codeWritten(pointer >>> 0, length));
    // Writing code takes as long as many instructions, so the board then gets to look at its clock.
    const slow =
      <A extends unknown[]>(work: (...args: A) => void) =>
      (...args: A): void => {
        work(...args);
        this.#cutShort();
      };
    bind(
      host.compileHandler,
      slow((slot) => compileHandlersAround(this.#linker, memory.arena.bytes, slot)),
    );
    bind(
      host.codeIsHot,
      slow((pointer) => this.#translator.codeIsHot(this.#view.get64(rip), pointer >>> 0)),
    );
    bind(
      host.escapeIsHot,
      slow((number, ip, offset, reason) => this.#translator.escapeIsHot(number, ip, offset, reason)),
    );
  }
}
