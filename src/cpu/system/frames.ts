// The stack as far transfers and interrupts use it. They work on a cursor, and move SP only once nothing can fault.
import { type Code, i64, routine, type Value, type ValueLike } from '../../wasm/index.ts';
import { violatesSegment } from '../memory/access.ts';
import { readLinear, writeLinear } from '../memory/linear.ts';
import { Access } from '../memory/tlb.ts';
import { Attribute, SP, SS, Vector } from '../state/bits.ts';
import { faulting, raiseIf } from '../state/fault.ts';
import { scratch } from '../state/layout.ts';
import { isLongCode } from '../state/mode.ts';
import { cpl, general, segment } from '../state/registers.ts';
import { errorCodeOf } from './segments.ts';

const slot = scratch('i32');
const access = scratch('i32');
const mask = scratch('i64');
export const cursor = scratch('i64');

/** Points the cursor at a stack: its segment's slot, its pointer, its privilege level, and whether it is 64-bit. */
export const openStack = routine('openStack', ['i32', 'i64', 'i32', 'i32'], [], (f, index, pointer, level, is64Bit) => {
  f.set(slot, index);
  f.set(access, level.eq(3).select(Access.STACK | Access.USER, Access.STACK));
  f.set(mask, is64Bit.select(-1, segment(index).attributes.and(Attribute.BIG).select(i64(0xffffffff), 0xffff)));
  f.set(cursor, pointer.and(mask));
});

export const openCurrentStack = (f: Code): void => f.call(openStack, SS, general(SP), cpl, isLongCode);

export const moveCursor = (f: Code, bytes: Value): void => f.set(cursor, cursor.add(bytes.s64()).and(mask));

function linearAtCursor(f: Code, bytes: Value, write: boolean): Value {
  return f.choose(
    'i64',
    mask.eq(-1),
    () => cursor,
    () => {
      const code = slot.eq(SS).select(0, errorCodeOf(segment(slot).selector));
      raiseIf(f, violatesSegment(slot, cursor, bytes.u64(), write), Vector.SS, code);
      return cursor.add(segment(slot).base).low(32);
    },
  );
}

const pushItem = faulting('pushItem', ['i32', 'i64'], [], (f, bytes, value) => {
  moveCursor(f, bytes.neg());
  f.call(writeLinear, linearAtCursor(f, bytes, true), bytes, access, value);
});

export function pushItems(f: Code, bytes: ValueLike, ...values: Value[]): void {
  for (const value of values) f.call(pushItem, bytes, value.u64());
}

export const popItem = faulting('popItem', ['i32'], ['i64'], (f, bytes) => {
  const value = f.call(readLinear, linearAtCursor(f, bytes, false), bytes, access);
  moveCursor(f, bytes);
  f.return(value);
});

export const popSelector = (f: Code, bytes: ValueLike): Value => f.call(popItem, bytes).bits(0, 16);

/** A 16-bit stack leaves the upper bits of the register as they were. */
export function commitCursor(f: Code): void {
  f.set(general(SP), mask.eq(0xffff).select(general(SP).and(~0xffff), 0).or(cursor));
}
