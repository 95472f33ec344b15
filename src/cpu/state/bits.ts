// Names of registers, bits and vectors, from the Intel SDM, volume 3, chapters 2, 3 and 6.

export const [AX, CX, DX, BX, SP, BP, SI, DI, R11] = [0, 1, 2, 3, 4, 5, 6, 7, 11];
export const [ES, CS, SS, DS, FS, GS, LDTR, TR] = [0, 1, 2, 3, 4, 5, 6, 7];
export const SEGMENT_NAMES = ['es', 'cs', 'ss', 'ds', 'fs', 'gs', 'ldtr', 'tr'] as const;

export const Flag = {
  CF: 1 << 0,
  ALWAYS: 1 << 1,
  PF: 1 << 2,
  AF: 1 << 4,
  ZF: 1 << 6,
  SF: 1 << 7,
  TF: 1 << 8,
  IF: 1 << 9,
  DF: 1 << 10,
  OF: 1 << 11,
  IOPL: 3 << 12,
  NT: 1 << 14,
  RF: 1 << 16,
  VM: 1 << 17,
  AC: 1 << 18,
  VIF: 1 << 19,
  VIP: 1 << 20,
  ID: 1 << 21,
} as const;

export const ARITHMETIC_FLAGS = Flag.CF | Flag.PF | Flag.AF | Flag.ZF | Flag.SF | Flag.OF;
export const ALL_FLAGS = Object.values(Flag).reduce((all, bit) => all | bit, 0) & ~Flag.ALWAYS;

export const Cr0 = {
  PE: 1 << 0,
  MP: 1 << 1,
  EM: 1 << 2,
  TS: 1 << 3,
  ET: 1 << 4,
  NE: 1 << 5,
  WP: 1 << 16,
  AM: 1 << 18,
  NW: 1 << 29,
  CD: 1 << 30,
  PG: 1 << 31,
} as const;

export const Cr4 = {
  TSD: 1 << 2,
  DE: 1 << 3,
  PSE: 1 << 4,
  PAE: 1 << 5,
  MCE: 1 << 6,
  PGE: 1 << 7,
  PCE: 1 << 8,
  OSFXSR: 1 << 9,
  OSXMMEXCPT: 1 << 10,
} as const;

export const Efer = { SCE: 1 << 0, LME: 1 << 8, LMA: 1 << 10, NXE: 1 << 11 } as const;

export const Dr6 = { HITS: 0xf, BD: 1 << 13, BS: 1 << 14, BT: 1 << 15, ALWAYS: 0xffff0ff0 } as const;
export const Dr7 = { ENABLES: 0xff, ALWAYS: 1 << 10, GD: 1 << 13 } as const;

/** Bits 40 to 55 of a descriptor. */
export const Attribute = {
  ACCESSED: 1 << 0,
  /** Of a data segment; the same bit makes a code segment READABLE and a TSS BUSY. */
  WRITABLE: 1 << 1,
  READABLE: 1 << 1,
  BUSY: 1 << 1,
  EXPAND_DOWN: 1 << 2,
  CONFORMING: 1 << 2,
  CODE: 1 << 3,
  /** Of a gate or TSS: 32 or 64 bits wide, not 16. */
  WIDE: 1 << 3,
  /** Code or data, not a system descriptor. */
  SEGMENT: 1 << 4,
  TYPE: 0x1f,
  DPL: 3 << 5,
  PRESENT: 1 << 7,
  LONG: 1 << 13,
  BIG: 1 << 14,
  GRANULAR: 1 << 15,
} as const;

export const SystemType = {
  TSS_16: 1,
  LDT: 2,
  BUSY_TSS_16: 3,
  CALL_GATE_16: 4,
  TASK_GATE: 5,
  INTERRUPT_GATE_16: 6,
  TRAP_GATE_16: 7,
  TSS: 9,
  BUSY_TSS: 11,
  CALL_GATE: 12,
  INTERRUPT_GATE: 14,
  TRAP_GATE: 15,
} as const;

export const Vector = {
  DE: 0,
  DB: 1,
  NMI: 2,
  BP: 3,
  OF: 4,
  BR: 5,
  UD: 6,
  NM: 7,
  DF: 8,
  TS: 10,
  NP: 11,
  SS: 12,
  GP: 13,
  PF: 14,
  MF: 16,
  AC: 17,
  XM: 19,
} as const;

/** A set of small numbers as a bit mask, to be tested with `i32(mask).bit(number)`. */
export const setOf = (...members: number[]): number => members.reduce((mask, member) => mask | (1 << member), 0);

export const VECTORS_WITH_ERROR_CODE = setOf(
  Vector.DF,
  Vector.TS,
  Vector.NP,
  Vector.SS,
  Vector.GP,
  Vector.PF,
  Vector.AC,
);

export const PHYSICAL_ADDRESS_BITS = 40;
export const LINEAR_ADDRESS_BITS = 48;
