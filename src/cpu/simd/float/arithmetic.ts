import { sqrt, toBits } from '../../../wasm/float.ts';
import { type Code, family, routine, type Value } from '../../../wasm/index.ts';
import * as v from '../../../wasm/simd.ts';
import { softArithmetic, softSquareRoot } from '../../softfloat/binary.ts';
import { BINARY, type BinaryWidth } from '../../softfloat/formats.ts';
import { Rounding } from '../../softfloat/number.ts';
import type { Semantics } from '../gate.ts';
import { blend, unzip } from '../lanes.ts';
import { roundingControl } from '../mxcsr.ts';
import { exactPath, type Exit, withFallback } from './paths.ts';
import { leastExponent, powerOfTwo, PS, quietBit, type Shape, signBit } from './shape.ts';

interface Operation {
  scalar(a: Value, b: Value): Value;
  packed: v.Binary;
  /** For scalars that are neither tiny nor infinite. */
  isExact(a: Value, b: Value, result: Value): Value;
}

/** The exponent of the lowest bit that is set in a normal number. */
function lowestBit(float: Value): Value {
  const width = float.type === 'f32' ? 32 : 64;
  const { precision, bias } = BINARY[width];
  const zeros = toBits(float)
    .or(2 ** (precision - 1))
    .ctz()
    .i32();
  return toBits(float)
    .bits(precision - 1, width - precision)
    .add(zeros)
    .sub(bias + precision - 1);
}

/** A product of odd numbers is odd, so rounding it would have lost its lowest bit. */
const isProduct = (a: Value, b: Value, product: Value): Value =>
  product.eq(0).or(
    a
      .mul(b)
      .eq(product)
      .and(lowestBit(a).add(lowestBit(b)).eq(lowestBit(product))),
  );

/** Taking away the larger term is exact, so it gives back the other only if the sum was exact. */
const isSum = (a: Value, b: Value, sum: Value): Value => sum.sub(a).eq(b).and(sum.sub(b).eq(a));

const OPERATIONS = {
  add: { scalar: (a, b) => a.add(b), packed: v.float.add, isExact: isSum },
  subtract: { scalar: (a, b) => a.sub(b), packed: v.float.sub, isExact: (a, b, result) => isSum(a, b.neg(), result) },
  multiply: { scalar: (a, b) => a.mul(b), packed: v.float.mul, isExact: isProduct },
  divide: { scalar: (a, b) => a.divS(b), packed: v.float.div, isExact: (a, b, result) => isProduct(result, b, a) },
  root: {
    scalar: (_, b) => sqrt(b),
    packed: (width, _, b) => v.float.sqrt(width, b),
    isExact: (_, b, result) => isProduct(result, result, b),
  },
} satisfies Record<string, Operation>;

type Name = keyof typeof OPERATIONS;

/**
 * Whether an ordinary result is exact in every lane, and so sets no flag. This is asked until a program has had its
 * first inexact result, and some never have one. Other rounding modes may give a zero the other sign.
 */
const isExact = family((name: Name, width: BinaryWidth, count: number) => {
  const type = count > 1 ? 'v128' : width === 32 ? 'f32' : 'f64';
  return routine(`sse ${name} is exact`, [type, type, type], ['i32'], (f, ...values) => {
    for (let lane = 0; lane < count; lane++) {
      const [a, b, result] = values.map((value) => (count > 1 ? f.let(v.float.lane(width, value, lane)) : value));
      f.returnIf(OPERATIONS[name].isExact(a, b, result).isZero(), 0);
    }
    f.return(roundingControl.eq(Rounding.NEAREST));
  });
});

/**
 * Operands that are zero or above the square root of the least normal number cannot underflow, unless by a huge
 * divisor. Every other exception but precision shows as an infinity or a NaN.
 */
function computeOrdinary(f: Code, name: Name, shape: Shape, a: Value, b: Value, exit: Exit): Value {
  const { scalar, packed }: Operation = OPERATIONS[name];
  const limit = leastExponent(shape.width) / 2;
  const result = f.let(shape.isScalar ? scalar(a, b) : packed(shape.width, a, b));
  exit.if(
    ...(name === 'root' ? [] : [shape.isBelow(a, limit)]),
    shape.isBelow(b, limit),
    ...(name === 'divide' ? [shape.reaches(b, -limit)] : []),
    shape.isNotFinite(result),
  );
  exit.ifRoundingMatters(() => f.call(isExact(name, shape.width, shape.count), a, b, result).isZero());
  return result;
}

const exactArithmetic = family((name: Name, width: BinaryWidth) =>
  exactPath({
    name,
    from: width,
    compute: (f, { a, b }) =>
      name === 'root'
        ? f.call(softSquareRoot(width), b, roundingControl)
        : f.call(softArithmetic(name, width), a, b, roundingControl),
  }),
);

function compute(f: Code, name: Name, shape: Shape, a: Value, b: Value): Value {
  return withFallback(
    f,
    (exit) => shape.put(computeOrdinary(f, name, shape, f.let(shape.take(a)), f.let(shape.take(b)), exit), a),
    () => shape.put(f.call(exactArithmetic(name, shape.width), a, b, shape.count, 0), a),
  );
}

export const arithmetic =
  (name: Name) =>
  (shape: Shape): Semantics =>
  ({ f }, target, source) =>
    target.write(compute(f, name, shape, target.read(), source.read()));

function computePairs(f: Code, name: Name, shape: Shape, a: Value, b: Value): Value {
  const [even, odd] = unzip(shape.width, a, b);
  return compute(f, name, shape, f.let(even), f.let(odd));
}

export const horizontal =
  (name: Name) =>
  (shape: Shape): Semantics =>
  ({ f }, target, source) =>
    target.write(computePairs(f, name, shape, target.read(), source.read()));

/** ADDSUBPS and ADDSUBPD subtract in the even lanes, where a NaN keeps its sign. */
export const addSubtract =
  (shape: Shape): Semantics =>
  ({ f }, target, source) => {
    const [a, b] = [target.read(), source.read()];
    const evenSigns = v.lanesOf(shape.width, (lane) => (lane & 1 ? 0 : signBit(shape.width)));
    target.write(compute(f, 'add', shape, a, f.let(b.xor(v.andNot(evenSigns, shape.differs(b, b))))));
  };

/** The high half of the immediate chooses the products to add, and the low half the lanes that get the sum. */
export const dotProduct =
  (shape: Shape): Semantics =>
  ({ f }, target, source, immediate) => {
    const control = immediate.read();
    const [a, b] = [target.read(), source.read()].map((it) => f.let(blend(f, shape.width, v.ZERO, it, control.shr(4))));
    let sum = compute(f, 'multiply', shape, a, b);
    for (let terms = shape.count; terms > 1; terms /= 2) sum = computePairs(f, 'add', shape, sum, sum);
    target.write(blend(f, shape.width, v.ZERO, sum, control));
  };

const withoutDenormals = (f: Code, singles: Value): Value =>
  f.let(v.andNot(singles, v.shr(32, PS.isDenormal(singles), 1)));

/**
 * RCPPS and RSQRTPS ignore MXCSR, and count denormals as zero. Each vendor has its own 12-bit estimates; like QEMU, we
 * give the full precision.
 */
export const reciprocal =
  (of: 'value' | 'root') =>
  (shape: Shape): Semantics =>
  ({ f }, target, source) => {
    const x = withoutDenormals(f, source.read());
    const divisor = of === 'root' ? v.float.sqrt(32, x) : x;
    const result = withoutDenormals(f, f.let(v.float.div(32, v.splat(32, powerOfTwo(32, 0)), divisor)));
    const indefinite = v.splat(32, -quietBit(32));
    const nan = v.bitSelect(PS.differs(x, x), x.or(v.splat(32, quietBit(32))), indefinite);
    target.write(shape.put(v.bitSelect(PS.differs(result, result), nan, result), target.read()));
  };
