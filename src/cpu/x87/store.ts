// FST, FIST, FISTTP and FBSTP to memory. The store may fault, so these routines change nothing: each gives the parts
// to write, lowest first, and then the status word to `commit`.
import { type Code, family, i32, i64, routine, type Value } from '../../wasm/index.ts';
import { convert } from '../softfloat/arithmetic.ts';
import { BINARY, type BinaryWidth, EXTENDED, pack, SIGN_SHIFT } from '../softfloat/formats.ts';
import { begin, FloatFlag, floatFlags, Rounding, signOf, TOP_BIT } from '../softfloat/number.ts';
import { round, roundToMagnitude, toMagnitude, toSigned, withSign } from '../softfloat/round.ts';
import { INDEFINITE_FIELDS, nextStatus, rangeTrap, readFields, readFloat, start } from './general-path.ts';
import { DECIMAL_DIGITS, DIGITS_IN_LOW_PART } from './load.ts';
import {
  needsGeneralRounding,
  quickRegister,
  roundQuickly,
  statusWith,
  trapsInexact,
  twoPaths,
  zeroFields,
} from './short-path.ts';
import { contentsOf, isEmpty, registerAt } from './stack.ts';
import { roundingControl } from './state.ts';

const statusAfter = (f: Code): Value =>
  f.call(nextStatus, FloatFlag.INVALID | FloatFlag.OVERFLOW | FloatFlag.UNDERFLOW);

export const toBinary = family((width: BinaryWidth) =>
  routine(`x87 store binary${width}`, [], [BINARY[width].type, 'i32'], (f) => {
    const format = BINARY[width];
    twoPaths(
      f,
      (giveUpIf) => {
        const top = quickRegister(f, registerAt(f, 0), giveUpIf);
        f.rarely(top.significand.isZero(), () => f.return(pack(width, zeroFields(top.negative)), statusWith(0)));
        giveUpIf(needsGeneralRounding);
        const spare = i32(EXTENDED.precision - format.precision);
        const [fields, flags] = roundQuickly(f, { ...top, rest: i64(0) }, format, spare, giveUpIf);
        f.return(pack(width, fields), statusWith(flags));
      },
      () => {
        start(f);
        const bits = pack(
          width,
          f.call(round, ...f.call(convert, ...f.call(readFloat, 0)), format.precision, format.bias),
        );
        f.set(floatFlags, floatFlags.and(~FloatFlag.DENORMAL).or(rangeTrap));
        f.return(bits, statusAfter(f));
      },
    );
  }),
);

export const toInteger = family((width: number, truncates: boolean) => {
  const type = width === 64 ? 'i64' : 'i32';
  const mode = truncates ? i32(Rounding.TO_ZERO) : roundingControl;
  return routine(`x87 store integer${width}`, [], [type, 'i32'], (f) =>
    twoPaths(
      f,
      (giveUpIf) => {
        const top = quickRegister(f, registerAt(f, 0), giveUpIf);
        giveUpIf(top.exponent.geS(width - 1).or(trapsInexact));
        const [magnitude, flags] = roundToMagnitude(f, top, f.let(mode));
        giveUpIf(magnitude.shr(width - 1));
        f.return(withSign(top.negative, magnitude).to(type), statusWith(flags));
      },
      () => {
        begin(f, mode);
        f.return(toSigned(f, ...f.call(readFloat, 0), width).to(type), statusAfter(f));
      },
    ),
  );
});

const TEN_BYTES = ['i64', 'i32', 'i32'] as const;

export const toExtended = routine('x87 store extended', [], TEN_BYTES, (f) =>
  twoPaths(
    f,
    (giveUpIf) => {
      const top = registerAt(f, 0);
      giveUpIf(isEmpty(top));
      f.return(...contentsOf(f, top).toReversed(), statusWith(0));
    },
    () => {
      start(f);
      f.return(...f.call(readFields, 0).toReversed(), statusAfter(f));
    },
  ),
);

export const toDecimal = routine('fbstp', [], TEN_BYTES, (f) => {
  start(f);
  const [head, significand] = f.call(readFloat, 0);
  const magnitude = f.variable(f.call(toMagnitude, head, significand, 10n ** BigInt(DECIMAL_DIGITS) - 1n));
  const status = statusAfter(f);
  f.returnIf(magnitude.eq(TOP_BIT), ...INDEFINITE_FIELDS.toReversed(), status);
  const take = (count: number): Value => {
    const digits = f.variable(i64(0));
    f.times(count, (place) => {
      f.set(digits, digits.or(magnitude.remU(10).shl(place.shl(2))));
      f.set(magnitude, magnitude.divU(10));
    });
    return digits;
  };
  const [low, high] = [take(DIGITS_IN_LOW_PART), take(DECIMAL_DIGITS - DIGITS_IN_LOW_PART)];
  f.return(low, high.i32().or(signOf(head).shl(SIGN_SHIFT)), status);
});
