// Near jumps, calls and returns.
import { i32, type Value } from '../../wasm/index.ts';
import { isCanonical } from '../memory/page-walk.ts';
import { CS, CX, Vector } from '../state/bits.ts';
import { raiseIf } from '../state/fault.ts';
import { Mode } from '../state/mode.ts';
import { segment } from '../state/registers.ts';
import type { Context } from './context.ts';
import { Condition } from './flag-kinds.ts';
import { type Operand, ValueOperand } from './operands.ts';
import { pushValue, Stack } from './stack.ts';

/** A target outside the code segment faults at the branch. */
function checkTarget(c: Context, target: Value, taken: Value = i32(1)): void {
  if (c.long) return raiseIf(c.f, isCanonical(target).isZero(), Vector.GP);
  c.f.if(c.mode.lacks(Mode.FLAT << CS), () => raiseIf(c.f, target.gtU(segment(CS).limit).and(taken), Vector.GP));
}

function targetOf(c: Context, operand: Operand, taken?: Value): Value {
  const target = operand.read();
  // A displacement leaves the canonical addresses only at their very edge, where the fetch faults instead.
  if (!(c.long && operand instanceof ValueOperand) && !c.targetIsInSegment) checkTarget(c, target, taken);
  return target;
}

function branchIf(c: Context, taken: Value, operand: Operand): void {
  c.outcome = { kind: 'branch', taken, target: targetOf(c, operand, taken) };
}

export function jmp(c: Context, operand: Operand): void {
  c.outcome = { kind: 'jump', target: targetOf(c, operand) };
}

export const jcc =
  (condition: number) =>
  (c: Context, operand: Operand): void =>
    branchIf(c, c.flags.test(condition), operand);

export function jcxz(c: Context, operand: Operand): void {
  branchIf(c, c.register(CX, c.addressSize).read().isZero(), operand);
}

/** LOOP; with a value that ZF must have, LOOPE or LOOPNE. */
export const loop =
  (zero?: boolean) =>
  (c: Context, operand: Operand): void => {
    const counter = c.register(CX, c.addressSize);
    const count = counter.read();
    const flagHolds = zero === undefined ? i32(1) : c.flags.test((Condition.Equal << 1) | Number(!zero));
    branchIf(c, count.ne(1).and(flagHolds), operand);
    counter.write(count.sub(1));
  };

export function call(c: Context, operand: Operand): void {
  const target = targetOf(c, operand);
  pushValue(c, c.nextIp);
  c.outcome = { kind: 'call', target };
}

export function ret(c: Context, released?: Operand): void {
  const stack = new Stack(c);
  const target = stack.pop();
  checkTarget(c, target);
  if (released) stack.skip(released.read());
  stack.commit();
  c.outcome = { kind: 'return', target };
}
