// Operations on f32 and f64 beyond the arithmetic and comparisons of `Value`. They round to nearest, and the bits of a
// NaN that they compute are not specified.
import { miscOpcode, type ValueType } from './opcodes.ts';
import { coerce, Operation, type Value } from './value.ts';

export type FloatType = 'f32' | 'f64';

/** Opcodes by the type of the operand. */
type Opcodes = Partial<Record<ValueType, number>>;

function apply(result: ValueType, opcodes: Opcodes, operand: Value): Value {
  const opcode = opcodes[operand.type];
  if (opcode === undefined) throw new TypeError(`This float operation does not take ${operand.type}`);
  return new Operation(result, opcode, operand);
}

const unary =
  (f32: number, f64: number) =>
  (value: Value): Value =>
    apply(value.type, { f32, f64 }, value);

export const abs = unary(0x8b, 0x99);
export const ceil = unary(0x8d, 0x9b);
export const floor = unary(0x8e, 0x9c);
export const trunc = unary(0x8f, 0x9d);
/** Ties go to even. */
export const nearest = unary(0x90, 0x9e);
export const sqrt = unary(0x91, 0x9f);

export const promote = (value: Value): Value => new Operation('f64', 0xbb, coerce('f32', value));
export const demote = (value: Value): Value => new Operation('f32', 0xb6, coerce('f64', value));

/** The f32 or f64 that has the bits of an i32 or i64. */
export const fromBits = (bits: Value): Value =>
  apply(bits.type === 'i32' ? 'f32' : 'f64', { i32: 0xbe, i64: 0xbf }, bits);

export const toBits = (value: Value): Value =>
  apply(value.type === 'f32' ? 'i32' : 'i64', { f32: 0xbc, f64: 0xbd }, value);

/** The nearest float to a signed integer. */
export const fromInteger = (type: FloatType, integer: Value): Value =>
  apply(type, type === 'f32' ? { i32: 0xb2, i64: 0xb4 } : { i32: 0xb7, i64: 0xb9 }, integer);

/** Truncates to a signed integer. It saturates, and a NaN gives zero. */
export function toInteger(type: 'i32' | 'i64', value: Value): Value {
  const first = type === 'i32' ? 0 : 4;
  return apply(type, { f32: miscOpcode(first), f64: miscOpcode(first + 2) }, value);
}
