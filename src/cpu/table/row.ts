import type { Context } from '../semantics/context.ts';
import type { Operand } from '../semantics/operands.ts';

/** Where control goes after an instruction, as far as the translator must know before it reads the semantics. */
export type Flow = 'next' | 'jump' | 'branch' | 'call' | 'return' | 'leave';

export interface RowOptions {
  /** LOCK is allowed with a memory destination. */
  lock?: boolean;
  /** As in the opcode map: in 64-bit mode the operand size defaults to 64 (d64) or is 64 (f64). */
  size64?: 'd64' | 'f64';
  /** As in the opcode map: invalid in 64-bit mode (i64), or valid only there (o64). */
  modes?: 'i64' | 'o64';
  /** The r/m field names a register whatever `mod` says. */
  ignoreMod?: boolean;
  flow?: Flow;
}

/**
 * An operand in the notation of the SDM, volume 2, appendix A.2: a method letter and a size, such as Ev or Ib, or a fixed
 * register. Beyond the manual: Z is a register in the low bits of the opcode; Is is a byte sign-extended to the operand
 * size; as a size, x is 128 bits that must be aligned, u is 128 bits that need not be, and t is 80 bits.
 */
export interface OperandSpec {
  method: string;
  size: string;
  /** For method 'fixed', the register's number; for 'segment', the segment's. */
  index?: number;
}

export interface Row extends RowOptions {
  /** As it was written, such as '66 0F 38 00' or '80 /7'. */
  encoding: string;
  /** Alternatives split by / are for operand sizes of 16, 32 and 64 bits. */
  mnemonic: string;
  operands: OperandSpec[];
  semantics(c: Context, ...operands: Operand[]): void;
  /** The prefix that is part of the opcode. NP means none; without one, prefixes have their usual meaning. */
  prefix?: 'NP' | '66' | 'F2' | 'F3';
  rexW?: boolean;
  rexB?: boolean;
  /** 0 for one-byte opcodes, 1 for 0F, 2 for 0F 38, 3 for 0F 3A. */
  map: number;
  opcode: number;
  /** The ModR/M bits that are part of the opcode; undefined if there is no such byte. */
  modrm?: { mask: number; value: number };
  /** What the r/m field may name. */
  forms: ('register' | 'memory')[];
}

const FIXED_OPERANDS: Record<string, OperandSpec> = {
  AL: { method: 'fixed', size: 'b', index: 0 },
  CL: { method: 'fixed', size: 'b', index: 1 },
  AX: { method: 'fixed', size: 'w', index: 0 },
  DX: { method: 'fixed', size: 'w', index: 2 },
  eAX: { method: 'fixed', size: 'z', index: 0 },
  rAX: { method: 'fixed', size: 'v', index: 0 },
  1: { method: 'one', size: 'b' },
  ST0: { method: 'ST0', size: '' },
  STi: { method: 'STi', size: '' },
  ...Object.fromEntries(
    ['ES', 'CS', 'SS', 'DS', 'FS', 'GS'].map((name, index) => [name, { method: 'segment', size: 'w', index }]),
  ),
};

const IN_REG_FIELD = new Set('GSCDPV');
const IN_RM_FIELD = new Set('EMRQNWU');
const REGISTER_ONLY = new Set('RNU');

export const inRegField = (operand: OperandSpec): boolean => IN_REG_FIELD.has(operand.method);
export const inRmField = (operand: OperandSpec): boolean => IN_RM_FIELD.has(operand.method);

/**
 * One row of the instruction table. The encoding is an optional prefix (NP, 66, F2, F3), optional W0, W1 or B0 for a REX
 * bit, the opcode, and then /digit or a whole ModR/M byte. `+r` on the opcode and `+i` on a ModR/M byte cover eight values.
 */
export function row<O extends Operand[]>(
  encoding: string,
  mnemonic: string,
  operandList: string,
  semantics: (c: Context, ...operands: O) => void,
  options: RowOptions = {},
): Row {
  const match =
    /^(?:(NP|66|F2|F3) )?(?:W(.) )?(?:B(.) )?(0F (?:3[8A] )?)?(\w\w)(?:\+r)?(?: \/(\d)| (\w\w)(\+i)?)?$/.exec(encoding);
  if (!match) throw new Error(`Cannot read the encoding '${encoding}' of ${mnemonic}`);
  const [, prefix, rexW, rexB, escape = '', opcode, digit, wholeModrm, eight] = match;
  const operands = operandList ? operandList.split(',').map(parseOperand) : [];
  let modrm: Row['modrm'];
  if (wholeModrm) modrm = { mask: eight ? 0xf8 : 0xff, value: parseInt(wholeModrm, 16) };
  else if (digit) modrm = { mask: 0x38, value: Number(digit) << 3 };
  else if (operands.some((operand) => inRegField(operand) || inRmField(operand))) modrm = { mask: 0, value: 0 };
  return {
    ...options,
    encoding,
    mnemonic,
    operands,
    semantics: semantics as Row['semantics'],
    prefix: prefix as Row['prefix'],
    rexW: rexW ? rexW === '1' : undefined,
    rexB: rexB ? rexB === '1' : undefined,
    map: ['', '0F ', '0F 38 ', '0F 3A '].indexOf(escape),
    opcode: parseInt(opcode, 16),
    modrm,
    forms: formsOf(operands),
  };
}

function parseOperand(text: string): OperandSpec {
  return FIXED_OPERANDS[text] ?? { method: text[0], size: text.slice(1) };
}

function formsOf(operands: OperandSpec[]): Row['forms'] {
  if (operands.some(({ method }) => method === 'M' || method === 'O')) return ['memory'];
  const either = operands.some((operand) => inRmField(operand) && !REGISTER_ONLY.has(operand.method));
  return either ? ['register', 'memory'] : ['register'];
}

const FIXED_SIZES: Record<string, number> = { b: 8, w: 16, d: 32, q: 64, t: 80, x: 128, u: 128, '': 0 };

/** An operand's width in bits. That of a far pointer (p) is the width of its offset. */
export function sizeOf({ size }: OperandSpec, operandSize: number): number {
  if (size === 'z') return Math.min(operandSize, 32);
  if (size === 'y') return Math.max(operandSize, 32);
  return FIXED_SIZES[size] ?? operandSize;
}

/** A byte as it is written in an encoding. */
export const hex = (byte: number): string => byte.toString(16).toUpperCase().padStart(2, '0');
