// Floating point in software, for what WebAssembly's own lacks: 64-bit significands, directed rounding and flags.
// An operation unpacks its operands to `Float`s, computes an `Unrounded` result, and rounds that once to any format.
import { type Code, i32, i64, type Value, type ValueLike } from '../../wasm/index.ts';
import { scratch } from '../state/layout.ts';

/** As the x87 control word and MXCSR encode them. */
export const Rounding = { NEAREST: 0, DOWN: 1, UP: 2, TO_ZERO: 3 } as const;

/** The first six are where the x87 status word and MXCSR have them, and are as if every exception were masked. */
export const FloatFlag = {
  INVALID: 1 << 0,
  DENORMAL: 1 << 1,
  ZERO_DIVIDE: 1 << 2,
  OVERFLOW: 1 << 3,
  UNDERFLOW: 1 << 4,
  INEXACT: 1 << 5,
  /** Rounding raised the magnitude. This is the place of the x87's C1. */
  ROUNDED_UP: 1 << 9,
  /** Below the least normal number after rounding, even if exact: an underflow, where that is unmasked. */
  TINY: 1 << 16,
  /** Inexact even if the exponent had no bounds. */
  INEXACT_UNBOUNDED: 1 << 17,
} as const;

export const EXCEPTIONS = 0x3f;

export const rounding = scratch('i32');
/** What the operations since `begin` have met. */
export const floatFlags = scratch('i32');

export function begin(f: Code, mode: ValueLike): void {
  f.set(rounding, mode);
  f.set(floatFlags, 0);
}

export function signal(f: Code, flags: ValueLike): void {
  f.set(floatFlags, floatFlags.or(flags));
}

/** The low bits of a head. A signalling NaN is also NAN; an encoding that the x87 does not support is all three. */
export const Kind = {
  NEGATIVE: 1 << 0,
  ZERO: 1 << 1,
  INFINITE: 1 << 2,
  NAN: 1 << 3,
  SIGNALLING: 1 << 4,
  UNSUPPORTED: 1 << 5,
  DENORMAL: 1 << 6,
} as const;

/** The kinds that have no exponent. */
export const SPECIAL = Kind.ZERO | Kind.INFINITE | Kind.NAN;
const EXPONENT_SHIFT = 8;

export const TOP_BIT = 1n << 63n;
export const QUIET_BIT = 1n << 62n;

/**
 * The head is `Kind` bits under a signed exponent. Unless it is SPECIAL, the significand's top bit is set, denormal or
 * not, and the magnitude is significand * 2^(exponent - 63). A NaN's significand is as in the extended format.
 */
export type Float = [head: Value, significand: Value];
/** `rest` continues the significand. Its top bit is exact; of the others it only matters whether any is set. */
export type Unrounded = [head: Value, significand: Value, rest: Value];

export const FLOAT = ['i32', 'i64'] as const;
export const UNROUNDED = ['i32', 'i64', 'i64'] as const;

export const signOf = (head: Value): Value => head.and(Kind.NEGATIVE);
export const exponentOf = (head: Value): Value => head.sar(EXPONENT_SHIFT);
export const headOf = (negative: ValueLike, exponent: Value): Value => exponent.shl(EXPONENT_SHIFT).or(negative);
/** The head of a number that is 2^power times as large. */
export const scaled = (head: Value, power: Value): Value => head.add(power.shl(EXPONENT_SHIFT));

export const exactly = ([head, significand]: Float): Unrounded => [head, significand, i64(0)];
export const zero = (negative: Value): Unrounded => exactly([negative.or(Kind.ZERO), i64(0)]);
export const infinity = (negative: Value): Unrounded => exactly([negative.or(Kind.INFINITE), i64(TOP_BIT)]);
/** The default NaN, which a masked invalid operation gives. */
export const INDEFINITE: Float = [i32(Kind.NAN | Kind.NEGATIVE), i64(TOP_BIT | QUIET_BIT)];

/** A number that is known to be finite and not zero, in parts. */
export interface Finite {
  negative: Value;
  exponent: Value;
  significand: Value;
}

export interface FiniteResult extends Finite {
  rest: Value;
}

export const partsOf = (f: Code, [head, significand]: Float): Finite => ({
  negative: f.let(signOf(head)),
  exponent: f.let(exponentOf(head)),
  significand,
});

export const unroundedOf = ({ negative, exponent, significand, rest }: FiniteResult): Unrounded => [
  headOf(negative, exponent),
  significand,
  rest,
];

/** The number magnitude * 2^(exponent - 63), for any magnitude. */
export function normalize(f: Code, negative: Value, exponent: Value, magnitude: Value): Float {
  const shift = f.let(magnitude.clz().i32());
  const head = magnitude.select(headOf(negative, exponent.sub(shift)), negative.or(Kind.ZERO));
  return [f.let(head), f.let(magnitude.shl(shift))];
}
