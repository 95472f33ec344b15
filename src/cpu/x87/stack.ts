// The register stack. An `index` counts from the top, as in ST(i); a `register` is a physical number.
import { type Code, i32, type Value, type ValueLike } from '../../wasm/index.ts';
import type { Fields } from '../softfloat/formats.ts';
import { x87SignExponent, x87Significand, x87Status, x87Top, x87Valid } from '../state/registers.ts';
import { Status } from './state.ts';

export const STACK_DEPTH = 8;
/** The index of the register that a push fills. */
export const BELOW_TOP = STACK_DEPTH - 1;

export const registerAt = (f: Code, index: ValueLike): Value =>
  f.let(index === 0 ? x87Top : x87Top.add(index).and(STACK_DEPTH - 1));

export const isFull = (register: Value): Value => x87Valid.bit(register);
export const isEmpty = (register: Value): Value => isFull(register).isZero();

export const contentsOf = (f: Code, register: Value): Fields => [
  f.let(x87SignExponent(register)),
  f.let(x87Significand(register)),
];

/** Leaves the tag as it is. */
export function overwrite(f: Code, register: Value, [signExponent, significand]: Fields): void {
  f.set(x87SignExponent(register), signExponent);
  f.set(x87Significand(register), significand);
}

export function fill(f: Code, register: Value, fields: Fields): void {
  overwrite(f, register, fields);
  f.set(x87Valid, x87Valid.or(i32(1).shl(register)));
}

export function free(f: Code, register: Value): void {
  f.set(x87Valid, x87Valid.and(i32(~1).rotl(register)));
}

export function push(f: Code, fields: Fields, register = registerAt(f, BELOW_TOP)): void {
  fill(f, register, fields);
  f.set(x87Top, register);
}

export function pop(f: Code, count = 1): void {
  for (let popped = 0; popped < count; popped++) {
    const top = registerAt(f, 0);
    free(f, top);
    f.set(x87Top, top.add(1).and(STACK_DEPTH - 1));
  }
}

export function clearCodes(f: Code, codes: number = Status.C1): void {
  f.set(x87Status, x87Status.and(~codes));
}
