// The lazy flags as they lie in memory, and the routines that read them when their kind is not known in advance.
import { type Cell, cell, type Code, family, routine, type Value, type ValueType, i32 } from '../../wasm/index.ts';
import { ARITHMETIC_FLAGS, Flag } from '../state/bits.ts';
import { reserve } from '../state/layout.ts';
import { systemFlags } from '../state/registers.ts';
import {
  type Condition,
  FlagKind,
  flagsOf,
  fuseCondition,
  type Operation,
  packFlags,
  testCondition,
  unpackFlags,
} from './flag-kinds.ts';

const RECORD = reserve(24);
const SIZES = [8, 16, 32, 64];

/** In place of 0 or 1 as an override: the flag follows from the kind. */
export const DERIVED = 2;

/** Three bytes, which `storedHeader` sets in one store. */
const storedKind = cell('u8', RECORD);
export const storedCarry = cell('u8', RECORD + 1);
export const storedOverflow = cell('u8', RECORD + 2);
export const storedHeader = cell('i32', RECORD);

export const storedFirst = (type: ValueType): Cell => cell(type, RECORD + 8);
export const storedSecond = (type: ValueType): Cell => cell(type, RECORD + 16);

export const header = (kind: FlagKind, size: number, carry: Value, overflow: Value): Value =>
  i32(kind * SIZES.length + SIZES.indexOf(size))
    .or(carry.shl(8))
    .or(overflow.shl(16));

function returnForKind(f: Code, compute: (operation: Operation) => Value): void {
  const cases = Array.from({ length: (FlagKind.WithCarry + 1) * SIZES.length }, (_, code) => () => {
    const size = SIZES[code % SIZES.length];
    const type = size === 64 ? 'i64' : 'i32';
    const kind = Math.floor(code / SIZES.length);
    f.scope(() =>
      f.return(compute({ kind, size, first: f.let(storedFirst(type)), second: f.let(storedSecond(type)) })),
    );
  });
  f.switch(storedKind, cases);
}

export const readArithmeticFlags = routine('readArithmeticFlags', [], ['i32'], (f) =>
  returnForKind(f, (operation) => {
    const derived = flagsOf(operation);
    return packFlags({
      ...derived,
      carry: () => storedCarry.eq(DERIVED).select(derived.carry(), storedCarry),
      overflow: () => storedOverflow.eq(DERIVED).select(derived.overflow(), storedOverflow),
    });
  }),
);

export const readCondition = family((condition: Condition) =>
  routine(`readCondition${condition}`, [], ['i32'], (f) => {
    f.if(storedCarry.and(storedOverflow).ne(DERIVED), () =>
      f.return(testCondition(unpackFlags(f.call(readArithmeticFlags)), condition)),
    );
    returnForKind(f, (operation) => fuseCondition(operation, condition));
  }),
);

/** For routines: EFLAGS as a whole. */
export const readFlags = routine('readFlags', [], ['i32'], (f) =>
  f.return(f.call(readArithmeticFlags).or(systemFlags).or(Flag.ALWAYS)),
);

export const writeArithmeticFlags = routine('writeArithmeticFlags', ['i32'], [], (f, bits) => {
  const flags = unpackFlags(bits);
  f.set(storedFirst('i32'), bits.and(ARITHMETIC_FLAGS));
  f.set(storedHeader, header(FlagKind.Explicit, 32, flags.carry(), flags.overflow()));
});
