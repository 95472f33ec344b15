// The arithmetic itself, on numbers that are finite and not zero. It is written in line, so that the x87's short paths
// and the general operations share it.
import { fromInteger, sqrt, toInteger } from '../../wasm/float.ts';
import { type Code, i64, type Value } from '../../wasm/index.ts';
import { type Finite, type FiniteResult, TOP_BIT } from './number.ts';
import {
  divideWide,
  isAbove,
  multiplyWide,
  shiftLeftWide,
  shiftRightSticky,
  subtractWide,
  type Wide,
  widen,
} from './wide.ts';

/**
 * `cancelled` must leave the code: the sum is zero. An operand may also be a zero whose exponent is not above the other's.
 */
export function addFinite(f: Code, a: Finite, b: Finite, cancelled: () => void): FiniteResult {
  const gap = f.let(a.exponent.sub(b.exponent));
  const swap = f.let(gap.ltS(b.significand.gtU(a.significand)));
  const larger = f.let(swap.select(b.significand, a.significand));
  const smaller = f.let(swap.select(a.significand, b.significand));
  const exponent = f.variable(swap.select(b.exponent, a.exponent));
  const [aligned, lost] = shiftRightSticky(f, [smaller, i64(0)], f.let(swap.select(gap.neg(), gap)));
  const [significand, rest] = [f.declare('i64'), f.declare('i64')];
  const keep = ([high, low]: Wide): void => {
    f.set(significand, high);
    f.set(rest, low);
  };
  f.if(
    a.negative.eq(b.negative),
    () => {
      const sum = f.let(larger.add(aligned));
      const carry = f.let(sum.ltU(larger));
      f.set(exponent, exponent.add(carry));
      keep([sum.shr(carry).or(TOP_BIT), carry.select(sum.shl(63).or(lost.nonZero().u64()), lost)]);
    },
    () => {
      keep(subtractWide(f, [larger, i64(0)], [aligned, lost]));
      f.rarely(significand.isZero(), () => {
        f.if(rest.isZero(), cancelled);
        f.set(exponent, exponent.sub(64));
        keep([rest, i64(0)]);
      });
      const shift = f.let(significand.clz().i32());
      f.set(exponent, exponent.sub(shift));
      keep(shiftLeftWide(f, [significand, rest], shift));
    },
  );
  return { negative: f.let(swap.select(b.negative, a.negative)), exponent, significand, rest };
}

export function multiplyFinite(f: Code, a: Finite, b: Finite): FiniteResult {
  const [high, low] = multiplyWide(f, a.significand, b.significand);
  const short = f.let(high.not().shr(63));
  return {
    negative: a.negative.xor(b.negative),
    exponent: f.let(a.exponent.add(b.exponent).add(1).sub(short.i32())),
    significand: f.let(high.shl(short).or(low.shr(63).and(short))),
    rest: f.let(low.shl(short)),
  };
}

/** A quotient or a root is never exactly halfway between two significands. */
const restOf = (aboveHalf: Value, inexact: Value): Value => aboveHalf.u64().shl(63).or(inexact.u64());

/** The significand times 2^63, or else times 2^64. */
const raised = (f: Code, significand: Value, by63: Value): Wide => [
  f.let(significand.shr(by63)),
  f.let(significand.and(by63.u64()).shl(63)),
];

export function divideFinite(f: Code, a: Finite, b: Finite): FiniteResult {
  const atLeastOne = f.let(a.significand.geU(b.significand));
  const [quotient, remainder] = divideWide(f, raised(f, a.significand, atLeastOne), b.significand);
  return {
    negative: a.negative.xor(b.negative),
    exponent: f.let(a.exponent.sub(b.exponent).add(atLeastOne).sub(1)),
    significand: quotient,
    rest: f.let(restOf(remainder.gtU(b.significand.sub(remainder)), remainder.nonZero())),
  };
}

/** More than the error of an f64's root, in units of the last of 64 bits. */
const ESTIMATE_MARGIN = 2 ** 13;

/** An f64's root and one step of Newton's method, each kept too low, give the integer root or one less. */
export function rootFinite(f: Code, { negative, exponent, significand }: Finite): FiniteResult {
  const square = raised(f, significand, f.let(exponent.lacks(1)));
  const leftBy = (root: Value): Wide => subtractWide(f, square, multiplyWide(f, root, root));
  const estimate = f.let(sqrt(fromInteger('f64', square[0].shr(2))).mul(2 ** 31));
  const coarse = f.let(toInteger('i64', estimate).shl(2).sub(ESTIMATE_MARGIN));
  const [high, low] = leftBy(coarse);
  const step = fromInteger('f64', high.shl(45).or(low.shr(19)))
    .mul(2 ** 16)
    .divS(estimate);
  const near = f.let(coarse.add(toInteger('i64', step.sub(0.25))));
  const root = f.let(near.add(isAbove(leftBy(near), [near.shr(63), near.shl(1)]).u64()));
  const left = leftBy(root);
  const rest = restOf(isAbove(left, widen(root)), left[0].or(left[1]).nonZero());
  return { negative, exponent: exponent.sar(1), significand: root, rest: f.let(rest) };
}
