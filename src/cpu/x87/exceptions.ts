// An unmasked x87 exception is only noted by the instruction that meets it. The next one that waits delivers it.
import type { Code, Value } from '../../wasm/index.ts';
import { host } from '../host.ts';
import type { Context } from '../semantics/context.ts';
import { EXCEPTIONS } from '../softfloat/number.ts';
import { Cr0, Vector } from '../state/bits.ts';
import { raiseIf } from '../state/fault.ts';
import { cr0, x87Control, x87Status } from '../state/registers.ts';
import { Status } from './state.ts';

/** Without CR0.NE the error goes out on FERR#, which a PC wires to IRQ 13, and the instruction runs, as in QEMU. */
export function checkPendingException({ f }: Context): void {
  f.rarely(x87Status.and(Status.ERROR_SUMMARY), () => {
    raiseIf(f, cr0.and(Cr0.NE), Vector.MF);
    f.call(host.floatingPointError);
  });
}

export function checkAvailable(c: Context): void {
  c.once('x87 available', () => raiseIf(c.f, cr0.and(Cr0.EM | Cr0.TS), Vector.NM));
}

export function wait(c: Context): void {
  raiseIf(c.f, cr0.has(Cr0.MP).and(cr0.has(Cr0.TS)), Vector.NM);
  checkPendingException(c);
}

export const unmasked = (flags: Value): Value => flags.and(x87Control.not()).and(EXCEPTIONS);

const SUMMARY = Status.ERROR_SUMMARY | Status.BUSY;

/** A status word whose summary follows from its flags and the present masks. */
export function summarized(f: Code, status: Value): Value {
  const word = f.let(status);
  return word.and(~SUMMARY).or(unmasked(word).select(SUMMARY, 0));
}
