import {
  coerce,
  type FormatName,
  i32,
  type Value,
  type ValueLike,
  type ValueType,
  Operation,
  simdOpcode,
} from '../../wasm/index.ts';
import { AX, DI, ES, SI, Vector } from '../state/bits.ts';
import { raiseIf } from '../state/fault.ts';
import { INTEGER_FORMATS, x87Significand } from '../state/registers.ts';
import { type OperandSpec, sizeOf } from '../table/row.ts';
import type { Context } from './context.ts';

export const typeOf = (size: number): ValueType => (size === 64 ? 'i64' : 'i32');

/**
 * What an instruction reads or writes. Integers of up to 32 bits are i32, zero-extended when read and truncated when
 * written; MMX and XMM operands are v128. What `read` returns stays the same for the rest of the instruction.
 */
export abstract class Operand {
  declare readonly size: number;

  constructor(size: number) {
    // Assigned, not a class field, for the same reason as in Value.
    this.size = size;
  }

  abstract read(): Value;
  abstract write(value: ValueLike): void;

  /** Read, modify, write. Any fault comes before `change` runs, so it may set flags and registers. */
  update(change: (old: Value) => Value): void {
    this.write(change(this.read()));
  }
}

/** An immediate, a jump's target, or the number of a segment, control, debug or x87 register. */
export class ValueOperand extends Operand {
  constructor(
    size: number,
    readonly value: Value,
  ) {
    super(size);
  }

  read(): Value {
    return this.value;
  }

  write(): void {
    throw new Error('This operand cannot be written');
  }
}

export class RegisterOperand extends Operand {
  constructor(
    readonly c: Context,
    readonly index: Value,
    size: number,
  ) {
    super(size);
  }

  read(): Value {
    return this.c.readGeneral(this.index, this.size);
  }

  write(value: ValueLike): void {
    this.c.writeGeneral(this.index, this.size, coerce(typeOf(this.size), value));
  }
}

/** Reads and writes the whole register, whatever the size. */
export class XmmOperand extends Operand {
  constructor(
    readonly c: Context,
    readonly index: Value,
    size: number,
  ) {
    super(size);
  }

  read(): Value {
    return this.c.readXmm(this.index);
  }

  write(value: ValueLike): void {
    this.c.writeXmm(this.index, coerce('v128', value));
  }
}

/** The low half of a v128. The x87 side of an MMX instruction is left to its semantics. */
export class MmxOperand extends Operand {
  constructor(
    readonly c: Context,
    readonly index: Value,
    size: number,
  ) {
    super(size);
  }

  read(): Value {
    return this.c.f.let(x87Significand(this.index, 'v64'));
  }

  write(value: ValueLike): void {
    this.c.f.set(x87Significand(this.index, 'v64'), value);
  }
}

export class MemoryOperand extends Operand {
  /** `offset` has the type of the address size, and is already wrapped to it. */
  constructor(
    readonly c: Context,
    readonly segment: Value,
    readonly offset: Value,
    size: number,
    readonly format: FormatName = INTEGER_FORMATS[size],
    readonly addressSize: number = c.addressSize,
  ) {
    super(size);
  }

  read(): Value {
    return this.c.load(this, false);
  }

  write(value: ValueLike): void {
    this.c.store(this, value);
  }

  override update(change: (old: Value) => Value): void {
    this.write(change(this.c.load(this, true)));
  }

  /** Part of a larger operand. */
  at(bytes: ValueLike, size: number, format?: FormatName): MemoryOperand {
    const offset = this.c.f.let(this.offset.add(bytes).low(this.addressSize));
    return new MemoryOperand(this.c, this.segment, offset, size, format, this.addressSize);
  }

  /** Raises the fault that writing this many bytes would, so that an instruction of several stores makes all or none. */
  checkWritable(bytes: number): void {
    this.c.probe(this, bytes);
  }

  requireAlignment(bytes: number): void {
    const linear = this.offset.i32().add(this.c.segmentBase(this.segment).i32());
    raiseIf(this.c.f, linear.and(bytes - 1), Vector.GP);
  }
}

const VECTOR_FORMATS: Record<number, FormatName> = { 16: 'u16', 32: 'v32', 64: 'v64', 128: 'v128' };
const I32X4_SPLAT = simdOpcode(17);

/** Only the low `size` bits are read or written. A read of 32 or 64 bits zeroes the rest. */
class VectorMemoryOperand extends MemoryOperand {
  constructor(
    c: Context,
    size: number,
    readonly aligned: boolean,
  ) {
    super(c, c.field('segment'), c.effectiveAddress(), size, VECTOR_FORMATS[size]);
  }

  override read(): Value {
    if (this.aligned) this.requireAlignment(16);
    const value = super.read();
    return value.type === 'v128' ? value : new Operation('v128', I32X4_SPLAT, value);
  }

  override write(value: ValueLike): void {
    if (this.aligned) this.requireAlignment(16);
    super.write(value);
  }
}

function immediate(c: Context, spec: OperandSpec, size: number): ValueOperand {
  // ENTER alone has two immediates; the decoder keeps the second apart.
  const second =
    c.row.operands.indexOf(spec) > 0 && c.row.operands[0].method === 'I' && c.row.operands[1].method === 'I';
  const width = spec.size === 'z' ? c.size : size;
  return new ValueOperand(
    width,
    c
      .field(second ? 'immediate2' : 'immediate')
      .to(typeOf(width))
      .low(width),
  );
}

function stringOperand(c: Context, segment: Value, register: number, size: number): MemoryOperand {
  return new MemoryOperand(c, segment, c.register(register, c.addressSize).read(), size);
}

/** Makes the operand that a row's notation describes. */
export function makeOperand(c: Context, spec: OperandSpec): Operand {
  const size = sizeOf(spec, c.size);
  switch (spec.method) {
    case 'M':
    case 'O':
    case 'E':
    case 'R':
    case 'Z':
      if (c.hasMemoryOperand) return new MemoryOperand(c, c.field('segment'), c.effectiveAddress(), size);
      return new RegisterOperand(c, c.field('rm'), size);
    case 'G':
      return new RegisterOperand(c, c.field('reg'), size);
    case 'fixed':
      return c.register(spec.index ?? AX, size);
    case 'V':
      return new XmmOperand(c, c.field('reg'), size);
    case 'P':
      return new MmxOperand(c, c.field('reg').and(7), size);
    case 'W':
    case 'U':
    case 'Q':
    case 'N':
      if (c.hasMemoryOperand) return new VectorMemoryOperand(c, size, spec.size === 'x');
      return 'WU'.includes(spec.method)
        ? new XmmOperand(c, c.field('rm'), size)
        : new MmxOperand(c, c.field('rm').and(7), size);
    case 'I':
    case 'A':
      return immediate(c, spec, size);
    case 'J':
      return new ValueOperand(c.size, c.nextIp.add(c.field('immediate').to(c.wordType)).low(c.size));
    case 'X':
      return stringOperand(c, c.field('segment'), SI, size);
    case 'Y':
      return stringOperand(c, i32(ES), DI, size);
    case 'S':
      return new ValueOperand(size, c.field('reg').and(7));
    case 'C':
    case 'D':
      return new ValueOperand(size, c.field('reg'));
    case 'STi':
      return new ValueOperand(size, c.field('rm').and(7));
    case 'ST0':
    case 'segment':
      return new ValueOperand(size, i32(spec.index ?? 0));
    case 'one':
      return new ValueOperand(size, i32(1));
    default:
      throw new Error(`${c.row.mnemonic} has an operand of unknown method ${spec.method}`);
  }
}
