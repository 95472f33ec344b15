// Unsigned integers of 128 bits. Arguments are read more than once, so they should be locals.
import { type Code, i64, type Value } from '../../wasm/index.ts';

export type Wide = [high: Value, low: Value];

export function multiplyWide(f: Code, a: Value, b: Value): Wide {
  const [a0, a1, b0, b1] = [a.low(32), a.shr(32), b.low(32), b.shr(32)].map((half) => f.let(half));
  const first = f.let(a1.mul(b0).add(a0.mul(b0).shr(32)));
  const second = a0.mul(b1).add(first.low(32));
  return [f.let(a1.mul(b1).add(first.shr(32)).add(second.shr(32))), f.let(a.mul(b))];
}

/** Long division in two digits of 32 bits. The divisor has its top bit set, and is greater than the high half. */
export function divideWide(f: Code, [high, low]: Wide, divisor: Value): [quotient: Value, remainder: Value] {
  const leading = f.let(divisor.shr(32));
  const step = (partial: Value, next: Value): [Value, Value] => {
    // Dividing by the leading digit alone gives at most 2 too many. What the other digit then lacks says how many.
    const guess = f.let(partial.divU(leading));
    const needed = f.let(guess.mul(divisor.low(32)));
    const left = f.let(partial.sub(guess.mul(leading)).shl(32).or(next));
    const excess = needed.gtU(left).shl(needed.sub(left).gtU(divisor));
    const digit = f.let(guess.sub(excess.u64()));
    return [digit, f.let(partial.shl(32).or(next).sub(digit.mul(divisor)))];
  };
  const [upper, partial] = step(high, low.shr(32));
  const [lower, remainder] = step(partial, low.low(32));
  return [f.let(upper.shl(32).or(lower)), remainder];
}

export const subtractWide = (f: Code, a: Wide, b: Wide): Wide => [
  f.let(a[0].sub(b[0]).sub(a[1].ltU(b[1]).u64())),
  f.let(a[1].sub(b[1])),
];

export const isAbove = (a: Wide, b: Wide): Value => a[0].eq(b[0]).select(a[1].gtU(b[1]), a[0].gtU(b[0]));

/** By 0 to 63 bits. */
export const shiftLeftWide = (f: Code, [high, low]: Wide, count: Value): Wide => [
  f.let(high.shl(count).or(low.shr(1).shr(count.not()))),
  f.let(low.shl(count)),
];

/** Shifts a significand and its rest right by any count. Bits that fall off set the lowest. */
export function shiftRightSticky(f: Code, [significand, rest]: Wide, count: Value): Wide {
  const high = f.variable(significand.shr(count));
  const low = f.variable(significand.shl(1).shl(count.not()));
  f.rarely(count.gtU(63), () => {
    f.set(low, count.ltU(128).select(high.or(low.nonZero().u64()), significand.nonZero().u64()));
    f.set(high, 0);
  });
  return [high, rest.constant === 0n ? low : f.let(low.or(count.select(rest.nonZero().u64(), rest)))];
}

export const widen = (value: Value): Wide => [i64(0), value];
