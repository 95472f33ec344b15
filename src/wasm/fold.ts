import { type Operator, Operators } from './opcodes.ts';

type Fold<T> = (a: T, b: T) => T | boolean;

/** Operators that are worked out while building when both operands are constants. */
export const FOLD_32 = new Map<Operator, Fold<number>>([
  [Operators.add, (a, b) => a + b],
  [Operators.sub, (a, b) => a - b],
  [Operators.mul, Math.imul],
  [Operators.and, (a, b) => a & b],
  [Operators.or, (a, b) => a | b],
  [Operators.xor, (a, b) => a ^ b],
  [Operators.shl, (a, b) => a << b],
  [Operators.shr, (a, b) => a >>> b],
  [Operators.sar, (a, b) => a >> b],
  [Operators.remU, (a, b) => (a >>> 0) % (b >>> 0)],
  [Operators.eq, (a, b) => a === b],
  [Operators.ne, (a, b) => a !== b],
  [Operators.ltU, (a, b) => a >>> 0 < b >>> 0],
  [Operators.gtU, (a, b) => a >>> 0 > b >>> 0],
  [Operators.leU, (a, b) => a >>> 0 <= b >>> 0],
  [Operators.geU, (a, b) => a >>> 0 >= b >>> 0],
]);

export const FOLD_64 = new Map<Operator, Fold<bigint>>([
  [Operators.add, (a, b) => a + b],
  [Operators.sub, (a, b) => a - b],
  [Operators.and, (a, b) => a & b],
  [Operators.or, (a, b) => a | b],
  [Operators.xor, (a, b) => a ^ b],
  [Operators.shl, (a, b) => a << (b & 63n)],
  [Operators.eq, (a, b) => a === b],
  [Operators.ne, (a, b) => a !== b],
]);
