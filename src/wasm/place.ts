import type { ByteWriter } from './bytes.ts';
import { type FormatName, Formats, type MemoryFormat, Op, type ValueType } from './opcodes.ts';
import { coerce, emitOpcode, i32, Value } from './value.ts';

/** A value that `Code.set` can assign. */
export abstract class Place extends Value {
  abstract emitSet(out: ByteWriter, value: Value): void;
}

export class Local extends Place {
  constructor(
    type: ValueType,
    readonly index: number,
    readonly mutable: boolean,
  ) {
    super(type);
  }

  override get frozen(): boolean {
    return !this.mutable;
  }

  emit(out: ByteWriter): void {
    out.byte(Op.localGet);
    out.unsigned(this.index);
  }

  emitSet(out: ByteWriter, value: Value): void {
    value.emit(out);
    out.byte(Op.localSet);
    out.unsigned(this.index);
  }
}

/** A number in the code that is decided after the code around it was written. It fits in 28 bits. */
export class LateNumber {
  readonly #uses: { out: ByteWriter; position: number }[] = [];

  constructor(private value: number) {}

  set(value: number): void {
    if (value === this.value) return;
    this.value = value;
    for (const { out, position } of this.#uses) out.patch(position, value);
  }

  emit(out: ByteWriter): void {
    const position = out.gap();
    this.#uses.push({ out, position });
    out.patch(position, this.value);
  }
}

export class LateConstant extends Value {
  constructor(
    type: ValueType,
    readonly number: LateNumber,
  ) {
    super(type);
  }

  emit(out: ByteWriter): void {
    out.byte(this.type === 'i32' ? Op.i32Const : Op.i64Const);
    this.number.emit(out);
  }
}

/** A place in memory, at an address plus a constant offset that does not wrap. */
export class Cell extends Place {
  constructor(
    readonly format: MemoryFormat,
    readonly address: Value,
    readonly offset: number | LateNumber,
  ) {
    super(format.type);
  }

  emit(out: ByteWriter): void {
    this.address.emit(out);
    this.#emitAccess(out, this.format.load);
  }

  emitSet(out: ByteWriter, value: Value): void {
    this.address.emit(out);
    value.emit(out);
    this.#emitAccess(out, this.format.store);
    if (this.format.lane) out.byte(0);
  }

  #emitAccess(out: ByteWriter, opcode: number): void {
    emitOpcode(out, opcode);
    out.byte(0); // Alignment is only a hint, and engines ignore it.
    if (typeof this.offset === 'number') out.unsigned(this.offset);
    else this.offset.emit(out);
  }
}

const ZERO = i32(0);

export function cell(format: FormatName, address: Value | number, offset = 0): Cell {
  const known = typeof address === 'number' ? address : address.constant;
  if (known === undefined) return new Cell(Formats[format], coerce('i32', address), offset);
  return new Cell(Formats[format], ZERO, (Number(known) >>> 0) + offset);
}
