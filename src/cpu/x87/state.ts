// The x87's control and status words and its pointers (SDM, volume 1, section 8.1).
import { EXCEPTIONS } from '../softfloat/number.ts';
import { saved } from '../state/layout.ts';
import { x87Control, x87Status, x87Top } from '../state/registers.ts';

/** The low six bits are the exceptions of `FloatFlag`. */
export const Status = {
  STACK_FAULT: 1 << 6,
  /** Set, with BUSY, exactly when an exception's flag is set and its mask is not. */
  ERROR_SUMMARY: 1 << 7,
  C0: 1 << 8,
  C1: 1 << 9,
  C2: 1 << 10,
  TOP: 7 << 11,
  C3: 1 << 14,
  BUSY: 1 << 15,
} as const;

export const TOP_SHIFT = 11;
export const CONDITION_CODES = Status.C0 | Status.C1 | Status.C2 | Status.C3;

/** The low six bits mask the exceptions. */
export const Control = { ALWAYS: 1 << 6, PRECISION: 3 << 8, ROUNDING: 3 << 10, INFINITY: 1 << 12 } as const;
export const WRITABLE_CONTROL = EXCEPTIONS | Control.PRECISION | Control.ROUNDING | Control.INFINITY;
export const INITIAL_CONTROL = EXCEPTIONS | Control.ALWAYS | Control.PRECISION;

export const roundingControl = x87Control.bits(10, 2);
export const precisionControl = x87Control.bits(8, 2);
export const statusWord = x87Status.or(x87Top.shl(TOP_SHIFT));

/** Of the last instruction that was not a control instruction. The opcode is 3 bits of its first byte, and ModR/M. */
export const lastOpcode = saved('x87.opcode', 'u16');
export const lastCode = { offset: saved('x87.ip', 'i64'), selector: saved('x87.cs', 'u16') };
export const lastData = { offset: saved('x87.dp', 'i64'), selector: saved('x87.ds', 'u16') };
export const OPCODE_MASK = 0x7ff;
