// What calls through gates, interrupts and returns have in common: entering a code segment, and changing stacks.
import { type Code, type Value } from '../../wasm/index.ts';
import { readSystem } from '../memory/linear.ts';
import { isCanonical } from '../memory/page-walk.ts';
import { Attribute, CS, SS, TR, Vector } from '../state/bits.ts';
import { faulting, raiseIf } from '../state/fault.ts';
import { isLongMode } from '../state/mode.ts';
import { cpl, NEW_CODE, NEW_STACK, rip, segment } from '../state/registers.ts';
import { updateMode } from './context.ts';
import { commitCursor, openStack } from './frames.ts';
import {
  acceptSegment,
  copySegment,
  dplOf,
  errorCodeOf,
  isCode,
  isConforming,
  setNullSegment,
  stageDescriptor,
  stageStack,
} from './segments.ts';

const newCode = segment(NEW_CODE);
export const newCodeIs64Bit = isLongMode.and(newCode.attributes.has(Attribute.LONG));
/** L and D together are reserved. */
export const newCodeIsMalformed = newCodeIs64Bit.and(newCode.attributes.has(Attribute.BIG));

/** Raises #GP unless an instruction pointer lies in NEW_CODE. */
export function checkNewIp(f: Code, ip: Value): void {
  raiseIf(f, newCodeIs64Bit.select(isCanonical(ip).isZero(), ip.i32().gtU(newCode.limit)), Vector.GP);
}

/** Starts to run NEW_CODE at a privilege level. Nothing may fault after this. */
export function enterNewCode(f: Code, ip: Value, level: Value): void {
  f.set(newCode.selector, newCode.selector.and(~3).or(level));
  f.call(copySegment, CS, NEW_CODE);
  f.set(cpl, level);
  f.set(rip, newCodeIs64Bit.select(ip, ip.low(32)));
  f.call(updateMode);
}

export const gateSelector = (gate: Value): Value => gate.bits(16, 16);
/** The size in bytes of what a gate pushes. */
export const gateBytes = (gate: Value): Value => isLongMode.select(8, gate.bit(43).select(4, 2));

/** `upper` is the second half of a 16-byte gate, or zero. */
export function gateOffset(gate: Value, upper: Value): Value {
  const offset = gate.low(16).or(gate.shr(48).shl(16)).or(upper.shl(32));
  return gateBytes(gate).eq(2).select(offset.low(16), offset);
}

/** Checks the code segment that a gate names, leaves it in NEW_CODE, and returns the level that it would run at. */
export const stageGateTarget = faulting('stageGateTarget', ['i32'], ['i32'], (f, selector) => {
  f.call(stageDescriptor, NEW_CODE, selector, Vector.GP);
  const { attributes } = newCode;
  const wrongSize = isLongMode.and(newCodeIs64Bit.isZero().or(newCodeIsMalformed));
  raiseIf(
    f,
    isCode(attributes).isZero().or(dplOf(attributes).gtU(cpl)).or(wrongSize),
    Vector.GP,
    errorCodeOf(selector),
  );
  f.call(acceptSegment, NEW_CODE, Vector.NP);
  f.return(isConforming(attributes).select(cpl, dplOf(attributes)));
});

export const readTaskField = faulting('readTaskField', ['i32', 'i32'], ['i64'], (f, offset, bytes) => {
  const { base, limit, selector } = segment(TR);
  raiseIf(f, offset.add(bytes).sub(1).gtU(limit), Vector.TS, errorCodeOf(selector));
  f.return(readSystem(f, base.add(offset.u64()), bytes));
});

/** Opens the stack that the TSS has for a privilege level, with its segment in NEW_STACK. */
export const openInnerStack = faulting('openInnerStack', ['i32'], [], (f, level) => {
  const bytes = f.let(isLongMode.select(8, segment(TR).attributes.and(Attribute.WIDE).select(4, 2)));
  const offset = f.let(bytes.eq(2).select(level.shl(2).add(2), level.shl(3).add(4)));
  const pointer = f.call(readTaskField, offset, bytes);
  f.if(
    isLongMode,
    () => setNullSegment(f, NEW_STACK, level),
    () => f.call(stageStack, f.call(readTaskField, offset.add(bytes), 2).i32(), level, 0, Vector.TS),
  );
  f.call(openStack, NEW_STACK, pointer, level, isLongMode);
});

/** Moves SP to the cursor, and SS to NEW_STACK if the stack changed. */
export function commitStack(f: Code, changed: Value): void {
  f.if(changed, () => f.call(copySegment, SS, NEW_STACK));
  commitCursor(f);
}
