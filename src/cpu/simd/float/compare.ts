import { type Code, constant, family, i32, type Value, type ValueLike } from '../../../wasm/index.ts';
import * as v from '../../../wasm/simd.ts';
import type { Operand } from '../../semantics/operands.ts';
import { compare, Order } from '../../softfloat/arithmetic.ts';
import { BINARY, type BinaryWidth, unpackBinary } from '../../softfloat/formats.ts';
import { begin, floatFlags, Kind, Rounding } from '../../softfloat/number.ts';
import type { Semantics } from '../gate.ts';
import { exactPath, type Exit, type Lane, withFallback } from './paths.ts';
import type { Shape } from './shape.ts';

/** The low two bits of CMPPS's immediate; the next negates. */
const Predicate = { EQUAL: 0, LESS: 1, AT_MOST: 2, UNORDERED: 3 } as const;

function byPredicate(control: Value, equal: Value, less: Value, atMost: Value, unordered: Value): Value {
  const predicate = control.bits(0, 2);
  const rest = predicate.eq(Predicate.AT_MOST).select(atMost, unordered);
  return predicate.eq(Predicate.EQUAL).select(equal, predicate.eq(Predicate.LESS).select(less, rest));
}

/** `invalid` is the kinds of NaN that raise an exception. */
function orderOf(f: Code, width: BinaryWidth, { a, b }: Lane, invalid: ValueLike): Value {
  begin(f, Rounding.NEAREST);
  return f.call(compare, ...f.call(unpackBinary(width), a), ...f.call(unpackBinary(width), b), invalid);
}

const exactOrder = family((width: BinaryWidth) =>
  exactPath({
    name: 'order',
    from: width,
    to: 32,
    compute: (f, lane) => [orderOf(f, width, lane, lane.control), floatFlags],
  }),
);

const exactPredicate = family((width: BinaryWidth) =>
  exactPath({
    name: 'predicate',
    from: width,
    compute(f, lane) {
      const [quiet, signalling] = [i32(Kind.SIGNALLING), i32(Kind.NAN)];
      const order = orderOf(f, width, lane, byPredicate(lane.control, quiet, signalling, signalling, quiet));
      const [equal, less] = [order.eq(Order.EQUAL), order.eq(Order.LESS)];
      const holds = byPredicate(lane.control, equal, less, equal.or(less), order.eq(Order.UNORDERED));
      return [holds.xor(lane.control.bit(2)).select(constant(BINARY[width].type, -1), 0), floatFlags];
    },
  }),
);

/** The control value is the order in which the first operand wins. For NaNs and for two zeros, the second does. */
const exactExtreme = family((width: BinaryWidth) =>
  exactPath({
    name: 'extreme',
    from: width,
    compute: (f, lane) => [orderOf(f, width, lane, Kind.NAN).eq(lane.control).select(lane.a, lane.b), floatFlags],
  }),
);

function takeOrdinary(f: Code, shape: Shape, vectors: Value[], exit: Exit): Value[] {
  const floats = vectors.map((vector) => f.let(shape.take(vector)));
  exit.if(...floats.flatMap((it) => shape.nanOrDenormal(it)));
  return floats;
}

/** Neither path rounds, so the short one may work on whole vectors. */
function writeChoice(
  f: Code,
  shape: Shape,
  [target, source]: Operand[],
  short: (a: Value, b: Value) => Value,
  exact: typeof exactExtreme,
  control: ValueLike,
): void {
  const [a, b] = [target.read(), source.read()];
  const result = withFallback(
    f,
    (exit) => {
      takeOrdinary(f, shape, [a, b], exit);
      return short(a, b);
    },
    () => f.call(exact(shape.width), a, b, shape.count, control),
  );
  target.write(shape.put(result, a));
}

export const compareToMask =
  (shape: Shape): Semantics =>
  ({ f }, ...operands) => {
    const control = operands[2].read();
    const short = (a: Value, b: Value): Value => {
      const [equal, less, atMost] = [v.float.eq, v.float.lt, v.float.le].map((test) => test(shape.width, a, b));
      const mask = f.let(byPredicate(control, equal, less, atMost, v.ZERO));
      return control.bit(2).select(mask.not(), mask);
    };
    writeChoice(f, shape, operands, short, exactPredicate, control);
  };

const extreme =
  (choose: v.Binary, winner: number) =>
  (shape: Shape): Semantics =>
  ({ f }, ...operands) =>
    writeChoice(f, shape, operands, (a, b) => choose(shape.width, b, a), exactExtreme, winner);

export const minimum = extreme(v.float.pseudoMin, Order.LESS);
export const maximum = extreme(v.float.pseudoMax, Order.GREATER);

const compareToFlags =
  (invalid: number) =>
  (shape: Shape): Semantics =>
  ({ f, flags }, left, right) => {
    const vectors = [left.read(), right.read()] as const;
    const order = withFallback(
      f,
      (exit) => {
        const [a, b] = takeOrdinary(f, shape, [...vectors], exit);
        return a
          .ltS(b)
          .mul(Order.LESS)
          .or(a.leS(b).and(a.geS(b)).mul(Order.EQUAL));
      },
      () => v.lane(32, f.call(exactOrder(shape.width), ...vectors, 1, invalid), 0),
    );
    flags.setBits(order);
  };

export const compareOrdered = compareToFlags(Kind.NAN);
export const compareUnordered = compareToFlags(Kind.SIGNALLING);
