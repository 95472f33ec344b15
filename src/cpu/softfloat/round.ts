import { type Code, i32, i64, routine, type Value, type ValueLike } from '../../wasm/index.ts';
import { FIELDS, SIGN_SHIFT } from './formats.ts';
import {
  exponentOf,
  type Finite,
  FLOAT,
  FloatFlag,
  floatFlags,
  Kind,
  partsOf,
  Rounding,
  rounding,
  signal,
  signOf,
  SPECIAL,
  TOP_BIT,
  UNROUNDED,
} from './number.ts';
import { shiftRightSticky, type Wide } from './wide.ts';

/** Whether rounding to nearest adds one to the part that is kept. Its lowest bit breaks a tie. */
export const nearestIsAbove = ([kept, dropped]: Wide): Value => dropped.or(kept.and(1)).gtU(TOP_BIT);

const isAwayFromZero = (mode: Value, negative: Value): Value => mode.add(negative).eq(Rounding.UP);

const roundsUp = (mode: Value, negative: Value, parts: Wide): Value =>
  mode.eq(Rounding.NEAREST).select(nearestIsAbove(parts), isAwayFromZero(mode, negative).and(parts[1].nonZero()));

export const roundingFlags = (dropped: Value, up: Value): Value =>
  dropped.nonZero().mul(FloatFlag.INEXACT).or(up.mul(FloatFlag.ROUNDED_UP));

/** Takes a precision and the bias of an exponent. Like every x86, it detects tininess after rounding. */
export const round = routine('round', [...UNROUNDED, 'i32', 'i32'], FIELDS, (f, head, bits, rest, precision, bias) => {
  const negative = f.let(signOf(head));
  const sign = f.let(negative.shl(SIGN_SHIFT));
  const top = f.let(bias.shl(1).add(1));
  f.returnIf(head.and(SPECIAL), sign.or(head.and(Kind.ZERO).select(0, top)), bits);

  const spare = f.let(i32(64).sub(precision));
  const roundOff = (count: Value): [significand: Value, flags: Value] => {
    const [kept, dropped] = shiftRightSticky(f, [bits, rest], count);
    const up = f.let(roundsUp(rounding, negative, [kept, dropped]));
    return [f.let(kept.add(up.u64()).shl(spare)), f.let(roundingFlags(dropped, up))];
  };
  const biased = f.let(exponentOf(head).add(bias));
  const [significand, flags] = roundOff(spare);
  const exponent = f.let(biased.add(significand.isZero()));
  f.rarely(exponent.sub(1).geU(top.sub(1)), () => {
    signal(f, flags.and(FloatFlag.INEXACT).select(FloatFlag.INEXACT_UNBOUNDED, 0));
    f.if(exponent.gtS(0), () => {
      const toInfinity = f.let(rounding.eq(Rounding.NEAREST).or(isAwayFromZero(rounding, negative)));
      signal(f, roundingFlags(i64(1), toInfinity).or(FloatFlag.OVERFLOW));
      f.returnIf(toInfinity, sign.or(top), TOP_BIT);
      f.return(sign.or(top.sub(1)), i64(-1).shl(spare));
    });
    const [denormal, lost] = roundOff(f.let(spare.add(1).sub(biased)));
    signal(f, lost.or(FloatFlag.TINY));
    signal(f, floatFlags.and(FloatFlag.INEXACT).select(FloatFlag.UNDERFLOW, 0));
    f.return(sign.or(denormal.ltS(0)), denormal);
  });
  signal(f, flags.or(flags.select(FloatFlag.INEXACT_UNBOUNDED, 0)));
  f.return(sign.or(exponent), significand.or(TOP_BIT));
});

/** The magnitude of the integer that a number below 2^64 rounds to, and the flags. */
export function roundToMagnitude(f: Code, number: Finite, mode: Value): [magnitude: Value, flags: Value] {
  const [whole, fraction] = shiftRightSticky(f, [number.significand, i64(0)], f.let(i32(63).sub(number.exponent)));
  const up = f.let(roundsUp(mode, number.negative, [whole, fraction]));
  return [f.let(whole.add(up.u64())), f.let(roundingFlags(fraction, up))];
}

export const withSign = (negative: Value, magnitude: Value): Value => negative.select(magnitude.neg(), magnitude);

/** Takes the greatest magnitude that is valid, and gives one. An invalid conversion gives 2^63. */
export const toMagnitude = routine('toMagnitude', [...FLOAT, 'i64'], ['i64'], (f, head, significand, limit) => {
  const invalidIf = (test: Value): void =>
    f.if(test, () => {
      signal(f, FloatFlag.INVALID);
      f.return(TOP_BIT);
    });
  const number = partsOf(f, [head, significand]);
  invalidIf(head.has(Kind.NAN | Kind.INFINITE).or(number.exponent.gtS(63)));
  const [magnitude, flags] = roundToMagnitude(f, number, rounding);
  invalidIf(magnitude.gtU(limit));
  signal(f, flags);
  f.return(magnitude);
});

/** A signed integer of some width, as an i64. An invalid conversion gives the most negative. */
export function toSigned(f: Code, head: Value, significand: ValueLike, width: number): Value {
  const least = 1n << BigInt(width - 1);
  const magnitude = f.call(
    toMagnitude,
    head,
    significand,
    signOf(head)
      .u64()
      .add(least - 1n),
  );
  return f.let(magnitude.eq(TOP_BIT).select(-least, withSign(signOf(head), magnitude)));
}
