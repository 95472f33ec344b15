// The SSE control and status register (SDM volume 1, section 10.2.3).
import type { Code, Value } from '../../wasm/index.ts';
import type { Context } from '../semantics/context.ts';
import type { Operand } from '../semantics/operands.ts';
import { EXCEPTIONS, FloatFlag } from '../softfloat/number.ts';
import { Cr4, Vector } from '../state/bits.ts';
import { raiseIf } from '../state/fault.ts';
import { cr4, mxcsr } from '../state/registers.ts';
import { requireSse } from './gate.ts';

/** The low six bits are the exceptions of `FloatFlag`, and MASKS has a bit for each. */
export const Mxcsr = { DAZ: 1 << 6, MASKS: EXCEPTIONS << 7, ROUNDING: 3 << 13, FTZ: 1 << 15 } as const;
export const MXCSR_MASK = 0xffff;
const MASKS_SHIFT = 7;

export const roundingControl = mxcsr.bits(13, 2);
export const unmasked = (flags: Value): Value => flags.and(mxcsr.shr(MASKS_SHIFT).not()).and(EXCEPTIONS);

const INEXACT_IGNORED = FloatFlag.INEXACT | (FloatFlag.INEXACT << MASKS_SHIFT);
/** False when rounding is WebAssembly's, and one more inexact result would change nothing. */
export const roundingMatters = mxcsr.and(Mxcsr.ROUNDING | INEXACT_IGNORED).ne(INEXACT_IGNORED);

const BEFORE_COMPUTING = FloatFlag.INVALID | FloatFlag.DENORMAL | FloatFlag.ZERO_DIVIDE;

/** Takes the flags of all lanes. An unmasked exception in the operands hides those of the results (section 11.5.3). */
export function reportExceptions(f: Code, flags: Value): void {
  const early = flags.and(BEFORE_COMPUTING);
  f.set(mxcsr, mxcsr.or(unmasked(early).select(early, flags.and(EXCEPTIONS))));
  raiseIf(f, unmasked(flags), cr4.and(Cr4.OSXMMEXCPT).select(Vector.XM, Vector.UD));
}

export function loadMxcsr(c: Context, source: Operand): void {
  requireSse(c);
  const value = source.read();
  raiseIf(c.f, value.and(~MXCSR_MASK), Vector.GP);
  c.f.set(mxcsr, value);
}

export function storeMxcsr(c: Context, target: Operand): void {
  requireSse(c);
  target.write(mxcsr);
}
