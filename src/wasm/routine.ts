import type { Code } from './code.ts';
import type { ValueType } from './opcodes.ts';
import type { Value } from './value.ts';

export type Types = readonly ValueType[];
export type ValuesOf<T extends Types> = { -readonly [K in keyof T]: Value };

export interface Signature<P extends Types = Types, R extends Types = Types> {
  readonly params: P;
  readonly results: R;
}

/**
 * A WebAssembly function, described but not yet built. The linker builds it when something first calls it.
 * One without a body is supplied by JavaScript.
 */
export interface Routine<P extends Types = Types, R extends Types = Types> extends Signature<P, R> {
  readonly name: string;
  body?(f: Code, ...params: ValuesOf<P>): void;
  /** Set when it can fail: the condition that holds once it has. Each call is followed by a test of it. */
  readonly failed?: Value;
}

export function routine<const P extends Types, const R extends Types>(
  name: string,
  params: P,
  results: R,
  body?: (f: Code, ...params: ValuesOf<P>) => void,
): Routine<P, R> {
  return { name, params, results, body };
}

/** Makes each member of a family of routines once, so that each is linked once. */
export function family<K extends readonly (string | number | boolean)[], T>(make: (...key: K) => T): (...key: K) => T {
  const members = new Map<string, T>();
  return (...key) => {
    const name = key.join();
    if (!members.has(name)) members.set(name, make(...key));
    return members.get(name)!;
  };
}
