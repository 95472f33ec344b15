import {
  type Arguments,
  type Code,
  i32,
  type Results,
  type Routine,
  type Types,
  type Value,
  type ValueLike,
  type ValueType,
} from '../../wasm/index.ts';
import type { FieldName } from '../decode/instruction.ts';
import type { Row } from '../table/row.ts';
import type { Flags } from './flags.ts';
import { makeOperand, type MemoryOperand, RegisterOperand, XmmOperand } from './operands.ts';

/** What is known of an instruction in both tiers: the interpreter has a handler for each form. */
export interface Form {
  row: Row;
  operandSize: number;
  addressSize: number;
  /** 64-bit mode. */
  long: boolean;
  hasMemoryOperand: boolean;
}

/** Where control goes once the instruction has had its effects. Near targets have the context's `wordType`. */
export type Outcome =
  | { kind: 'next' }
  | { kind: 'jump' | 'call' | 'return'; target: Value }
  | { kind: 'branch'; taken: Value; target: Value }
  /** To the next instruction, or to this one again, unless the mode changed or the board wants a turn. */
  | { kind: 'recheck'; again?: Value }
  /** A routine has set RIP. */
  | { kind: 'leave' };

/**
 * What the meaning of an instruction is written against. It is run once to build each of the interpreter's handlers,
 * where the instruction's fields are loads, and once for each instruction that is translated, where they are constants.
 *
 * So that faults are precise, semantics make every access that can fault before they change a register or flag. After
 * a failed access the instruction may start again, so stores before it must be safe to repeat.
 */
export abstract class Context {
  readonly row: Row;
  /** The operand size, in bits. */
  readonly size: number;
  readonly addressSize: number;
  readonly long: boolean;
  readonly hasMemoryOperand: boolean;
  /** The type of an instruction or stack pointer. */
  readonly wordType: ValueType;
  outcome: Outcome = { kind: 'next' };

  constructor(
    readonly f: Code,
    readonly flags: Flags,
    form: Form,
  ) {
    this.row = form.row;
    this.size = form.operandSize;
    this.addressSize = form.addressSize;
    this.long = form.long;
    this.hasMemoryOperand = form.hasMemoryOperand;
    this.wordType = form.long ? 'i64' : 'i32';
  }

  /** Writes the instruction's effects, and leaves its `outcome` to the tier. */
  emit(): void {
    this.row.semantics(this, ...this.row.operands.map((spec) => makeOperand(this, spec)));
  }

  register(index: number, size = this.size): RegisterOperand {
    return new RegisterOperand(this, i32(index), size);
  }

  xmm(index: number): XmmOperand {
    return new XmmOperand(this, i32(index), 128);
  }

  get nextIp(): Value {
    return this.ip.add(this.field('length').to(this.wordType));
  }

  /** Whether the target of a direct jump is already known to lie in the code segment. */
  get targetIsInSegment(): boolean {
    return false;
  }

  /** Tells of a segment whose base was set without a `call`. */
  segmentMoved?(index: Value): void;

  /** The bits of `Mode`. */
  abstract readonly mode: Value;
  abstract readonly ip: Value;
  abstract field(name: FieldName): Value;
  abstract effectiveAddress(): Value;
  /** An i64; zero where the mode ignores it. */
  abstract segmentBase(segment: Value): Value;

  /**
   * Calls a routine that uses the general or XMM registers, the flags or RIP, outside any conditional code. Routines
   * that use none of them, faulting or not, are called with `f.call`.
   */
  abstract call<P extends Types, R extends Types>(routine: Routine<P, R>, ...args: Arguments<P>): Results<R>;

  /** Writes a check, unless one of that name has passed since the last `call`. Only a `call` may change its answer. */
  abstract once(name: string, check: () => void): void;

  // These serve the operands.
  abstract readGeneral(index: Value, size: number): Value;
  abstract writeGeneral(index: Value, size: number, value: Value): void;
  abstract readXmm(index: Value): Value;
  abstract writeXmm(index: Value, value: Value): void;
  abstract load(operand: MemoryOperand, forWrite: boolean): Value;
  abstract store(operand: MemoryOperand, value: ValueLike): void;
  abstract probe(operand: MemoryOperand, bytes: number): void;
}
