// The architectural state, each piece declared once under the name that it is saved by.
import { type Cell, cell, type FormatName, i32, type Value } from '../../wasm/index.ts';
import { reserve, SAVED, saved, savedBytes } from './layout.ts';

/** Two slots follow the general registers, so that any address is base + index: one of zeros, and RIP. */
export const NO_REGISTER = 16;
export const RIP_REGISTER = 17;
/** Added to the number of AX, CX, DX or BX to name its second byte. */
export const HIGH_BYTE = 32;

const REGISTER_FILE = reserve(18 * 8);
SAVED.set('general', { address: REGISTER_FILE, bytes: 16 * 8 });
SAVED.set('rip', { address: REGISTER_FILE + RIP_REGISTER * 8, bytes: 8 });

const asValue = (index: Value | number): Value => (typeof index === 'number' ? i32(index) : index);

export const INTEGER_FORMATS: Record<number, FormatName> = { 8: 'u8', 16: 'u16', 32: 'i32', 64: 'i64' };

/** The low bits of a general register. A store to 32 of them leaves the upper half as it is. */
export function general(index: Value | number, size = 64): Cell {
  const number = asValue(index);
  const offset =
    size === 8
      ? number
          .and(HIGH_BYTE - 1)
          .shl(3)
          .add(number.shr(5))
      : number.shl(3);
  return cell(INTEGER_FORMATS[size], offset, REGISTER_FILE);
}

/** Bits 16 to 31 of a general register. */
export const upperWord = (index: number): Cell => cell('u16', REGISTER_FILE + index * 8 + 2);

/** The start of the current instruction. Translated code writes it only before it calls a routine or fails. */
export const rip = general(RIP_REGISTER);

/** EFLAGS without the six arithmetic flags, which are kept lazily: see semantics/flags.ts. */
export const systemFlags = saved('systemFlags', 'i32');
/** The arithmetic flags, filled in only for saving. */
export const savedArithmeticFlags = saved('arithmeticFlags', 'i32');
export const cpl = saved('cpl', 'i32');

export const cr0 = saved('cr0', 'i32');
export const cr2 = saved('cr2', 'i64');
export const cr3 = saved('cr3', 'i64');
export const cr4 = saved('cr4', 'i32');
export const efer = saved('efer', 'i32');

const DEBUG_ADDRESSES = savedBytes('dr0-3', 4 * 8);
export const debugAddress = (index: Value | number): Cell => cell('i64', asValue(index).shl(3), DEBUG_ADDRESSES);
export const dr6 = saved('dr6', 'i32');
export const dr7 = saved('dr7', 'i32');

export const gdtr = { base: saved('gdtr.base', 'i64'), limit: saved('gdtr.limit', 'i32') };
export const idtr = { base: saved('idtr.base', 'i64'), limit: saved('idtr.limit', 'i32') };

export const SEGMENT_BYTES = 64;
/** Past the eight segment registers are three that hold descriptors while they are checked. */
export const [NEW_CODE, NEW_STACK, NEW_OTHER] = [8, 9, 10];
const SEGMENTS = reserve(11 * SEGMENT_BYTES);
SAVED.set('segments', { address: SEGMENTS, bytes: 8 * SEGMENT_BYTES });

/** An access ends at or below one of these. */
interface Ends {
  readEnd: Cell;
  writeEnd: Cell;
}

export const NARROW_OFFSETS = 0x10000;

/** `lowest` and the ends are derived from the limit and the attributes. */
export interface Segment extends Ends {
  address: Value;
  base: Cell;
  limit: Cell;
  selector: Cell;
  attributes: Cell;
  /** An access begins at or above this. */
  lowest: Cell;
  /** Ends that are a whole check of 16-bit offsets. They are at most 64 KiB, and zero unless `lowest` is. */
  narrow: Ends;
}

const fixedSegments: Segment[] = [];

export function segment(index: Value | number): Segment {
  return typeof index === 'number' ? (fixedSegments[index] ??= segmentAt(index)) : segmentAt(index);
}

function segmentAt(index: Value | number): Segment {
  const offset = asValue(index).shl(Math.log2(SEGMENT_BYTES));
  return {
    address: offset.add(SEGMENTS),
    base: cell('i64', offset, SEGMENTS),
    limit: cell('i32', offset, SEGMENTS + 8),
    selector: cell('u16', offset, SEGMENTS + 12),
    attributes: cell('u16', offset, SEGMENTS + 14),
    lowest: cell('i64', offset, SEGMENTS + 16),
    readEnd: cell('i64', offset, SEGMENTS + 24),
    writeEnd: cell('i64', offset, SEGMENTS + 32),
    narrow: { readEnd: cell('i64', offset, SEGMENTS + 40), writeEnd: cell('i64', offset, SEGMENTS + 48) },
  };
}

export const XMM_REGISTERS = savedBytes('xmm', 16 * 16);
export const xmm = (index: Value | number): Cell => cell('v128', asValue(index).shl(4), XMM_REGISTERS);
export const mxcsr = saved('mxcsr', 'i32');

/** The x87 registers in physical order, 16 bytes apart: the significand, which is the MMX register, then sign and exponent. */
export const X87_REGISTERS = savedBytes('x87', 8 * 16);
export const x87Significand = (index: Value | number, format: FormatName = 'i64'): Cell =>
  cell(format, asValue(index).shl(4), X87_REGISTERS);
export const x87SignExponent = (index: Value | number): Cell => cell('u16', asValue(index).shl(4), X87_REGISTERS + 8);
export const x87Control = saved('x87.control', 'i32');
/** The status word with TOP zero. */
export const x87Status = saved('x87.status', 'i32');
export const x87Top = saved('x87.top', 'i32');
/** A bit for each physical register that is not empty, as FXSAVE stores them. */
export const x87Valid = saved('x87.valid', 'i32');

export const halted = saved('halted', 'i32');
export const interruptLine = saved('interruptLine', 'i32');
export const nmiPending = saved('nmiPending', 'i32');
export const nmiBlocked = saved('nmiBlocked', 'i32');
/** The address after the last STI or load of SS. No interrupt is taken until the instruction there has run. */
export const shadowIp = saved('shadowIp', 'i64');
/** DR6 bits of the traps that the current instruction has met. */
export const pendingTraps = saved('pendingTraps', 'i32');
/** All ones, or all but bit 20. */
export const a20Mask = saved('a20Mask', 'i32');
