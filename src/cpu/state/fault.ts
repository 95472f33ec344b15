// A fault is not thrown. It is noted here, and every function on the way back to the dispatcher tests for it.
import { type Code, type Routine, type Types, type Value, type ValueLike, type ValuesOf } from '../../wasm/index.ts';
import { scratch } from './layout.ts';

export const faultPending = scratch('i32');
export const faultVector = scratch('i32');
export const faultCode = scratch('i32');

/** A routine that may raise an exception. It leaves registers as they were when it does. */
export function faulting<const P extends Types, const R extends Types>(
  name: string,
  params: P,
  results: R,
  body: (f: Code, ...params: ValuesOf<P>) => void,
): Routine<P, R> {
  return { name, params, results, body, failed: faultPending };
}

export function noteFault(f: Code, vector: ValueLike, code: ValueLike = 0): void {
  f.set(faultVector, vector);
  f.set(faultCode, code);
  f.set(faultPending, 1);
}

/** Raises an exception and leaves the current routine or instruction. */
export function raise(f: Code, vector: ValueLike, code?: ValueLike): void {
  noteFault(f, vector, code);
  f.unwind();
}

export function raiseIf(f: Code, test: Value, vector: ValueLike, code?: ValueLike): void {
  f.rarely(test, () => raise(f, vector, code));
}
