// The steps of an instruction that covers every case: `start`, read the operands, compute, round, and `finish`.
// A stack fault makes the operand look unsupported, so that the operation gives the indefinite without knowing why.
import { type Code, i32, i64, routine, type Value, type ValueLike } from '../../wasm/index.ts';
import { EXTENDED, FIELDS, type Fields, SIGN, topExponent, unpackExtended } from '../softfloat/formats.ts';
import {
  begin,
  type Float,
  FLOAT,
  FloatFlag,
  floatFlags,
  INDEFINITE,
  Kind,
  Rounding,
  rounding,
  scaled,
  signal,
  UNROUNDED,
  type Unrounded,
} from '../softfloat/number.ts';
import { round } from '../softfloat/round.ts';
import { x87Status } from '../state/registers.ts';
import { summarized, unmasked } from './exceptions.ts';
import { BELOW_TOP, contentsOf, fill, isEmpty, isFull, pop, push, registerAt } from './stack.ts';
import { roundingControl, Status } from './state.ts';

export const INDEFINITE_FIELDS: Fields = [i32(SIGN | topExponent(EXTENDED)), INDEFINITE[1]];
const MISSING: Float = [i32(Kind.NAN | Kind.SIGNALLING | Kind.UNSUPPORTED), i64(0)];
const STACK_UNDERFLOW = FloatFlag.INVALID | Status.STACK_FAULT;
const STACK_OVERFLOW = STACK_UNDERFLOW | Status.C1;

/** Unmasked, these stop an instruction before it has a result. */
export const EARLY_EXCEPTIONS = FloatFlag.INVALID | FloatFlag.DENORMAL | FloatFlag.ZERO_DIVIDE;

export const start = (f: Code): void => begin(f, roundingControl);

/** The bits of ST(i), for an instruction that only moves them. */
export const readFields = routine('readX87Fields', ['i32'], FIELDS, (f, index) => {
  const register = registerAt(f, index);
  f.returnIf(isFull(register), ...contentsOf(f, register));
  signal(f, STACK_UNDERFLOW);
  f.return(...INDEFINITE_FIELDS);
});

export const readFloat = routine('readX87Float', ['i32'], FLOAT, (f, index) => {
  const register = registerAt(f, index);
  f.rarely(isEmpty(register), () => {
    signal(f, STACK_UNDERFLOW);
    f.return(...MISSING);
  });
  f.return(...f.call(unpackExtended, ...contentsOf(f, register)));
});

/** Gives what an instruction that pushes has read, or `instead` if the stack overflows. */
export function withRoom(f: Code, operand: Float, instead = MISSING): Float {
  const overflows = f.let(isFull(registerAt(f, BELOW_TOP)).and(floatFlags.lacks(Status.STACK_FAULT)));
  f.rarely(overflows, () => signal(f, STACK_OVERFLOW));
  return [f.let(overflows.select(instead[0], operand[0])), f.let(overflows.select(instead[1], operand[1]))];
}

/** The unmasked overflow or underflow of the rounding just done. Unmasked, an exact result underflows too. */
export const rangeTrap = unmasked(
  floatFlags.and(FloatFlag.OVERFLOW).or(floatFlags.and(FloatFlag.TINY).select(FloatFlag.UNDERFLOW, 0)),
);

/** A handler finds the result with its exponent moved towards the middle by this (SDM, volume 1, section 8.5.4). */
const WRAP = 3 * 2 ** 13;

/** Takes the precision. */
export const roundForRegister = routine(
  'roundForX87',
  [...UNROUNDED, 'i32'],
  FIELDS,
  (f, head, bits, rest, precision) => {
    const rounded = (from: Value): Fields => f.call(round, from, bits, rest, precision, EXTENDED.bias);
    const before = f.let(floatFlags);
    const result = rounded(head);
    const trap = f.let(rangeTrap);
    f.returnIf(trap.isZero(), ...result);
    f.set(floatFlags, 0);
    const wrapped = rounded(f.let(scaled(head, trap.and(FloatFlag.OVERFLOW).select(-WRAP, WRAP))));
    const stillOutside = f.let(rangeTrap);
    f.set(floatFlags, stillOutside.select(before, before.or(floatFlags)).or(trap));
    f.returnIf(stillOutside.isZero(), ...wrapped);
    // Only FSCALE goes so far. The result is then an infinity or a zero, whatever the rounding.
    f.set(rounding, Rounding.NEAREST);
    f.return(...rounded(head));
  },
);

const STATUS_BITS = 0xffff;
/** Set beside a status word when an unmasked exception has stopped the instruction. */
export const STOPPED = 1 << 16;

/** The status word after the instruction. Takes the exceptions that stop it if they are unmasked. */
export const nextStatus = routine('nextX87Status', ['i32'], ['i32'], (f, stopping) => {
  const stopped = f.let(unmasked(floatFlags).and(stopping));
  const beforeResult = floatFlags.and(Status.STACK_FAULT).select(STACK_OVERFLOW, stopping);
  const flags = floatFlags.and(stopped.select(beforeResult, STATUS_BITS));
  f.return(summarized(f, x87Status.and(~Status.C1).or(flags)).or(stopped.select(STOPPED, 0)));
});

/** Takes what `nextStatus` gave, and goes on to the effects unless the instruction was stopped. */
export function commit(f: Code, status: Value, effects?: () => void): void {
  f.set(x87Status, status.and(STATUS_BITS));
  if (effects) f.if(status.lacks(STOPPED), effects);
}

export function finish(f: Code, effects: () => void, stopping: ValueLike = EARLY_EXCEPTIONS): void {
  commit(f, f.call(nextStatus, stopping), effects);
}

/** Rounds to some precision into ST(i), and then pops or not. */
export const finishInto = routine(
  'finishIntoX87',
  [...UNROUNDED, 'i32', 'i32', 'i32'],
  [],
  (f, head, significand, rest, precision, index, pops) => {
    const result = f.call(roundForRegister, head, significand, rest, precision);
    finish(f, () => {
      fill(f, registerAt(f, index), result);
      f.if(pops, () => pop(f));
    });
  },
);

/** Replaces ST(0) with one result, and pushes another. */
export function finishWithTwo(f: Code, ...results: [Unrounded, Unrounded]): void {
  const [replacement, pushed] = results.map((result) => f.call(roundForRegister, ...result, EXTENDED.precision));
  finish(f, () => {
    fill(f, registerAt(f, 0), replacement);
    push(f, pushed);
  });
}
