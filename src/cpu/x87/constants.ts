import { FIXED_POINT } from '../softfloat/pair.ts';

/** A positive number to 128 bits: significand * 2^(exponent - 63), and the bits that follow. */
export interface Constant {
  exponent: number;
  significand: bigint;
  rest: bigint;
}

const constant = (exponent: number, significand: bigint, rest: bigint): Constant => ({ exponent, significand, rest });

export const ONE = constant(0, 1n << 63n, 0n);
export const PI = constant(1, 0xc90fdaa22168c234n, 0xc4c6628b80dc1cd1n);
export const LN_2 = constant(-1, 0xb17217f7d1cf79abn, 0xc9e3b39803f2f6afn);
export const LOG2_E = constant(0, 0xb8aa3b295c17f0bbn, 0xbe87fed0691d3e88n);
export const LOG2_10 = constant(1, 0xd49a784bcd1b8afen, 0x492bf6ff4dafdb4cn);
export const LOG10_2 = constant(-2, 0x9a209a84fbcff798n, 0x8f8959ac0b7c9178n);

export const toFixed = ({ exponent, significand, rest }: Constant): bigint =>
  ((significand << 64n) | rest) << BigInt(FIXED_POINT + exponent - 127);

export const factorial = (n: number): bigint => (n ? BigInt(n) * factorial(n - 1) : 1n);
export const alternating = (k: number): bigint => (k % 2 ? -1n : 1n);
