import { Cr0, Efer, Flag } from './bits.ts';
import { scratch } from './layout.ts';
import { cpl, cr0, efer, systemFlags } from './registers.ts';

/** What translated code takes for granted. Code is translated once for each mode that it runs in. */
export const Mode = {
  CODE_32: 1 << 0,
  CODE_64: 1 << 1,
  STACK_32: 1 << 2,
  USER: 1 << 3,
  /** Four bits, for ES, CS, SS and DS in that order: the base is zero and no access can fail the segment's checks. */
  FLAT: 1 << 4,
  /** Real or virtual-8086 mode. No segment counts as flat there, so that loading one leaves the mode as it is. */
  REAL: 1 << 8,
  /** Single-stepping, breakpoints or alignment checks are on, so only the interpreter runs. */
  STRICT: 1 << 9,
} as const;

export const CODE_SIZE_MASK = Mode.CODE_32 | Mode.CODE_64;
export const EPOCH_STEP = 1 << 10;
export const MODE_MASK = EPOCH_STEP - 1;

export const codeSizeOf = (mode: number): 16 | 32 | 64 => (16 << (mode & CODE_SIZE_MASK)) as 16 | 32 | 64;

/**
 * The mode, and above it an epoch that moves on whenever an instruction pointer may have come to mean other code.
 * Anything cached about code is good for as long as this word stays the same.
 */
export const context = scratch('i32');

export const isLongCode = context.has(Mode.CODE_64);
/** Long mode is active, whether the code is 64-bit or in compatibility mode. */
export const isLongMode = efer.has(Efer.LMA);
export const isVirtual8086 = systemFlags.has(Flag.VM);
/** Selectors name descriptors: neither real nor virtual-8086 mode. */
export const usesDescriptors = cr0.has(Cr0.PE).and(systemFlags.lacks(Flag.VM));
export const iopl = systemFlags.bits(12, 2);
export const checksAlignment = cr0.has(Cr0.AM).and(systemFlags.has(Flag.AC)).and(cpl.eq(3));
