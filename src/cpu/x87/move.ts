// Instructions that move the bits of registers without reading them as numbers.
import { type Code, routine, type Value } from '../../wasm/index.ts';
import { type Fields, SIGN } from '../softfloat/formats.ts';
import { x87SignExponent, x87Top } from '../state/registers.ts';
import { finish, INDEFINITE_FIELDS, readFields, start } from './general-path.ts';
import { clearCodes, contentsOf, fill, free, isEmpty, overwrite, pop, registerAt } from './stack.ts';

/** The masked response to a stack underflow puts the indefinite in ST(i). */
const underflowInto = routine('x87 underflow', ['i32', 'i32', 'i32'], [], (f, source, index, pops) => {
  start(f);
  f.call(readFields, source);
  f.call(readFields, 0);
  finish(f, () => {
    fill(f, registerAt(f, index), INDEFINITE_FIELDS);
    f.if(pops, () => pop(f));
  });
});

const exchangeWithEmpty = routine('fxch with empty', ['i32'], [], (f, index) => {
  start(f);
  const [top, other]: Fields[] = [f.call(readFields, 0), f.call(readFields, index)];
  finish(f, () => {
    fill(f, registerAt(f, 0), other);
    fill(f, registerAt(f, index), top);
  });
});

function unlessEmpty(f: Code, empty: Value, otherwise: () => void, effects: () => void): void {
  f.rarely(empty, otherwise, () => {
    effects();
    clearCodes(f);
  });
}

export function exchange(f: Code, index: Value): void {
  const [top, other] = [registerAt(f, 0), registerAt(f, index)];
  unlessEmpty(
    f,
    isEmpty(top).or(isEmpty(other)),
    () => f.call(exchangeWithEmpty, index),
    () => {
      const first = contentsOf(f, top);
      overwrite(f, top, contentsOf(f, other));
      overwrite(f, other, first);
    },
  );
}

export function storeToRegister(f: Code, index: Value, pops: number): void {
  const top = registerAt(f, 0);
  unlessEmpty(
    f,
    isEmpty(top),
    () => f.call(underflowInto, 0, index, pops),
    () => {
      if (index.constant !== 0) fill(f, registerAt(f, index), contentsOf(f, top));
      pop(f, pops);
    },
  );
}

/** The undocumented FSTP at D9 D8 pops an empty register without a fault. */
export function storeToRegisterIfFull(f: Code, index: Value): void {
  f.if(
    isEmpty(registerAt(f, 0)),
    () => rotate(f, 1),
    () => storeToRegister(f, index, 1),
  );
}

function changeSign(f: Code, change: (signExponent: Value) => Value): void {
  const top = registerAt(f, 0);
  unlessEmpty(
    f,
    isEmpty(top),
    () => f.call(underflowInto, 0, 0, 0),
    () => f.set(x87SignExponent(top), change(x87SignExponent(top))),
  );
}

export const fchs = (f: Code): void => changeSign(f, (word) => word.xor(SIGN));
export const fabs = (f: Code): void => changeSign(f, (word) => word.and(~SIGN));

/** An empty register is a fault whether the condition holds or not. */
export const moveIf = routine('fcmov', ['i32', 'i32'], [], (f, condition, index) => {
  const [top, source] = [registerAt(f, 0), registerAt(f, index)];
  f.rarely(isEmpty(top).or(isEmpty(source)), () => f.tailCall(underflowInto, index, 0, 0));
  overwrite(f, top, contentsOf(f, f.let(condition.select(source, top))));
});

export function freeRegister(f: Code, index: Value, pops: number): void {
  free(f, registerAt(f, index));
  pop(f, pops);
  clearCodes(f);
}

/** Makes ST(i) the top, leaving the tags as they are. */
export function rotate(f: Code, index: number): void {
  f.set(x87Top, registerAt(f, index));
  clearCodes(f);
}
