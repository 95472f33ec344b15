// Numbers of about 100 bits, as the sum of two f64s (Dekker, 1971), in which the transcendental functions are worked out.
import { abs, fromBits, fromInteger, nearest, toBits, toInteger } from '../../wasm/float.ts';
import { type Code, constant, i32, routine, type Value } from '../../wasm/index.ts';
import { BINARY, fieldsOf } from './formats.ts';
import { type Finite, FloatFlag, headOf, signal, UNROUNDED } from './number.ts';
import { shiftLeftWide } from './wide.ts';

/** The low part may reach a few units in the high part's last place, so that a high part never waits for a low one. */
export type Pair = [high: Value, low: Value];
export const PAIR = ['f64', 'f64'] as const;

const DOUBLE = BINARY[64];
const f64 = (value: number): Value => constant('f64', value);

export const pairOf = (value: Value | number): Pair => [typeof value === 'number' ? f64(value) : value, f64(0)];

/** Constants are worked out while building, as integers with this many bits after the point. */
export const FIXED_POINT = 200;
export const FIXED_ONE = 1n << BigInt(FIXED_POINT);

export function fixedPair(fixed: bigint): Pair {
  const high = Number(fixed);
  return [f64(high / 2 ** FIXED_POINT), f64(Number(fixed - BigInt(high)) / 2 ** FIXED_POINT)];
}

/** The first is the larger, or zero. */
export function renormalize(f: Code, large: Value, small: Value): Pair {
  const tail = f.let(small);
  const high = f.let(large.add(tail));
  return [high, f.let(tail.sub(high.sub(large)))];
}

export function addPairs(f: Code, a: Pair, b: Pair): Pair {
  const sum = f.let(a[0].add(b[0]));
  const fromB = f.let(sum.sub(a[0]));
  const error = a[0].sub(sum.sub(fromB)).add(b[0].sub(fromB));
  return renormalize(f, sum, error.add(a[1].add(b[1])));
}

/** Into halves whose products are exact. */
function split(f: Code, value: Value): Pair {
  const spread = f.let(value.mul(2 ** 27 + 1));
  const high = f.let(spread.sub(spread.sub(value)));
  return [high, f.let(value.sub(high))];
}

export function multiplyPairs(f: Code, a: Pair, b: Pair): Pair {
  const product = f.let(a[0].mul(b[0]));
  const [[a1, a0], [b1, b0]] = [split(f, a[0]), split(f, b[0])];
  const error = a1.mul(b1).sub(product).add(a1.mul(b0)).add(a0.mul(b1)).add(a0.mul(b0));
  return [product, f.let(error.add(a[0].mul(b[1])).add(a[1].mul(b[0])))];
}

export function dividePairs(f: Code, a: Pair, b: Pair): Pair {
  const quotient = f.let(a[0].divS(b[0]));
  const back = multiplyPairs(f, pairOf(quotient), b);
  return [quotient, f.let(a[0].sub(back[0]).add(a[1].sub(back[1])).divS(b[0]))];
}

/** The factor is a power of two, of either sign. */
export function scalePair(f: Code, [high, low]: Pair, factor: Value): Pair {
  const frozen = f.let(factor);
  return [f.let(high.mul(frozen)), f.let(low.mul(frozen))];
}

export const powerOfTwo = (exponent: Value, negative: Value = i32(0)): Value =>
  fromBits(
    exponent
      .add(DOUBLE.bias)
      .u64()
      .shl(DOUBLE.precision - 1)
      .or(negative.u64().shl(63)),
  );

export const exponentOfDouble = (value: Value): Value =>
  toBits(abs(value))
    .shr(DOUBLE.precision - 1)
    .i32()
    .sub(DOUBLE.bias);

/** A result is kept to this many bits, fewer than are right, so that one that should be exact comes out so. */
const RESULT_BITS = 70;
const SERIES_BITS = RESULT_BITS + 6;

/**
 * The sum of x^k / denominator(k), whose terms shrink for x within a bound. It has as many terms as the bound calls for, and those that
 * are small enough are summed in plain f64.
 */
export function series(f: Code, x: Pair, bound: number, denominator: (k: number) => bigint): Pair {
  const termsAbove = (bits: number): number => {
    let count = 0;
    while (Math.abs(bound ** count / Number(denominator(count))) > 2 ** -bits) count++;
    return count;
  };
  const coefficient = (k: number): Pair => fixedPair(FIXED_ONE / denominator(k));
  const precise = termsAbove(SERIES_BITS - DOUBLE.precision);
  let tail = f64(0);
  for (let k = termsAbove(SERIES_BITS) - 1; k >= precise; k--) tail = tail.mul(x[0]).add(coefficient(k)[0]);
  let sum = pairOf(f.let(tail));
  for (let k = precise - 1; k >= 0; k--) {
    const [term, product] = [coefficient(k), multiplyPairs(f, sum, x)];
    const [high, error] = renormalize(f, term[0], product[0]);
    sum = [high, f.let(error.add(term[1]).add(product[1]))];
  }
  return sum;
}

/** Far enough from 1 that a function is linear or constant beyond it, and near enough that no product leaves f64. */
const EXPONENT_LIMIT = 200;

export function clampExponent(f: Code, exponent: Value): [clamped: Value, excess: Value] {
  const limit = exponent.ltS(0).select(-EXPONENT_LIMIT, EXPONENT_LIMIT);
  const clamped = f.let(
    exponent
      .add(EXPONENT_LIMIT)
      .leU(2 * EXPONENT_LIMIT)
      .select(exponent, limit),
  );
  return [clamped, f.let(exponent.sub(clamped))];
}

/** The number is exactly pair * 2^excess. */
export function toPair(f: Code, { negative, exponent, significand }: Finite): [Pair, excess: Value] {
  const spare = 64 - DOUBLE.precision;
  const [clamped, excess] = clampExponent(f, exponent);
  const high = f.let(fromInteger('f64', significand.shr(spare)).mul(2 ** spare));
  const whole = renormalize(f, high, fromInteger('f64', significand.low(spare)));
  return [scalePair(f, whole, powerOfTwo(clamped.sub(63), negative)), excess];
}

/** Takes a pair that is not zero, and its excess. The result counts as inexact. */
export const fromPair = routine('fromPair', [...PAIR, 'i32'], UNROUNDED, (f, high, low, excess) => {
  const [negative, biased, significand] = fieldsOf(f, 64, f.let(toBits(high)));
  const exponent = f.let(biased.sub(DOUBLE.bias));
  const units = low.mul(powerOfTwo(i32(RESULT_BITS - 1).sub(exponent), negative));
  const correction = f.let(toInteger('i64', nearest(units)));
  // The leading bit goes one below the top, so that the correction cannot carry out.
  const below = RESULT_BITS - 63;
  const upper = f.let(significand.shr(1).add(correction.sar(below)));
  const shift = f.let(upper.clz().i32());
  signal(f, FloatFlag.INEXACT);
  const head = headOf(negative, exponent.add(excess).add(1).sub(shift));
  f.return(head, ...shiftLeftWide(f, [upper, f.let(correction.shl(64 - below))], shift));
});
