// The basic operations of IEEE 754 on any operands, with x86's order of exceptions (SDM, volume 1, section 4.9.2).
import { type Code, type Routine, routine, type Value } from '../../wasm/index.ts';
import { addFinite, divideFinite, multiplyFinite, rootFinite } from './finite.ts';
import {
  exactly,
  exponentOf,
  type Finite,
  type Float,
  FLOAT,
  FloatFlag,
  INDEFINITE,
  infinity,
  Kind,
  partsOf,
  QUIET_BIT,
  Rounding,
  rounding,
  signal,
  signOf,
  UNROUNDED,
  unroundedOf,
  zero,
} from './number.ts';

const TWO_FLOATS = [...FLOAT, ...FLOAT] as const;
export type UnaryOperation = Routine<typeof FLOAT, typeof UNROUNDED>;
export type BinaryOperation = Routine<typeof TWO_FLOATS, typeof UNROUNDED>;

export function returnInvalidIf(f: Code, test: Value): void {
  f.if(test, () => {
    signal(f, FloatFlag.INVALID);
    f.return(...exactly(INDEFINITE));
  });
}

export function returnPoleIf(f: Code, test: Value, negative: Value): void {
  f.if(test, () => {
    signal(f, FloatFlag.ZERO_DIVIDE);
    f.return(...infinity(negative));
  });
}

/** Comes after the checks for an invalid operation and a division by zero, which hide it. */
export function signalDenormal(f: Code, heads: Value): void {
  f.rarely(heads.and(Kind.DENORMAL), () => signal(f, FloatFlag.DENORMAL));
}

/** Of two NaNs the x87 keeps the larger significand, and if they are equal the positive one. */
const chooseNan: BinaryOperation = routine('chooseNan', TWO_FLOATS, UNROUNDED, (f, a, aBits, b, bBits) => {
  returnInvalidIf(f, a.or(b).and(Kind.UNSUPPORTED));
  f.if(a.or(b).and(Kind.SIGNALLING), () => signal(f, FloatFlag.INVALID));
  const larger = aBits.eq(bBits).select(signOf(b), aBits.gtU(bBits));
  const first = f.let(a.and(b).and(Kind.NAN).select(larger, a.and(Kind.NAN)));
  f.return(...exactly([signOf(first.select(a, b)).or(Kind.NAN), first.select(aBits, bBits).or(QUIET_BIT)]));
});

/** An operation whose body never sees a NaN. */
export const binaryOperation = (name: string, body: (f: Code, a: Float, b: Float) => void): BinaryOperation =>
  routine(name, TWO_FLOATS, UNROUNDED, (f, a, aBits, b, bBits) => {
    f.rarely(a.or(b).and(Kind.NAN), () => f.return(...f.call(chooseNan, a, aBits, b, bBits)));
    body(f, [a, aBits], [b, bBits]);
  });

export const unaryOperation = (name: string, body: (f: Code, a: Float) => void): UnaryOperation =>
  routine(name, FLOAT, UNROUNDED, (f, ...a) => {
    f.rarely(a[0].and(Kind.NAN), () => f.return(...f.call(chooseNan, ...a, ...a)));
    body(f, a);
  });

/** Only makes a NaN quiet, and notes a denormal: what a change of format does before it rounds. */
export const convert = unaryOperation('convert', (f, a) => {
  signalDenormal(f, a[0]);
  f.return(...exactly(a));
});

function sum(f: Code, a: Float, b: Float): void {
  const both = f.let(a[0].and(b[0]));
  const opposed = f.let(signOf(a[0].xor(b[0])));
  const cancelled = (): void => f.return(...zero(rounding.eq(Rounding.DOWN)));
  returnInvalidIf(f, both.has(Kind.INFINITE).and(opposed));
  signalDenormal(f, a[0].or(b[0]));
  f.if(both.has(Kind.ZERO).and(opposed), cancelled);
  f.returnIf(a[0].and(Kind.INFINITE).or(b[0].and(Kind.ZERO)), ...exactly(a));
  f.returnIf(b[0].and(Kind.INFINITE).or(a[0].and(Kind.ZERO)), ...exactly(b));
  f.return(...unroundedOf(addFinite(f, partsOf(f, a), partsOf(f, b), cancelled)));
}

export const add = binaryOperation('add', sum);
export const subtract = binaryOperation('subtract', (f, a, b) => sum(f, a, [f.let(b[0].xor(Kind.NEGATIVE)), b[1]]));

export const multiply = binaryOperation('multiply', (f, a, b) => {
  const either = f.let(a[0].or(b[0]));
  const negative = signOf(a[0].xor(b[0]));
  returnInvalidIf(f, either.has(Kind.ZERO).and(either.has(Kind.INFINITE)));
  signalDenormal(f, either);
  f.returnIf(either.and(Kind.INFINITE), ...infinity(negative));
  f.returnIf(either.and(Kind.ZERO), ...zero(negative));
  f.return(...unroundedOf(multiplyFinite(f, partsOf(f, a), partsOf(f, b))));
});

export const divide = binaryOperation('divide', (f, a, b) => {
  const negative = signOf(a[0].xor(b[0]));
  returnInvalidIf(f, a[0].and(b[0]).and(Kind.ZERO | Kind.INFINITE));
  returnPoleIf(f, b[0].has(Kind.ZERO).and(a[0].lacks(Kind.INFINITE)), negative);
  signalDenormal(f, a[0].or(b[0]));
  f.returnIf(a[0].and(Kind.INFINITE), ...infinity(negative));
  f.returnIf(a[0].and(Kind.ZERO).or(b[0].and(Kind.INFINITE)), ...zero(negative));
  f.return(...unroundedOf(divideFinite(f, partsOf(f, a), partsOf(f, b))));
});

export const squareRoot = unaryOperation('squareRoot', (f, a) => {
  f.returnIf(a[0].and(Kind.ZERO), ...exactly(a));
  returnInvalidIf(f, signOf(a[0]));
  signalDenormal(f, a[0]);
  f.returnIf(a[0].and(Kind.INFINITE), ...exactly(a));
  f.return(...unroundedOf(rootFinite(f, partsOf(f, a))));
});

/** Where ZF, PF and CF are in EFLAGS. Eight bits higher are C3, C2 and C0 of the x87. */
export const Order = { GREATER: 0, LESS: 0x01, EQUAL: 0x40, UNORDERED: 0x45 } as const;

/** Beyond the exponent of any number. */
const OUTERMOST = 1 << 20;

/** Gives zeros and infinities exponents that put them in order with the rest. */
export function ranked(f: Code, [head, significand]: Float): Finite {
  const special = head.and(Kind.ZERO).select(-OUTERMOST, OUTERMOST);
  const exponent = head.and(Kind.ZERO | Kind.INFINITE).select(special, exponentOf(head));
  return { negative: signOf(head), exponent: f.let(exponent), significand };
}

/** The last argument is the kinds that make it invalid: NAN, or only SIGNALLING. */
export const compare = routine('compare', [...TWO_FLOATS, 'i32'], ['i32'], (f, a, aBits, b, bBits, invalid) => {
  const either = f.let(a.or(b));
  f.if(either.and(invalid), () => signal(f, FloatFlag.INVALID));
  f.returnIf(either.and(Kind.NAN), Order.UNORDERED);
  signalDenormal(f, either);
  f.returnIf(a.and(b).and(Kind.ZERO), Order.EQUAL);
  f.return(orderOf(ranked(f, [a, aBits]), ranked(f, [b, bBits])));
});

/** For numbers that are not both zero, and are `ranked`. */
export function orderOf(a: Finite, b: Finite): Value {
  const sameExponent = a.exponent.eq(b.exponent);
  const smaller = sameExponent.select(a.significand.ltU(b.significand), a.exponent.ltS(b.exponent));
  const alike = sameExponent.and(a.significand.eq(b.significand)).select(Order.EQUAL, smaller.xor(a.negative));
  return a.negative.eq(b.negative).select(alike, a.negative);
}
