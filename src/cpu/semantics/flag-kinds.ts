// The arithmetic flags are kept as the operation that last set them, and worked out only when they are read.
import { i32, type Value } from '../../wasm/index.ts';
import { Flag } from '../state/bits.ts';

/** What the two kept values, `first` and `second`, mean. Those of under 32 bits are zero-extended. */
export enum FlagKind {
  /** `first` holds SF, ZF, AF and PF as in EFLAGS. */
  Explicit,
  /** `first` is the result. CF, OF and AF are clear. */
  Logic,
  /** `first` is the sum and `second` an addend. */
  Add,
  /** `first` minus `second`. */
  Subtract,
  /** `first` is the result and `second` the exclusive-or of the operands. CF and OF are kept apart. */
  WithCarry,
}

/** The condition codes, without the lowest bit, which negates them (SDM volume 1, appendix B). */
export enum Condition {
  Overflow,
  Below,
  Equal,
  BelowOrEqual,
  Sign,
  Parity,
  Less,
  LessOrEqual,
}

/** Each flag as 0 or 1. */
export interface FlagReader {
  carry(): Value;
  overflow(): Value;
  zero(): Value;
  sign(): Value;
  parity(): Value;
  adjust(): Value;
}

export interface Operation {
  kind: FlagKind;
  size: number;
  first: Value;
  second: Value;
}

export const signOf = (value: Value, size: number): Value => value.bit(size - 1);

export function flagsOf({ kind, size, first, second }: Operation): FlagReader {
  const clear = (): Value => i32(0);
  if (kind === FlagKind.Explicit) {
    const bit = (flag: number) => (): Value => first.bit(Math.log2(flag));
    return {
      carry: clear,
      overflow: clear,
      zero: bit(Flag.ZF),
      sign: bit(Flag.SF),
      parity: bit(Flag.PF),
      adjust: bit(Flag.AF),
    };
  }
  const result = kind === FlagKind.Subtract ? first.sub(second) : first;
  const common = {
    carry: clear,
    overflow: clear,
    zero: () => first.isZero(),
    sign: () => signOf(result, size),
    parity: () => result.i32().and(0xff).popcnt().and(1).xor(1),
    adjust: clear,
  };
  switch (kind) {
    case FlagKind.Logic:
      return common;
    case FlagKind.Add:
      return {
        ...common,
        carry: () => first.ltU(second),
        overflow: () => signOf(first.sub(second).xor(first).and(second.xor(first)), size),
        adjust: () => first.sub(second).xor(second).xor(first).bit(4),
      };
    case FlagKind.Subtract:
      return {
        ...common,
        carry: () => first.ltU(second),
        overflow: () => signOf(first.xor(second).and(first.xor(result)), size),
        zero: () => first.eq(second),
        adjust: () => first.xor(second).xor(result).bit(4),
      };
    case FlagKind.WithCarry:
      return { ...common, adjust: () => first.xor(second).bit(4) };
  }
}

export function testCondition(flags: FlagReader, condition: Condition): Value {
  switch (condition) {
    case Condition.Overflow:
      return flags.overflow();
    case Condition.Below:
      return flags.carry();
    case Condition.Equal:
      return flags.zero();
    case Condition.BelowOrEqual:
      return flags.carry().or(flags.zero());
    case Condition.Sign:
      return flags.sign();
    case Condition.Parity:
      return flags.parity();
    case Condition.Less:
      return flags.sign().xor(flags.overflow());
    case Condition.LessOrEqual:
      return flags.sign().xor(flags.overflow()).or(flags.zero());
  }
}

/** A condition on the flags of one operation, as a single comparison where there is one. */
export function fuseCondition(operation: Operation, condition: Condition): Value {
  const { kind, size, first, second } = operation;
  if (kind === FlagKind.Subtract || kind === FlagKind.Logic) {
    const [left, right] = [first.signExtend(size), kind === FlagKind.Subtract ? second.signExtend(size) : 0];
    if (condition === Condition.Less) return left.ltS(right);
    if (condition === Condition.LessOrEqual) return left.leS(right);
    if (condition === Condition.BelowOrEqual && kind === FlagKind.Subtract) return first.leU(second);
  }
  return testCondition(flagsOf(operation), condition);
}

/** The six flags as in EFLAGS. */
export function packFlags(flags: FlagReader): Value {
  const place = (value: Value, flag: number): Value => value.shl(Math.log2(flag));
  return flags
    .carry()
    .or(place(flags.parity(), Flag.PF))
    .or(place(flags.adjust(), Flag.AF))
    .or(place(flags.zero(), Flag.ZF))
    .or(place(flags.sign(), Flag.SF))
    .or(place(flags.overflow(), Flag.OF));
}

export function unpackFlags(bits: Value): FlagReader {
  const explicit = flagsOf({ kind: FlagKind.Explicit, size: 32, first: bits, second: bits });
  return { ...explicit, carry: () => bits.and(Flag.CF), overflow: () => bits.bit(Math.log2(Flag.OF)) };
}
