// FSIN, FCOS, FSINCOS, FPTAN and FPATAN.
import { fromInteger, nearest, toInteger } from '../../wasm/float.ts';
import { type Code, constant, i32, i64, routine, type Value } from '../../wasm/index.ts';
import {
  binaryOperation,
  Order,
  orderOf,
  ranked,
  returnInvalidIf,
  signalDenormal,
  type UnaryOperation,
  unaryOperation,
} from '../softfloat/arithmetic.ts';
import { EXTENDED } from '../softfloat/formats.ts';
import {
  exactly,
  exponentOf,
  type Finite,
  type Float,
  Kind,
  partsOf,
  signOf,
  TOP_BIT,
  zero,
} from '../softfloat/number.ts';
import {
  addPairs,
  clampExponent,
  dividePairs,
  FIXED_ONE,
  fixedPair,
  fromPair,
  multiplyPairs,
  type Pair,
  PAIR,
  pairOf,
  powerOfTwo,
  renormalize,
  scalePair,
  series,
  toPair,
} from '../softfloat/pair.ts';
import { withSign } from '../softfloat/round.ts';
import { isAbove, multiplyWide, shiftLeftWide, subtractWide, type Wide } from '../softfloat/wide.ts';
import { x87Status } from '../state/registers.ts';
import { alternating, factorial, PI, toFixed } from './constants.ts';
import { type Instruction, onTopTwo } from './exact.ts';
import { finishInto, finishWithTwo, readFloat, start, withRoom } from './general-path.ts';
import { statusWith } from './short-path.ts';
import { clearCodes } from './stack.ts';
import { Status } from './state.ts';

/** In units of 2^-65. Processors reduce angles by a pi of 66 bits (SDM, volume 1, section 8.3.8), and so must we. */
const RIGHT_ANGLE = (PI.significand << 2n) | (PI.rest >> 62n);
const wideOf = (value: bigint): Wide => [i64(value >> 64n), i64(value)];

/** Gives what is left of an angle after the nearest number of right angles, that number, and the excess. */
const reduce = routine('reduceAngle', ['i32', 'i64'], [...PAIR, 'i32', 'i32'], (f, ...angle) => {
  const number = partsOf(f, angle);
  const { negative, exponent, significand } = number;
  f.if(exponent.ltS(-1), () => {
    const [pair, excess] = toPair(f, number);
    f.return(...pair, 0, excess);
  });
  const [estimate] = multiplyWide(f, significand, i64((1n << 129n) / RIGHT_ANGLE));
  const turns = f.variable(estimate.shr(1).shr(i32(62).sub(exponent)));
  const [unitHigh, unitLow] = wideOf(RIGHT_ANGLE);
  const taken = multiplyWide(f, turns, unitLow);
  const whole = shiftLeftWide(f, [significand.shr(63), significand.shl(1)], exponent.add(1));
  const left = subtractWide(f, whole, [taken[0].add(turns.mul(unitHigh)), taken[1]]).map((half) => f.variable(half));
  const [high, low] = left;
  f.while(high.geS(0).and(isAbove([high, low], wideOf(RIGHT_ANGLE / 2n))), () => {
    subtractWide(f, [high, low], [unitHigh, unitLow]).forEach((half, index) => f.set(left[index], half));
    f.set(turns, turns.add(1));
  });
  const upper = f.let(fromInteger('f64', high.shl(32).or(low.shr(32))).mul(2 ** 32));
  const units = renormalize(f, upper, fromInteger('f64', low.low(32)));
  f.return(...scalePair(f, units, powerOfTwo(i32(-65), negative)), withSign(negative, turns.i32()), 0);
});

/** The sine of a reduced angle plus some right angles. */
const sineAt = routine('sineAt', [...PAIR, 'i32'], PAIR, (f, high, low, turns) => {
  const square = multiplyPairs(f, [high, low], [high, low]);
  const sum = (first: number): Pair =>
    series(f, square, (Math.PI / 4) ** 2, (k) => alternating(k) * factorial(2 * k + first));
  const signed = (value: Pair): Pair => scalePair(f, value, powerOfTwo(i32(0), turns.bit(1)));
  f.if(turns.and(1), () => f.return(...signed(sum(0))));
  f.return(...signed(multiplyPairs(f, [high, low], sum(1))));
});

const ONE = exactly([i32(0), i64(TOP_BIT)]);

/** An odd function keeps a zero, and is linear for tiny angles. An even one gives 1 for both. */
const circular = (name: string, odd: boolean, at: (sine: (turns: number) => Pair, f: Code) => Pair): UnaryOperation =>
  unaryOperation(name, (f, angle) => {
    returnInvalidIf(f, angle[0].and(Kind.INFINITE));
    f.returnIf(angle[0].and(Kind.ZERO), ...(odd ? exactly(angle) : ONE));
    signalDenormal(f, angle[0]);
    const [high, low, turns, excess] = f.call(reduce, ...angle);
    f.tailCall(fromPair, ...at((more) => f.call(sineAt, high, low, turns.add(more)), f), odd ? excess : 0);
  });

const sine = circular('sine', true, (at) => at(0));
const cosine = circular('cosine', false, (at) => at(1));
const tangent = circular('tangent', true, (at, f) => dividePairs(f, at(0), at(1)));
/** FPTAN pushes 1, or the NaN that is its other result. */
const unit = unaryOperation('unit', (f, [head]) => {
  returnInvalidIf(f, head.and(Kind.INFINITE));
  f.return(...ONE);
});

/** An angle of 2^63 or more is left as it is, with C2 set. */
const ofAngle = (name: string, replacement: UnaryOperation, pushed?: UnaryOperation): Instruction =>
  routine(name, [], [], (f) => {
    start(f);
    const top = f.call(readFloat, 0);
    const angle = pushed ? withRoom(f, top) : top;
    f.rarely(exponentOf(angle[0]).geS(63), () => {
      f.set(x87Status, statusWith(Status.C2));
      f.return();
    });
    clearCodes(f, Status.C2);
    const result = f.call(replacement, ...angle);
    if (pushed) finishWithTwo(f, result, f.call(pushed, ...angle));
    else f.tailCall(finishInto, ...result, EXTENDED.precision, 0, 0);
  });

export const fsin = ofAngle('fsin', sine);
export const fcos = ofAngle('fcos', cosine);
export const fsincos = ofAngle('fsincos', sine, cosine);
export const fptan = ofAngle('fptan', tangent, unit);

const STEPS = 8;

/** By Euler's series. */
function fixedArctangent(step: number): bigint {
  const hypotenuse = BigInt(step ** 2 + STEPS ** 2);
  let sum = 0n;
  for (let term = (FIXED_ONE * BigInt(step * STEPS)) / hypotenuse, n = 2n; term; n += 2n) {
    sum += term;
    term = (term * n * BigInt(step ** 2)) / ((n + 1n) * hypotenuse);
  }
  return sum;
}

/** For t from 0 to 1: atan t = atan c + atan((t - c) / (1 + tc)), where c is the nearest step. */
function arctangent(f: Code, t: Pair): Pair {
  const step = f.let(nearest(t[0].mul(STEPS)));
  const base = [f.declare('f64'), f.declare('f64')];
  const cases = Array.from({ length: STEPS + 1 }, (_, index) => () => {
    fixedPair(fixedArctangent(index)).forEach((part, half) => f.set(base[half], part));
  });
  f.switch(toInteger('i32', step), cases);
  const times = (factor: number): Pair => pairOf(f.let(step.mul(factor)));
  const denominator = addPairs(f, pairOf(1), multiplyPairs(f, t, times(1 / STEPS)));
  const z = dividePairs(f, addPairs(f, t, times(-1 / STEPS)), denominator);
  const sum = series(f, multiplyPairs(f, z, z), (2 * STEPS) ** -2, (k) => alternating(k) * BigInt(2 * k + 1));
  return addPairs(f, [base[0], base[1]], multiplyPairs(f, z, sum));
}

export const fpatan = onTopTwo(
  'fpatan',
  binaryOperation('angleOf', (f, x, y) => {
    const [leftward, downward] = [f.let(signOf(x[0])), f.let(signOf(y[0]))];
    const sizeOf = ([head, bits]: Float): Finite => ({
      ...ranked(f, [head, f.let(bits.or(TOP_BIT))]),
      negative: i32(0),
    });
    const [run, rise] = [sizeOf(x), sizeOf(y)];
    const isFlat = f.let(y[0].has(Kind.ZERO).or(x[0].and(y[0].not()).has(Kind.INFINITE)));
    signalDenormal(f, x[0].or(y[0]));
    f.returnIf(isFlat.and(leftward.isZero()), ...zero(downward));

    const steep = f.let(orderOf(run, rise).eq(Order.LESS));
    const mantissa = (steeply: Value, otherwise: Value): Pair =>
      toPair(f, { negative: i32(0), exponent: i32(0), significand: f.let(steep.select(steeply, otherwise)) })[0];
    const ratio = dividePairs(
      f,
      mantissa(run.significand, rise.significand),
      mantissa(rise.significand, run.significand),
    );
    const gap = f.let(withSign(steep, f.let(rise.exponent.sub(run.exponent))));
    const [exponent, excess] = clampExponent(f, gap);
    const factor = isFlat.select(constant('f64', 0), powerOfTwo(exponent));
    const fromAxis = arctangent(f, scalePair(f, ratio, factor));

    const axis = f.let(steep.select(1, leftward.shl(1)));
    const offset = scalePair(f, fixedPair(toFixed(PI) / 2n), fromInteger('f64', axis));
    const angle = addPairs(f, offset, scalePair(f, fromAxis, powerOfTwo(i32(0), steep.xor(leftward))));
    f.tailCall(fromPair, ...scalePair(f, angle, powerOfTwo(i32(0), downward)), axis.select(0, excess));
  }),
  'both',
);
