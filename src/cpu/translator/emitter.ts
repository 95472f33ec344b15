// Writes a region as one WebAssembly function.
//
// A region has one entry, and its loops are real loops. It may run at any address, but only in the mode that it was
// made for, and only while each of its pages is mapped at the same distance from the entry. At every point where it can
// be left, the guest's state is exact. For
//
//   again: add eax, [esi]; add esi, 4; cmp esi, edi; jb again
//
// it writes, with eax, esi and edi in locals:
//
//   loop
//     if TLB[esi >> 12].tag != (esi + 3) | 0xfff: refill, or else leave the instruction to the interpreter
//     eax += load(esi + TLB[esi >> 12].delta); esi += 4          no flags: the comparison sets them again
//     store eax, esi
//     if esi < edi: store the comparison's operands; budget -= 4; continue unless the budget is spent
import { buildBody, type Code, type Label, Op, type Value } from '../../wasm/index.ts';
import { dispatch, interpret, refuelInPlace, RUNNER } from '../interpreter/dispatch.ts';
import type { Outcome } from '../semantics/context.ts';
import { FLAGS_IN_MEMORY } from '../semantics/flags.ts';
import { codeSizeOf } from '../state/mode.ts';
import { HIGH_BYTE, NO_REGISTER, rip } from '../state/registers.ts';
import { inRegField, inRmField } from '../table/row.ts';
import type { Edge, Step } from './discovery.ts';
import { TranslatedInstruction } from './instruction.ts';
import { type Knowledge, meet, type Plan, RegionCode } from './region-code.ts';
import { FIRST_XMM, NO_REGISTERS, type Residents } from './register-cache.ts';
import { type Node, structure } from './structure.ts';

export function emitRegion(entry: Step, plan: Plan): Code {
  const name = `region@${plan.pointer.toString(16)}`;
  const body = (f: Code, ip: Value, depth: Value): void => {
    const region = new RegionCode(f, plan);
    if (plan.exact) f.rarely(region.lowOnBudget, () => f.tailCall(interpret, ip, depth));
    new Emitter(region, structure(entry)).emitTree(entry);
    region.finish();
  };
  return buildBody({ ...RUNNER, name, body });
}

/** A loop keeps its registers in locals from one turn to the next only if it is at most this long. */
const MAX_RESIDENT_LOOP = 100;

/** The registers that a loop's instructions name. In 16-bit code, those that no 32-bit instruction names are words. */
function residentRegisters(head: Node, mode: number): Residents {
  const nodes = [...head.loop!];
  const calls = ({ step }: Node): boolean => step.row.flow === 'call' && !step.taken;
  if (nodes.length > MAX_RESIDENT_LOOP || nodes.some((node) => calls(node) || (node.loop && node !== head)))
    return NO_REGISTERS;
  let [cached, whole] = [0, codeSizeOf(mode) === 16 ? -1 << FIRST_XMM : -1];
  const add = (slot: number, size: number): void => {
    cached |= 1 << slot;
    if (size > 16) whole |= 1 << slot;
  };
  for (const { step } of nodes) {
    const { row, instruction } = step;
    for (const index of [instruction.base, instruction.index])
      if (index < NO_REGISTER) add(index, instruction.addressSize);
    for (const operand of row.operands) {
      const inRm = (inRmField(operand) || operand.method === 'Z') && !instruction.hasMemoryOperand;
      if (!inRm && !inRegField(operand)) continue;
      const index = (inRm ? instruction.rm : instruction.reg) % HIGH_BYTE;
      if ('GERZ'.includes(operand.method)) add(index, instruction.operandSize);
      if ('VWU'.includes(operand.method)) add(FIRST_XMM + index, 128);
    }
  }
  return { cached, words: cached & ~whole };
}

class Emitter {
  readonly #f: Code;
  readonly #blocks = new Map<Node, Label>();
  readonly #loops = new Map<Node, { label: Label; resident: Residents }>();
  readonly #arrivals = new Map<Node, Knowledge>();

  constructor(
    private readonly region: RegionCode,
    private readonly nodes: Map<Step, Node>,
  ) {
    this.#f = region.f;
  }

  /** Writes a step and all that it dominates. Control never falls out of the end. */
  emitTree(step: Step): void {
    const node = this.nodes.get(step)!;
    const body = (): void => this.#followedBy(node.inner, () => this.#emitStep(step));
    if (!node.loop) return body();
    this.#followedBy(node.outer, () => {
      const resident = residentRegisters(node, this.region.plan.mode);
      this.#turnLoop(resident);
      this.#f.loop((label) => {
        this.#loops.set(node, { label, resident });
        body();
      });
    });
  }

  #followedBy(followers: Node[], first: () => void): void {
    for (const node of followers.toReversed()) this.#blocks.set(node, this.#f.open(Op.block));
    first();
    for (const node of followers) {
      this.#f.close();
      const knowledge = this.#arrivals.get(node)!;
      this.region.knowledge = knowledge;
      this.region.pointers.stretch++;
      this.emitTree(node.step);
    }
  }

  #turnLoop(resident: Residents): void {
    const { region } = this;
    region.registers.conform(resident);
    region.flags.forget();
    region.charge();
    region.knowledge = { ...region.knowledge, flags: FLAGS_IN_MEMORY, groups: [], checks: [] };
  }

  #emitStep(step: Step): void {
    const { region } = this;
    let rest: (() => void) | undefined;
    this.#f.scope(() => {
      const earlierCalls = this.#f.calls.length;
      const instruction = new TranslatedInstruction(region, step);
      instruction.emit();
      region.uncounted++;
      // A routine that can fault can also have reached a device, or written to this very code.
      const reachedOut = this.#f.calls.slice(earlierCalls).some(({ callee }) => callee.failed);
      if (reachedOut) region.pointers.groups = [];
      rest = this.#emitOutcome(step, instruction.outcome, reachedOut);
    });
    rest?.();
  }

  /** Writes what needs the instruction's values, and returns what is left to write once they are released. */
  #emitOutcome(step: Step, outcome: Outcome, reachedOut: boolean): (() => void) | undefined {
    const { region } = this;
    const f = this.#f;
    const along = (edge: Edge) => (): void => this.#follow(step, edge, reachedOut || outcome.kind === 'recheck');
    switch (outcome.kind) {
      case 'leave':
        return void region.jumpOut(step, rip);
      case 'recheck':
        if (outcome.again) f.rarely(outcome.again, () => region.jumpOut(step, region.ipAt(step.offset)));
        return along(step.next!);
      case 'next':
        // An instruction that always faults has no way on.
        return step.next ? along(step.next) : void region.jumpOut(step, rip);
      case 'jump':
        return step.taken ? along(step.taken) : void region.jumpOut(step, outcome.target);
      case 'branch':
        return this.#emitBranch(step, outcome.taken, outcome.target);
      case 'call':
        if (step.taken) return along(step.taken);
        return this.#emitCall(step, outcome.target);
      case 'return':
        if (!step.next) return void region.returnOut(outcome.target);
        f.rarely(outcome.target.ne(region.ipAt(step.next.offset)), () => region.bailOut(step.next!, outcome.target));
        return along(step.next);
    }
  }

  #emitBranch(step: Step, taken: Value, target: Value): () => void {
    const { region } = this;
    const f = this.#f;
    region.registers.flush();
    region.pointers.stretch++;
    if (!step.taken) {
      f.if(taken, () => region.jumpOut(step, target));
      return () => this.#follow(step, step.next!, false);
    }
    const [first, second] = step.next!.cold ? [step.next!, step.taken] : [step.taken, step.next!];
    f.openIf(first === step.taken ? taken : taken.isZero(), Boolean(first.cold));
    return () => {
      const { knowledge } = region;
      this.#follow(step, first, false);
      f.close();
      region.knowledge = knowledge;
      region.pointers.stretch++;
      this.#follow(step, second, false);
    };
  }

  #emitCall(step: Step, target: Value): () => void {
    const { region } = this;
    const next = step.next!;
    const expected = region.ipAt(next.offset);
    region.release();
    region.charge();
    const returned = this.#f.call(dispatch, target.u64(), region.depth.sub(1));
    this.#f.rarely(returned.ne(expected.u64()), () => region.bailOut(step, returned));
    const leave = (): void => region.bailOut(step, expected);
    if (region.plan.exact) this.#f.rarely(region.lowOnBudget, leave);
    region.confirm(leave);
    return () => this.#follow(step, next, false);
  }

  #follow(from: Step, edge: Edge, recheck: boolean): void {
    const { region } = this;
    const f = this.#f;
    // A 16-bit jump wraps round, which can happen only on the way out: a region's own code lies inside its segment.
    const wraps = edge === from.taken && from.instruction.operandSize === 16;
    const target = (): Value => region.ipAt(edge.offset).low(wraps ? 16 : 64);
    const leave = (): void => region.bailOut(edge, target());
    if (!edge.step) {
      const grows = edge.cold && region.plan.grows && !wraps && !recheck;
      return grows ? region.escape(edge, true) : region.jumpOut(edge, target());
    }
    if (recheck) {
      region.registers.flush();
      f.rarely(region.lowOnBudget, leave);
      region.confirm(leave);
    }
    const node = this.nodes.get(edge.step)!;
    if (node.order <= this.nodes.get(from)!.order) {
      const { label, resident } = this.#loops.get(node)!;
      this.#turnLoop(resident);
      const refuelOrLeave = (): void => f.scope(() => f.rarely(f.call(refuelInPlace).isZero(), leave));
      f.rarely(region.lowOnBudget, region.plan.exact ? leave : refuelOrLeave);
      f.br(label);
    } else if (node.labelled) {
      this.#arrive(node);
      f.br(this.#blocks.get(node)!);
    } else {
      this.emitTree(edge.step);
    }
  }

  #arrive(node: Node): void {
    const { region } = this;
    const earlier = this.#arrivals.get(node);
    if (node.forward.length > 1) {
      region.registers.flush();
      region.flags.flush();
      if (earlier) region.charge(earlier.uncounted);
    }
    this.#arrivals.set(node, earlier ? meet(earlier, region.knowledge) : region.knowledge);
  }
}
