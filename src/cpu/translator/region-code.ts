import { type Code, type Label, type Local, Op, type Value } from '../../wasm/index.ts';
import { dispatch } from '../interpreter/dispatch.ts';
import { regionStillHolds } from '../interpreter/region-table.ts';
import { type FlagState, Flags, FLAGS_IN_MEMORY } from '../semantics/flags.ts';
import { budget, spend } from '../state/budget.ts';
import { codeSizeOf, context, Mode } from '../state/mode.ts';
import { rip } from '../state/registers.ts';
import { MAX_STEPS, type Step } from './discovery.ts';
import { escape, packExit, Sequel } from './escapes.ts';
import { type Group, PointerCache } from './pointer-cache.ts';
import { meetRegisters, RegisterCache, type RegisterState } from './register-cache.ts';

/** How a region is to be written. */
export interface Plan {
  number: number;
  serial: number;
  pointer: number;
  mode: number;
  /** Whether it must never run past its budget. */
  exact: boolean;
  /** Whether nearby accesses share a check. */
  shares: boolean;
  /** By an instruction's arena offset: how far from its access a page begins, which its check must not span. */
  pageBreaks: ReadonlyMap<number, number>;
  /** Whether it is translated again when its exits to cold code get hot. */
  grows: boolean;
  /** Whether an instruction, by its arena offset, makes its accesses as the interpreter does. */
  isCareful(pointer: number): boolean;
}

/** All that is known at one point of a region. */
export interface Knowledge {
  readonly registers: RegisterState;
  readonly flags: FlagState;
  readonly groups: readonly Group[];
  readonly checks: readonly string[];
  readonly uncounted: number;
}

/** What holds at a point that two ways lead to, each with its registers and flags flushed. */
export const meet = (a: Knowledge, b: Knowledge): Knowledge => ({
  registers: meetRegisters(a.registers, b.registers),
  flags: a.flags === b.flags ? a.flags : FLAGS_IN_MEMORY,
  groups: a.groups.filter((group) => b.groups.includes(group)),
  checks: a.checks.filter((name) => b.checks.includes(name)),
  uncounted: a.uncounted,
});

/** A region's function while it is written: its caches of guest state, and the ways out of it. */
export class RegionCode {
  readonly long: boolean;
  readonly registers: RegisterCache;
  readonly flags: Flags;
  readonly pointers: PointerCache;
  /** The checks of `Context.once` that have passed. */
  checks: readonly string[] = [];
  /** Instructions that have run since the budget was last charged. */
  uncounted = 0;
  readonly depth: Value;
  readonly #entry: Value;
  /** The context in which the region was last known to be right. */
  readonly #context: Local;
  /** The rare ways out share one call, because a call is much code for the engine. */
  readonly #rareExit: { label: Label; target: Local; exit: Local };

  constructor(
    readonly f: Code,
    readonly plan: Plan,
  ) {
    [this.#entry, this.depth] = f.params;
    this.long = Boolean(plan.mode & Mode.CODE_64);
    this.registers = new RegisterCache(f, codeSizeOf(plan.mode));
    this.flags = new Flags(f);
    this.pointers = new PointerCache(f, plan.mode, plan.shares);
    this.#context = f.variable(context);
    this.#rareExit = { label: f.open(Op.block), target: f.declare('i64'), exit: f.declare('i32') };
  }

  get knowledge(): Knowledge {
    const { registers, flags, pointers, checks, uncounted } = this;
    return { registers: registers.state, flags: flags.state, groups: pointers.groups, checks, uncounted };
  }

  set knowledge({ registers, flags, groups, checks, uncounted }: Knowledge) {
    this.registers.state = registers;
    this.flags.state = flags;
    this.pointers.groups = groups;
    this.checks = checks;
    this.uncounted = uncounted;
  }

  /** No address is built into a region, so the same code serves wherever its pages are mapped. */
  ipAt(offset: number): Value {
    return (this.long ? this.#entry : this.#entry.i32()).add(offset);
  }

  /** No way from one test of this to the next is longer than the region. */
  get lowOnBudget(): Value {
    return budget.ltS(this.plan.exact ? MAX_STEPS : 0);
  }

  /** Includes the instruction that is under way, as the interpreter does, for a device that asks the time. */
  chargeCurrent(): void {
    this.charge(-1);
  }

  charge(keeping = 0): void {
    spend(this.f, this.uncounted - keeping);
    this.uncounted = keeping;
  }

  /** Puts registers and flags into memory and assumes nothing more, for code that may use or change any of it. */
  release(): void {
    this.registers.forget();
    this.flags.forget();
    this.pointers.groups = [];
    this.checks = [];
  }

  // The exits below change no knowledge, so they can stand in conditional code.

  /** Inside an inlined callee the guest is one call deeper than the engine, so a real call makes up the difference. */
  jumpOut({ returnsTo }: Pick<Step, 'returnsTo'>, target: Value): void {
    const { f, depth } = this;
    this.#store(this.uncounted);
    if (returnsTo === undefined) return f.tailCall(dispatch, target.u64(), depth);
    f.scope(() => f.tailCall(dispatch, f.call(dispatch, target.u64(), depth.sub(1)), depth));
  }

  returnOut(target: Value): void {
    this.#store(this.uncounted);
    this.f.return(target.u64());
  }

  /** The same as `jumpOut`, in less code and more time. */
  bailOut(from: Pick<Step, 'returnsTo'>, target: Value): void {
    this.#leaveRarely(from, target, Sequel.Jump, this.uncounted);
  }

  /** Leaves before the instruction at an offset, which either is cold or needs the interpreter. */
  escape(to: Pick<Step, 'offset' | 'returnsTo'>, cold: boolean): void {
    this.#leaveRarely(to, this.ipAt(to.offset), cold ? Sequel.ColdCode : Sequel.Interpret, this.uncounted);
  }

  /** With `stored`, memory is already as the fault should find it. */
  fault(step: Step, stored: boolean): void {
    this.#leaveRarely(step, stored ? rip : this.ipAt(step.offset), Sequel.Fault, this.uncounted + 1);
  }

  /** Writes what follows the region's code. */
  finish(): void {
    const { target, exit } = this.#rareExit;
    this.f.close();
    this.f.tailCall(escape, this.plan.number, this.#entry, this.depth, target, exit);
  }

  /** Runs `leave` unless the region's mode, mappings and bytes are still what it was made for. */
  confirm(leave: () => void): void {
    const { f, plan } = this;
    f.rarely(context.ne(this.#context), () =>
      f.scope(() => {
        f.rarely(f.call(regionStillHolds, plan.number, plan.serial, this.#entry).isZero(), leave);
        f.set(this.#context, context);
      }),
    );
  }

  #store(instructions: number): void {
    this.registers.store();
    this.flags.store();
    spend(this.f, instructions);
  }

  #leaveRarely({ returnsTo }: Pick<Step, 'returnsTo'>, ip: Value, sequel: Sequel, uncounted: number): void {
    const { label, target, exit } = this.#rareExit;
    this.#store(0);
    this.f.set(target, ip.u64());
    this.f.set(exit, packExit(sequel, returnsTo !== undefined, uncounted));
    this.f.br(label);
  }
}
