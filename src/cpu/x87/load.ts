// FLD, FILD, FBLD and the constants.
import { type Code, family, i32, i64, routine, type Value } from '../../wasm/index.ts';
import { convert } from '../softfloat/arithmetic.ts';
import { EXTENDED, FIELDS, type Fields, fromMagnitude, SIGN_SHIFT } from '../softfloat/formats.ts';
import { exactly, FloatFlag, Rounding } from '../softfloat/number.ts';
import { type Constant } from './constants.ts';
import { finish, INDEFINITE_FIELDS, readFields, roundForRegister, start, withRoom } from './general-path.ts';
import { exactFields, type GiveUpIf, type SourceName, SOURCES, twoPaths } from './short-path.ts';
import { BELOW_TOP, clearCodes, contentsOf, isEmpty, isFull, push, registerAt } from './stack.ts';
import { roundingControl } from './state.ts';

function pushing(f: Code, quick: (giveUpIf: GiveUpIf) => Fields, general: () => Fields): void {
  twoPaths(
    f,
    (giveUpIf) => {
      const register = registerAt(f, BELOW_TOP);
      giveUpIf(isFull(register));
      push(f, quick(giveUpIf), register);
      clearCodes(f);
      f.return();
    },
    () => {
      start(f);
      const fields = general();
      // A denormal is loaded even if its exception is unmasked.
      finish(f, () => push(f, fields), FloatFlag.INVALID);
    },
  );
}

export const load = family((from: Exclude<SourceName, 'register'>) =>
  routine(`x87 load ${from}`, [SOURCES[from].type], [], (f, argument) =>
    pushing(
      f,
      (giveUpIf) => exactFields(SOURCES[from].quick(f, argument, giveUpIf)),
      () => {
        const value = f.call(convert, ...withRoom(f, SOURCES[from].general(f, argument)));
        return f.call(roundForRegister, ...value, EXTENDED.precision);
      },
    ),
  ),
);

/** Any bits are loaded as they are. */
export const loadExtended = routine('x87 load extended', FIELDS, [], (f, ...fields) =>
  pushing(
    f,
    () => fields,
    () => withRoom(f, fields, INDEFINITE_FIELDS),
  ),
);

export const loadRegister = routine('x87 load register', ['i32'], [], (f, index) =>
  pushing(
    f,
    (giveUpIf) => {
      const register = registerAt(f, index);
      giveUpIf(isEmpty(register));
      return contentsOf(f, register);
    },
    () => withRoom(f, f.call(readFields, index), INDEFINITE_FIELDS),
  ),
);

/** Rounded as the control word says, but without the inexact exception. */
export function constantFields({ exponent, significand, rest }: Constant): Fields {
  const up: Value = roundingControl.eq(Rounding.UP).or(roundingControl.eq(Rounding.NEAREST).and(Number(rest >> 63n)));
  return [i32(exponent + EXTENDED.bias), rest ? up.u64().add(significand) : i64(significand)];
}

export const DECIMAL_DIGITS = 18;
export const DIGITS_IN_LOW_PART = 16;

/** Takes the high 2 and the low 8 bytes of a packed decimal. A digit above 9 counts with its value. */
export const loadDecimal = routine('fbld', ['i32', 'i64'], [], (f, high, low) => {
  const magnitude = f.variable(i64(0));
  const append = (digits: Value, count: number): void =>
    f.times(count, (place) => {
      const digit = digits
        .shr(
          i32(count - 1)
            .sub(place)
            .shl(2),
        )
        .and(0xf);
      f.set(magnitude, magnitude.mul(10).add(digit));
    });
  append(high.u64(), DECIMAL_DIGITS - DIGITS_IN_LOW_PART);
  append(low, DIGITS_IN_LOW_PART);
  start(f);
  const value = exactly(fromMagnitude(f, high.shr(SIGN_SHIFT), magnitude));
  f.tailCall(loadExtended, ...f.call(roundForRegister, ...value, EXTENDED.precision));
});
