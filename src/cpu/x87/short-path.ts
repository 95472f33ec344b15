// What nearly every program does: normal numbers and zeros, rounded to nearest, with the inexact exception masked.
// A short path changes nothing until it is sure of its result, so it can give up and leave all to the general one.
import { type Code, i32, i64, type Value, type ValueType } from '../../wasm/index.ts';
import {
  BINARY,
  type BinaryWidth,
  EXPONENT_MASK,
  EXTENDED,
  type Fields,
  fieldsOf,
  type FloatFormat,
  fromSigned,
  SIGN_SHIFT,
  topExponent,
  unpackBinary,
} from '../softfloat/formats.ts';
import { type Finite, type FiniteResult, type Float, FloatFlag, TOP_BIT } from '../softfloat/number.ts';
import { nearestIsAbove, roundingFlags, withSign } from '../softfloat/round.ts';
import { x87Control, x87Status } from '../state/registers.ts';
import { readFloat } from './general-path.ts';
import { contentsOf, isEmpty, registerAt } from './stack.ts';
import { Control, Status } from './state.ts';

/** Leaves the short path if the test holds. */
export type GiveUpIf = (test: Value) => void;

/** Writes the body of a routine that tries a short path first. That path ends in a return. */
export function twoPaths(f: Code, short: (giveUpIf: GiveUpIf) => void, general: () => void): void {
  f.block((end) => short((test) => f.rarely(test, () => f.br(end))));
  general();
}

/** On a short path a zero has this exponent, below that of any other number, and a significand of zero. */
const ZERO_EXPONENT = -EXTENDED.bias;

const isOutside = (biased: Value, format: FloatFormat): Value => biased.sub(1).geU(topExponent(format) - 1);

export function quickRegister(f: Code, register: Value, giveUpIf: GiveUpIf): Finite {
  giveUpIf(isEmpty(register));
  const [signExponent, significand] = contentsOf(f, register);
  const biased = f.let(signExponent.and(EXPONENT_MASK));
  const checkZero = (): void => giveUpIf(significand.or(biased.u64()));
  f.rarely(significand.geS(0), checkZero, () => giveUpIf(isOutside(biased, EXTENDED)));
  return { negative: f.let(signExponent.shr(SIGN_SHIFT)), exponent: f.let(biased.sub(EXTENDED.bias)), significand };
}

/** Where an operand comes from, as a routine's argument says, on either path. */
interface Source {
  type: ValueType;
  quick(f: Code, argument: Value, giveUpIf: GiveUpIf): Finite;
  general(f: Code, argument: Value): Float;
}

const binarySource = (width: BinaryWidth): Source => ({
  type: BINARY[width].type,
  quick(f, bits, giveUpIf) {
    const [negative, biased, normal] = fieldsOf(f, width, bits);
    const [exponent, significand] = [f.variable(biased.sub(BINARY[width].bias)), f.variable(normal)];
    f.rarely(isOutside(biased, BINARY[width]), () => {
      giveUpIf(bits.shl(1));
      f.set(exponent, ZERO_EXPONENT);
      f.set(significand, 0);
    });
    return { negative, exponent, significand };
  },
  general: (f, bits) => f.call(unpackBinary(width), bits),
});

export const SOURCES = {
  register: {
    type: 'i32',
    quick: (f, index, giveUpIf) => quickRegister(f, registerAt(f, index), giveUpIf),
    general: (f, index) => f.call(readFloat, index),
  },
  single: binarySource(32),
  double: binarySource(64),
  integer: {
    type: 'i64',
    quick(f, integer) {
      const negative = f.let(integer.ltS(0));
      const magnitude = f.let(withSign(negative, integer));
      const shift = f.let(magnitude.clz().i32());
      const exponent = f.let(integer.select(i32(63).sub(shift), ZERO_EXPONENT));
      return { negative, exponent, significand: f.let(magnitude.shl(shift)) };
    },
    general: fromSigned,
  },
} satisfies Record<string, Source>;

export type SourceName = keyof typeof SOURCES;

export const exactFields = ({ negative, exponent, significand }: Finite): Fields => [
  exponent.add(EXTENDED.bias).or(negative.shl(SIGN_SHIFT)),
  significand,
];

export const zeroFields = (negative: Value): Fields => [negative.shl(SIGN_SHIFT), i64(0)];

export const trapsInexact = x87Control.lacks(FloatFlag.INEXACT);
const USUAL_CONTROL = Control.PRECISION | FloatFlag.INEXACT;
export const hasUsualControl = x87Control.and(USUAL_CONTROL | Control.ROUNDING).eq(USUAL_CONTROL);
export const needsGeneralRounding = x87Control.and(Control.ROUNDING | FloatFlag.INEXACT).ne(FloatFlag.INEXACT);

/** The status word after an instruction that could raise no exception that is unmasked. */
export const statusWith = (flags: Value | number): Value => x87Status.and(~Status.C1).or(flags);

/** Rounds off the `spare` low bits of the significand. Gives fields for a format, if they are normal, and the flags. */
export function roundQuickly(
  f: Code,
  { negative, exponent, significand, rest }: FiniteResult,
  format: FloatFormat,
  spare: Value,
  giveUpIf: GiveUpIf,
): [Fields, flags: Value] {
  const kept = f.let(significand.shr(spare));
  const dropped = f.let(spare.constant === 0 ? rest : significand.shl(spare.neg()).or(rest.nonZero().u64()));
  const up = f.let(nearestIsAbove([kept, dropped]));
  const rounded = f.variable(kept.add(up.u64()).shl(spare));
  const biased = f.variable(exponent.add(format.bias));
  f.rarely(rounded.isZero(), () => {
    f.set(rounded, TOP_BIT);
    f.set(biased, biased.add(1));
  });
  giveUpIf(isOutside(biased, format));
  return [[f.let(biased.or(negative.shl(SIGN_SHIFT))), rounded], roundingFlags(dropped, up)];
}
