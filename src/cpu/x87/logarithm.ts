// F2XM1, FYL2X and FYL2XP1.
import { fromInteger } from '../../wasm/float.ts';
import { type Code, i32, i64, routine, type Value } from '../../wasm/index.ts';
import {
  binaryOperation,
  multiply,
  returnInvalidIf,
  returnPoleIf,
  signalDenormal,
  unaryOperation,
} from '../softfloat/arithmetic.ts';
import {
  exactly,
  type Finite,
  type Float,
  FloatFlag,
  Kind,
  partsOf,
  signal,
  signOf,
  SPECIAL,
  TOP_BIT,
} from '../softfloat/number.ts';
import {
  addPairs,
  dividePairs,
  exponentOfDouble,
  fixedPair,
  fromPair,
  multiplyPairs,
  type Pair,
  PAIR,
  pairOf,
  powerOfTwo,
  scalePair,
  series,
  toPair,
} from '../softfloat/pair.ts';
import { factorial, LN_2, LOG2_E, toFixed } from './constants.ts';
import { onTop, onTopTwo } from './exact.ts';

const isOne = ({ exponent, significand }: Finite): Value => exponent.isZero().and(significand.eq(TOP_BIT));

/** Where the manual leaves the result undefined, processors give the operand back. */
function returnOperandIf(f: Code, outOfRange: Value, x: Float): void {
  f.rarely(outOfRange, () => {
    signal(f, FloatFlag.INEXACT);
    f.return(...exactly(x));
  });
}

export const f2xm1 = onTop(
  'f2xm1',
  unaryOperation('powerOfTwoLessOne', (f, x) => {
    const number = partsOf(f, x);
    f.returnIf(x[0].has(Kind.INFINITE).and(number.negative), ...exactly([i32(Kind.NEGATIVE), i64(TOP_BIT)]));
    f.returnIf(x[0].and(SPECIAL), ...exactly(x));
    signalDenormal(f, x[0]);
    returnOperandIf(f, number.exponent.geS(0).and(isOne(number).isZero()), x);
    const [pair, excess] = toPair(f, number);
    const y = multiplyPairs(f, pair, fixedPair(toFixed(LN_2)));
    const sum = series(f, y, Math.LN2, (k) => factorial(k + 1));
    f.tailCall(fromPair, ...multiplyPairs(f, y, sum), excess);
  }),
);

/** log2(1 + u) is 2 atanh(s) / ln 2, where s = u / (2 + u). 1 + u is within a factor of the root of 2 of 1. */
const logNearOne = routine('logNearOne', PAIR, PAIR, (f, ...u) => {
  const s = dividePairs(f, u, addPairs(f, pairOf(2), u));
  const bound = ((Math.SQRT2 - 1) / (Math.SQRT2 + 1)) ** 2;
  const sum = series(f, multiplyPairs(f, s, s), bound, (k) => BigInt(2 * k + 1));
  f.return(...multiplyPairs(f, multiplyPairs(f, s, fixedPair(2n * toFixed(LOG2_E))), sum));
});

function logOf(f: Code, x: Pair, excess: Value): Pair {
  const whole = f.let(exponentOfDouble(x[0].mul(Math.SQRT2)));
  const u = addPairs(f, scalePair(f, x, powerOfTwo(whole.neg())), pairOf(-1));
  return addPairs(f, pairOf(f.let(fromInteger('f64', whole.add(excess)))), f.call(logNearOne, ...u));
}

/** Where y or the logarithm is a zero or an infinity, the logarithm's head is all that the product needs. */
function returnSpecialProduct(f: Code, x: Float, y: Float, logarithmHead: Value): void {
  const head = f.let(logarithmHead.or(x[0].and(Kind.DENORMAL)));
  f.rarely(head.or(y[0]).and(SPECIAL), () => f.tailCall(multiply, ...y, head, TOP_BIT));
  signalDenormal(f, head.or(y[0]));
}

function returnProduct(f: Code, y: Float, logarithm: Pair, excess: Value): void {
  const [factor, factorExcess] = toPair(f, partsOf(f, y));
  f.tailCall(fromPair, ...multiplyPairs(f, factor, logarithm), excess.add(factorExcess));
}

export const fyl2x = onTopTwo(
  'fyl2x',
  binaryOperation('timesLogarithm', (f, x, y) => {
    const number = partsOf(f, x);
    const isZero = f.let(x[0].has(Kind.ZERO));
    returnInvalidIf(f, number.negative.and(isZero.isZero()));
    returnPoleIf(f, isZero.and(y[0].lacks(SPECIAL)), signOf(y[0].not()));
    const ofFinite = isOne(number).select(Kind.ZERO, number.exponent.ltS(0));
    returnSpecialProduct(f, x, y, x[0].and(SPECIAL).select(isZero.or(Kind.INFINITE), ofFinite));
    returnProduct(f, y, logOf(f, ...toPair(f, number)), i32(0));
  }),
  'both',
);

/** Below 1/4, adding 1 would lose bits, and is not needed. */
const SMALL_EXPONENT = -2;

export const fyl2xp1 = onTopTwo(
  'fyl2xp1',
  binaryOperation('timesLogarithmOfOneMore', (f, x, y) => {
    const number = partsOf(f, x);
    returnInvalidIf(f, x[0].has(Kind.INFINITE).and(number.negative));
    returnSpecialProduct(f, x, y, x[0]);
    returnOperandIf(f, number.negative.and(number.exponent.geS(0)), x);
    const [pair, excess] = toPair(f, number);
    f.if(number.exponent.ltS(SMALL_EXPONENT), () => returnProduct(f, y, f.call(logNearOne, ...pair), excess));
    returnProduct(f, y, logOf(f, addPairs(f, pair, pairOf(1)), excess), i32(0));
  }),
  'both',
);
