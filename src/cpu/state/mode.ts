import { routine, type Value } from '../../wasm/index.ts';
import { Attribute, Cr0, CS, Dr7, DS, Efer, ES, Flag, SS } from './bits.ts';
import { scratch } from './layout.ts';
import { cpl, cr0, dr7, efer, segment, systemFlags } from './registers.ts';

/** What translated code takes for granted. Code is translated once for each mode that it runs in. */
export const Mode = {
  CODE_32: 1 << 0,
  CODE_64: 1 << 1,
  STACK_32: 1 << 2,
  USER: 1 << 3,
  /** Four bits, for ES, CS, SS and DS in that order: the base is zero and no access can fail the segment's checks. */
  FLAT: 1 << 4,
  /** Single-stepping, breakpoints or alignment checks are on, so only the interpreter runs. */
  STRICT: 1 << 8,
} as const;

export const CODE_SIZE_MASK = Mode.CODE_32 | Mode.CODE_64;
export const EPOCH_STEP = 1 << 9;
export const MODE_MASK = EPOCH_STEP - 1;

export const codeSizeOf = (mode: number): 16 | 32 | 64 => (16 << (mode & CODE_SIZE_MASK)) as 16 | 32 | 64;

/**
 * The mode, and above it an epoch that moves on whenever an instruction pointer may have come to mean other code.
 * Anything cached about code is good for as long as this word stays the same.
 */
export const context = scratch('i32');

/** User and supervisor code have their own epochs, so that a kernel's outlives a switch of address space. */
export const epochs = { user: scratch('i32'), supervisor: scratch('i32') };

export const contextFor = (mode: Value): Value => mode.and(Mode.USER).select(epochs.user, epochs.supervisor).or(mode);

export const isLongCode = context.has(Mode.CODE_64);
/** Long mode is active, whether the code is 64-bit or in compatibility mode. */
export const isLongMode = efer.has(Efer.LMA);
export const isVirtual8086 = systemFlags.has(Flag.VM);
/** Selectors name descriptors: neither real nor virtual-8086 mode. */
export const usesDescriptors = cr0.has(Cr0.PE).and(systemFlags.lacks(Flag.VM));
export const iopl = systemFlags.bits(12, 2);
export const checksAlignment = cr0.has(Cr0.AM).and(systemFlags.has(Flag.AC)).and(cpl.eq(3));

function flatBit(index: number): Value {
  const { base, limit, lowest, writeEnd } = segment(index);
  const whole = index === CS ? limit.eq(-1) : writeEnd.geU(2 ** 32).and(lowest.isZero());
  return whole.and(base.i32().isZero()).shl(Math.log2(Mode.FLAT) + index);
}

/** Derives the mode again. Called after a change to CS, SS, DS, ES, CPL, CR0, EFER, DR7 or the system flags. */
export const updateMode = routine('updateMode', [], [], (f) => {
  const code = segment(CS).attributes;
  const mode = f.variable(cpl.eq(3).select(Mode.USER, 0));
  f.if(
    isLongMode.and(code.has(Attribute.LONG)),
    () => f.set(mode, mode.or(Mode.CODE_64)),
    () => {
      f.set(mode, mode.or(code.has(Attribute.BIG).select(Mode.CODE_32, 0)));
      f.set(mode, mode.or(segment(SS).attributes.has(Attribute.BIG).select(Mode.STACK_32, 0)));
      for (const index of [ES, CS, SS, DS]) f.set(mode, mode.or(flatBit(index)));
    },
  );
  const strict = systemFlags
    .and(Flag.TF | Flag.RF)
    .or(dr7.and(Dr7.ENABLES))
    .or(checksAlignment);
  f.set(context, contextFor(mode).or(strict.select(Mode.STRICT, 0)));
});
