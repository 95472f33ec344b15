// FRNDINT, FSCALE, FXTRACT, FPREM and FPREM1, whose results need no rounding unless they leave the range.
import { type Code, family, i32, i64, type Routine, routine, type Value } from '../../wasm/index.ts';
import {
  type BinaryOperation,
  binaryOperation,
  returnInvalidIf,
  returnPoleIf,
  signalDenormal,
  type UnaryOperation,
  unaryOperation,
} from '../softfloat/arithmetic.ts';
import { EXTENDED, fromMagnitude, fromSigned } from '../softfloat/formats.ts';
import {
  exactly,
  exponentOf,
  floatFlags,
  infinity,
  Kind,
  normalize,
  partsOf,
  rounding,
  scaled,
  signal,
  signOf,
  SPECIAL,
  zero,
} from '../softfloat/number.ts';
import { roundToMagnitude, withSign } from '../softfloat/round.ts';
import { divideWide, shiftLeftWide, widen } from '../softfloat/wide.ts';
import { unmasked } from './exceptions.ts';
import { finishInto, finishWithTwo, readFloat, start, withRoom } from './general-path.ts';
import { clearCodes } from './stack.ts';
import { CONDITION_CODES, Status } from './state.ts';

export type Instruction = Routine<readonly [], readonly []>;

/** Replaces ST(0) with a function of it. */
export const onTop = (name: string, operation: UnaryOperation): Instruction =>
  routine(name, [], [], (f) => {
    start(f);
    f.tailCall(finishInto, ...f.call(operation, ...f.call(readFloat, 0)), EXTENDED.precision, 0, 0);
  });

/** A function of ST(0) and ST(1) replaces the first, or else both. */
export const onTopTwo = (name: string, operation: BinaryOperation, replaces: 'first' | 'both'): Instruction =>
  routine(name, [], [], (f) => {
    const pops = Number(replaces === 'both');
    start(f);
    const result = f.call(operation, ...f.call(readFloat, 0), ...f.call(readFloat, 1));
    f.tailCall(finishInto, ...result, EXTENDED.precision, pops, pops);
  });

export const frndint = onTop(
  'frndint',
  unaryOperation('roundToIntegral', (f, a) => {
    const number = partsOf(f, a);
    signalDenormal(f, a[0]);
    f.returnIf(a[0].has(SPECIAL).or(number.exponent.geS(63)), ...exactly(a));
    const [magnitude, flags] = roundToMagnitude(f, number, rounding);
    signal(f, flags);
    f.return(...exactly(fromMagnitude(f, number.negative, magnitude)));
  }),
);

/** A power with this exponent takes any number out of range, even once a handler's wrap is applied. */
const GREATEST_SCALE_EXPONENT = 17;

export const fscale = onTopTwo(
  'fscale',
  binaryOperation('scale', (f, a, b) => {
    const power = partsOf(f, b);
    const endless = f.let(b[0].has(Kind.INFINITE));
    returnInvalidIf(f, endless.and(a[0].has(power.negative.select(Kind.INFINITE, Kind.ZERO))));
    signalDenormal(f, a[0].or(b[0]));
    f.returnIf(a[0].has(SPECIAL).or(power.exponent.ltS(0)), ...exactly(a));
    f.if(endless, () => {
      f.returnIf(power.negative, ...zero(signOf(a[0])));
      f.return(...infinity(signOf(a[0])));
    });
    const steps = f.let(power.significand.shr(i32(63).sub(power.exponent.minU(GREATEST_SCALE_EXPONENT))).i32());
    f.return(...exactly([scaled(a[0], withSign(power.negative, steps)), a[1]]));
  }),
  'first',
);

const exponentPart = unaryOperation('exponentPart', (f, [head]) => {
  returnPoleIf(f, head.and(Kind.ZERO), i32(1));
  signalDenormal(f, head);
  f.returnIf(head.and(Kind.INFINITE), ...infinity(i32(0)));
  f.return(...exactly(fromSigned(f, f.let(exponentOf(head).s64()))));
});

const significandPart = unaryOperation('significandPart', (f, [head, significand]) =>
  f.return(...exactly([head.and(SPECIAL | Kind.NEGATIVE), significand])),
);

export const fxtract = routine('fxtract', [], [], (f) => {
  start(f);
  const top = withRoom(f, f.call(readFloat, 0));
  finishWithTwo(f, f.call(exponentPart, ...top), f.call(significandPart, ...top));
});

function reportQuotient(f: Code, quotient: Value): void {
  const codes = [Status.C1, Status.C3, Status.C0].map((code, bit) => quotient.bit(bit).mul(code));
  signal(f, codes[0].or(codes[1]).or(codes[2]));
}

/** FPREM truncates the quotient; FPREM1 rounds it to nearest, as IEEE 754 asks. */
export const partialRemainder = family((nearest: boolean) => {
  const operation = binaryOperation('remainder', (f, a, b) => {
    returnInvalidIf(f, a[0].and(Kind.INFINITE).or(b[0].and(Kind.ZERO)));
    signalDenormal(f, a[0].or(b[0]));
    f.if(unmasked(floatFlags).isZero(), () => clearCodes(f, CONDITION_CODES));
    const [dividend, divisor] = [partsOf(f, a), partsOf(f, b)];
    const gap = f.let(dividend.exponent.sub(divisor.exponent));
    const returnRemainder = (flipped: Value, exponent: Value, magnitude: Value): void =>
      f.return(...exactly(normalize(f, dividend.negative.xor(flipped), exponent, f.let(magnitude))));
    f.returnIf(a[0].or(b[0]).and(SPECIAL), ...exactly(a));
    f.if(gap.ltS(0), () => {
      f.returnIf(gap.eq(-1).and(a[1].gtU(b[1])).and(Number(nearest)).isZero(), ...exactly(a));
      reportQuotient(f, i64(1));
      returnRemainder(i32(1), dividend.exponent, b[1].shl(1).sub(a[1]));
    });
    // The manual lets one step take any 32 to 63 bits of a longer quotient. Intel's and AMD's leave a multiple of 32.
    const bits = f.let(gap.ltU(64).select(gap, gap.and(31).or(32)));
    const [quotient, remainder] = divideWide(f, shiftLeftWide(f, widen(a[1]), bits), b[1]);
    f.if(bits.ne(gap), () => {
      signal(f, Status.C2);
      returnRemainder(i32(0), dividend.exponent.sub(bits), remainder);
    });
    const beyond = f.let(b[1].sub(remainder));
    const up = f.let(remainder.add(quotient.and(1)).gtU(beyond).and(Number(nearest)));
    reportQuotient(f, f.let(quotient.add(up.u64())));
    returnRemainder(up, divisor.exponent, up.select(beyond, remainder));
  });
  const step = onTopTwo('partialRemainder', operation, 'first');
  return routine(nearest ? 'fprem1' : 'fprem', [], [], (f) => {
    clearCodes(f, Status.C2);
    f.tailCall(step);
  });
});
