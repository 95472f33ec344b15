// Conversions between singles, doubles and integers, and rounding to whole numbers.
import * as float from '../../../wasm/float.ts';
import { type Code, family, i32, type Value } from '../../../wasm/index.ts';
import * as v from '../../../wasm/simd.ts';
import { softConvert, softFromInteger, softToInteger } from '../../softfloat/binary.ts';
import { BINARY, type BinaryWidth } from '../../softfloat/formats.ts';
import { FloatFlag, Rounding } from '../../softfloat/number.ts';
import type { Semantics } from '../gate.ts';
import { roundingControl } from '../mxcsr.ts';
import { exactPath, withFallback } from './paths.ts';
import { leastExponent, quietBit, scalarOf, type Shape } from './shape.ts';

/** In the order of `Rounding`. */
const ROUNDINGS = [
  [float.nearest, v.float.nearest],
  [float.floor, v.float.floor],
  [float.ceil, v.float.ceil],
  [float.trunc, v.float.trunc],
] as const;

/** Takes floats as `Shape.take` gives them. */
function roundToWhole(f: Code, shape: Shape, floats: Value, mode: Value): Value {
  const results = ROUNDINGS.map(([scalar, packed]) => (shape.isScalar ? scalar(floats) : packed(shape.width, floats)));
  return f.let(results.reduce((others, result, index) => mode.eq(index).select(result, others)));
}

const exactResize = family((from: BinaryWidth, to: BinaryWidth) =>
  exactPath({ name: 'resize', from, to, compute: (f, { b }) => f.call(softConvert(from, to), b, roundingControl) }),
);

function resizeOrdinary(from: Shape, floats: Value): Value {
  if (!from.isScalar) return v.float.resize(from.width, floats);
  return from.width === 32 ? float.promote(floats) : float.demote(floats);
}

/** CVTPD2PS fills the high lanes with zeros. */
export const resize =
  (from: Shape, to: Shape): Semantics =>
  ({ f }, target, source) => {
    const [old, vector] = [target.read(), source.read()];
    const result = withFallback(
      f,
      (exit) => {
        const floats = f.let(from.take(vector));
        const resized = f.let(resizeOrdinary(from, floats));
        if (from.width === 32) exit.if(...from.nanOrDenormal(floats));
        else {
          exit.if(from.isBelow(floats, leastExponent(32)), to.isNotFinite(resized));
          exit.ifRoundingMatters(() => from.differs(resizeOrdinary(to, resized), floats));
        }
        return to.put(resized, old);
      },
      () => to.put(f.call(exactResize(from.width, to.width), vector, vector, from.count, 0), old),
    );
    target.write(result);
  };

const exactFromInteger = family((from: BinaryWidth, to: BinaryWidth) =>
  exactPath({
    name: 'from integer',
    from,
    to,
    integers: true,
    compute: (f, { b }) => f.call(softFromInteger(to), b.s64(), roundingControl),
  }),
);

export const fromInteger =
  (to: Shape): Semantics =>
  ({ f }, target, source) => {
    const [old, integers] = [target.read(), source.read()];
    const from = integers.type === 'i64' ? 64 : 32;
    const { precision } = BINARY[to.width];
    const converted = to.isScalar
      ? float.fromInteger(to.width === 32 ? 'f32' : 'f64', integers)
      : v.float.fromInteger(to.width, integers);
    if (from < precision) return target.write(to.put(converted, old));
    const result = withFallback(
      f,
      (exit) => {
        const floats = f.let(converted);
        exit.ifRoundingMatters(() => to.reaches(floats, precision));
        return to.put(floats, old);
      },
      () => {
        const vector = to.isScalar ? v.splat(from, integers) : integers;
        return to.put(f.call(exactFromInteger(from, to.width), vector, vector, to.count, 0), old);
      },
    );
    target.write(result);
  };

const exactToInteger = family((from: BinaryWidth, to: BinaryWidth) =>
  exactPath({
    name: 'to integer',
    from,
    to,
    compute: (f, { b, control }) => f.call(softToInteger(from, to), b, control),
  }),
);

const toIntegerBy =
  (truncating: boolean) =>
  (from: Shape): Semantics =>
  ({ f }, target, source) => {
    const vector = source.read();
    const to = from.isScalar ? (target.size as BinaryWidth) : 32;
    const result = withFallback(
      f,
      (exit) => {
        const floats = f.let(from.take(vector));
        const whole = roundToWhole(f, from, floats, i32(truncating ? Rounding.TO_ZERO : Rounding.NEAREST));
        exit.if(from.reaches(whole, to - 1));
        exit.ifRoundingMatters(() => from.differs(whole, floats));
        return from.isScalar ? float.toInteger(BINARY[to].type, whole) : v.float.toInteger(from.width, whole);
      },
      () => {
        const mode = truncating ? Rounding.TO_ZERO : roundingControl;
        const integers = f.call(exactToInteger(from.width, to), vector, vector, from.count, mode);
        return from.isScalar ? v.lane(to, integers, 0) : integers;
      },
    );
    target.write(result);
  };

export const toInteger = toIntegerBy(false);
export const truncate = toIntegerBy(true);

/** ROUNDPS's immediate, above a `Rounding`. */
const RoundControl = { BY_MXCSR: 1 << 2, NEVER_INEXACT: 1 << 3 } as const;

const exactRound = family((width: BinaryWidth) =>
  exactPath({
    name: 'round',
    from: width,
    compute(f, { b, control }) {
      const value = f.let(float.fromBits(b));
      const mode = f.let(control.and(RoundControl.BY_MXCSR).select(roundingControl, control.bits(0, 2)));
      const whole = roundToWhole(f, scalarOf(width), value, mode);
      const inexact = whole.ne(value).and(control.lacks(RoundControl.NEVER_INEXACT)).select(FloatFlag.INEXACT, 0);
      const invalid = b.and(quietBit(width)).select(0, FloatFlag.INVALID);
      const isNan = f.let(value.ne(value));
      return [isNan.select(b.or(quietBit(width)), float.toBits(whole)), isNan.select(invalid, inexact)];
    },
  }),
);

export const round =
  (shape: Shape): Semantics =>
  ({ f }, target, source, immediate) => {
    const [old, vector, control] = [target.read(), source.read(), immediate.read()];
    const result = withFallback(
      f,
      (exit) => {
        const floats = f.let(shape.take(vector));
        exit.if(...shape.nanOrDenormal(floats));
        const mode = control.and(RoundControl.BY_MXCSR).select(Rounding.NEAREST, control.bits(0, 2));
        const whole = roundToWhole(f, shape, floats, mode);
        const ignoresMxcsr = control
          .and(RoundControl.BY_MXCSR | RoundControl.NEVER_INEXACT)
          .eq(RoundControl.NEVER_INEXACT);
        f.if(ignoresMxcsr.isZero(), () => exit.ifRoundingMatters(() => shape.differs(whole, floats)));
        return shape.put(whole, old);
      },
      () => shape.put(f.call(exactRound(shape.width), vector, vector, shape.count, control), old),
    );
    target.write(result);
  };
