import type { ByteWriter } from './bytes.ts';
import { FOLD_32, FOLD_64 } from './fold.ts';
import { Op, type Operator, Operators, type ValueType } from './opcodes.ts';

/** A literal takes the type of the value that it meets. */
export type ValueLike = Value | number | bigint;

/** A value as an unknown plus a constant. Builders seed these to recognise nearby addresses. */
export interface Origin {
  readonly root: unknown;
  readonly displacement: number;
  /** It holds only for the low 16 bits. */
  readonly narrow: boolean;
}

export const narrowed = (origin: Origin | undefined): Origin | undefined =>
  !origin || origin.narrow ? origin : { root: origin.root, displacement: origin.displacement, narrow: true };

/**
 * A typed expression without side effects. It is evaluated by each statement that uses it, at that point, so one that
 * reads memory or a variable sees later writes; `Code.let` freezes it. Constants fold as expressions are built.
 * Comparisons give an i32 of 0 or 1. For floats, the signed operators (`ltS`, `divS`) are the ordinary ones.
 */
export abstract class Value {
  /** Set when the value is known while building: a signed number for i32, a signed bigint for i64. */
  declare constant: number | bigint | undefined;
  declare origin: Origin | undefined;
  declare readonly type: ValueType;

  constructor(type: ValueType) {
    // Assigned, not class fields: V8 defines a base class's fields slowly once it has several subclasses.
    this.type = type;
    this.constant = undefined;
    this.origin = undefined;
  }

  abstract emit(out: ByteWriter): void;

  /** True when evaluating it again is free and gives the same result. */
  get frozen(): boolean {
    return false;
  }

  add(other: ValueLike): Value {
    const addend = coerce(this.type, other);
    if (this.constant !== undefined && addend.constant === undefined) return addend.add(this);
    if (isInteger(addend, 0)) return this;
    const sum = binary(Operators.add, this, addend);
    if (this.origin && addend.constant !== undefined && Math.abs(Number(addend.constant)) < 2 ** 32) {
      const { root, displacement, narrow } = this.origin;
      sum.origin = { root, displacement: displacement + Number(addend.constant), narrow };
    }
    return sum;
  }

  sub(other: ValueLike): Value {
    const subtrahend = coerce(this.type, other);
    if (subtrahend.constant !== undefined) return this.add(-subtrahend.constant);
    return binary(Operators.sub, this, subtrahend);
  }

  and(other: ValueLike): Value {
    const mask = coerce(this.type, other);
    if (isInteger(mask, -1) || isInteger(this, 0)) return this;
    return isInteger(mask, 0) || isInteger(this, -1) ? mask : binary(Operators.and, this, mask);
  }

  or(other: ValueLike): Value {
    const bits = coerce(this.type, other);
    if (isInteger(bits, 0)) return this;
    return isInteger(this, 0) ? bits : binary(Operators.or, this, bits);
  }

  xor(other: ValueLike): Value {
    const bits = coerce(this.type, other);
    return isInteger(bits, 0) ? this : binary(Operators.xor, this, bits);
  }

  mul(other: ValueLike): Value {
    return binary(Operators.mul, this, other);
  }
  divS(other: ValueLike): Value {
    return binary(Operators.divS, this, other);
  }
  divU(other: ValueLike): Value {
    return binary(Operators.divU, this, other);
  }
  remS(other: ValueLike): Value {
    return binary(Operators.remS, this, other);
  }
  remU(other: ValueLike): Value {
    return binary(Operators.remU, this, other);
  }

  /** Counts are taken modulo the width, and may be of either integer type. */
  shl(count: ValueLike): Value {
    return shift(Operators.shl, this, count);
  }
  shr(count: ValueLike): Value {
    return shift(Operators.shr, this, count);
  }
  sar(count: ValueLike): Value {
    return shift(Operators.sar, this, count);
  }
  rotl(count: ValueLike): Value {
    return shift(Operators.rotl, this, count);
  }
  rotr(count: ValueLike): Value {
    return shift(Operators.rotr, this, count);
  }

  eq(other: ValueLike): Value {
    return binary(Operators.eq, this, other, 'i32');
  }
  ne(other: ValueLike): Value {
    return binary(Operators.ne, this, other, 'i32');
  }
  ltS(other: ValueLike): Value {
    return binary(Operators.ltS, this, other, 'i32');
  }
  ltU(other: ValueLike): Value {
    return binary(Operators.ltU, this, other, 'i32');
  }
  gtS(other: ValueLike): Value {
    return binary(Operators.gtS, this, other, 'i32');
  }
  gtU(other: ValueLike): Value {
    return binary(Operators.gtU, this, other, 'i32');
  }
  leS(other: ValueLike): Value {
    return binary(Operators.leS, this, other, 'i32');
  }
  leU(other: ValueLike): Value {
    return binary(Operators.leU, this, other, 'i32');
  }
  geS(other: ValueLike): Value {
    return binary(Operators.geS, this, other, 'i32');
  }
  geU(other: ValueLike): Value {
    return binary(Operators.geU, this, other, 'i32');
  }

  clz(): Value {
    return new Operation(this.type, opcodeOf(Operators.clz, this.type), this);
  }
  ctz(): Value {
    return new Operation(this.type, opcodeOf(Operators.ctz, this.type), this);
  }
  popcnt(): Value {
    return new Operation(this.type, opcodeOf(Operators.popcnt, this.type), this);
  }

  /** Every bit inverted. `isZero` negates a condition. */
  not(): Value {
    return this.xor(-1);
  }
  neg(): Value {
    return constant(this.type, 0).sub(this);
  }

  isZero(): Value {
    if (this.constant !== undefined) return i32(Number(!this.constant));
    if (this.type === 'v128') return this.nonZero().isZero();
    return new Operation('i32', this.type === 'i64' ? Op.i64Eqz : Op.i32Eqz, this);
  }

  nonZero(): Value {
    return this.type === 'v128' ? new Operation('i32', Op.v128AnyTrue, this) : this.ne(0);
  }

  /** 1 when any bit of the mask is set. */
  has(mask: ValueLike): Value {
    return this.and(mask).nonZero();
  }
  /** 1 when no bit of the mask is set. */
  lacks(mask: ValueLike): Value {
    return this.and(mask).isZero();
  }
  /** One bit, as an i32. */
  bit(index: ValueLike): Value {
    return this.shr(index).i32().and(1);
  }
  /** A field of under 32 bits, as an i32. */
  bits(lowest: number, count: number): Value {
    return this.shr(lowest)
      .i32()
      .and(2 ** count - 1);
  }

  /** An i32 mixed into a number of this many bits, by Fibonacci hashing. */
  hash(bits: number): Value {
    return this.mul(0x9e3779b1).shr(32 - bits);
  }

  minU(other: ValueLike): Value {
    return this.ltU(other).select(this, other);
  }

  /** This condition chooses between two values. Both are evaluated. Two literals give an i32. */
  select(ifTrue: ValueLike, ifFalse: ValueLike): Value {
    const type = ifTrue instanceof Value ? ifTrue.type : ifFalse instanceof Value ? ifFalse.type : 'i32';
    if (this.constant !== undefined) return coerce(type, this.constant ? ifTrue : ifFalse);
    return new Operation(type, Op.select, coerce(type, ifTrue), coerce(type, ifFalse), condition(this));
  }

  /** The low half of an i64; an i32 as it is. */
  i32(): Value {
    if (this.type === 'i32') return this;
    if (this.constant !== undefined) return i32(this.constant);
    if (this instanceof Operation && this.opcode === Op.i64ExtendI32U) return this.first;
    return new Operation('i32', Op.i32WrapI64, coerce('i64', this));
  }

  /** An i32 zero-extended; an i64 as it is. */
  u64(): Value {
    if (this.type === 'i64') return this;
    if (this.constant !== undefined) return i64(Number(this.constant) >>> 0);
    return new Operation('i64', Op.i64ExtendI32U, coerce('i32', this));
  }

  /** An i32 sign-extended; an i64 as it is. */
  s64(): Value {
    if (this.type === 'i64') return this;
    if (this.constant !== undefined) return i64(this.constant);
    return new Operation('i64', Op.i64ExtendI32S, coerce('i32', this));
  }

  /** Truncates or zero-extends to an integer type. */
  to(type: ValueType): Value {
    return type === 'i64' ? this.u64() : this.i32();
  }

  /** Keeps the low bits and clears the rest. */
  low(bits: number): Value {
    if (bits >= widthOf(this.type)) return this;
    const kept = this.and(bits > 32 ? (1n << BigInt(bits)) - 1n : 2 ** bits - 1);
    if (bits === 16 && this.origin) kept.origin = narrowed(this.origin);
    return kept;
  }

  /** Copies the highest of the low bits into the rest. */
  signExtend(bits: number): Value {
    const spare = widthOf(this.type) - bits;
    if (spare <= 0) return this;
    const opcode = SIGN_EXTENSIONS[this.type]?.[bits];
    return opcode && this.constant === undefined ? new Operation(this.type, opcode, this) : this.shl(spare).sar(spare);
  }
}

const SIGN_EXTENSIONS: Partial<Record<ValueType, Record<number, number>>> = {
  i32: { 8: Op.i32Extend8, 16: Op.i32Extend16 },
  i64: { 8: Op.i64Extend8, 16: Op.i64Extend16, 32: Op.i64Extend32 },
};

const widthOf = (type: ValueType): number => (type === 'i64' ? 64 : 32);
const isInteger = (value: Value, number: number): boolean =>
  value.constant !== undefined && Number(value.constant) === number;

export function emitOpcode(out: ByteWriter, opcode: number): void {
  if (opcode <= 0xff) return out.byte(opcode);
  out.byte(opcode >> 16);
  out.unsigned(opcode & 0xffff);
}

/** Any instruction that takes up to three values and gives one. */
export class Operation extends Value {
  constructor(
    type: ValueType,
    readonly opcode: number,
    readonly first: Value,
    readonly second?: Value,
    readonly third?: Value,
    readonly immediate?: ArrayLike<number>,
  ) {
    super(type);
  }

  emit(out: ByteWriter): void {
    this.first.emit(out);
    this.second?.emit(out);
    this.third?.emit(out);
    emitOpcode(out, this.opcode);
    if (this.immediate) out.append(this.immediate);
  }
}

class IntegerConstant extends Value {
  constructor(type: ValueType, value: number | bigint) {
    super(type);
    this.constant = value;
  }

  override get frozen(): boolean {
    return true;
  }

  emit(out: ByteWriter): void {
    out.byte(this.type === 'i32' ? Op.i32Const : Op.i64Const);
    if (typeof this.constant === 'bigint') out.signed64(this.constant);
    else out.signed(this.constant!);
  }
}

/** A float or vector constant. */
class RawConstant extends Value {
  constructor(
    type: ValueType,
    readonly opcode: number,
    readonly raw: Uint8Array,
  ) {
    super(type);
  }

  override get frozen(): boolean {
    return true;
  }

  emit(out: ByteWriter): void {
    emitOpcode(out, this.opcode);
    out.append(this.raw);
  }
}

export const i32 = (value: number | bigint): Value =>
  new IntegerConstant('i32', typeof value === 'bigint' ? Number(BigInt.asIntN(32, value)) : value | 0);

export const i64 = (value: number | bigint): Value => new IntegerConstant('i64', BigInt.asIntN(64, BigInt(value)));

/** For v128, the literal is one 128-bit integer. */
export function constant(type: ValueType, value: number | bigint): Value {
  switch (type) {
    case 'i32':
      return i32(value);
    case 'i64':
      return i64(value);
    case 'f32':
      return new RawConstant(type, Op.f32Const, new Uint8Array(Float32Array.of(Number(value)).buffer));
    case 'f64':
      return new RawConstant(type, Op.f64Const, new Uint8Array(Float64Array.of(Number(value)).buffer));
    case 'v128':
      return new RawConstant(
        type,
        Op.v128Const,
        new Uint8Array(BigUint64Array.of(BigInt(value), BigInt(value) >> 64n).buffer),
      );
  }
}

/** Turns a literal into a value of the type, and refuses a value of another. */
export function coerce(type: ValueType, operand: ValueLike): Value {
  if (typeof operand !== 'object') return constant(type, operand);
  if (operand.type !== type) throw new TypeError(`Expected ${type}, but the value is ${operand.type}`);
  return operand;
}

/** An i32 that is zero exactly when the value is. */
export const condition = (value: Value): Value => (value.type === 'i32' ? value : value.nonZero());

function opcodeOf(operator: Operator, type: ValueType): number {
  const opcode = operator[type];
  if (opcode === undefined) throw new TypeError(`${type} has no ${operator.name}`);
  return opcode;
}

function binary(operator: Operator, left: Value, other: ValueLike, resultType = left.type): Value {
  const right = coerce(left.type, other);
  if (left.constant !== undefined && right.constant !== undefined) {
    const folded =
      typeof left.constant === 'bigint'
        ? FOLD_64.get(operator)?.(left.constant, right.constant as bigint)
        : FOLD_32.get(operator)?.(left.constant, right.constant as number);
    if (folded !== undefined) return constant(resultType, typeof folded === 'boolean' ? Number(folded) : folded);
  }
  return new Operation(resultType, opcodeOf(operator, left.type), left, right);
}

function shift(operator: Operator, value: Value, count: ValueLike): Value {
  const amount = count instanceof Value ? count.to(value.type) : constant(value.type, count);
  return isInteger(amount, 0) ? value : binary(operator, value, amount);
}
