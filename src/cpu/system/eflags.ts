import { type Code, routine, type Value } from '../../wasm/index.ts';
import { writeArithmeticFlags } from '../semantics/stored-flags.ts';
import { ALL_FLAGS, ARITHMETIC_FLAGS, Dr7, Flag } from '../state/bits.ts';
import { cutBudget } from '../state/budget.ts';
import { iopl } from '../state/mode.ts';
import { cpl, dr7, interruptLine, systemFlags } from '../state/registers.ts';
import { updateMode } from './context.ts';

/** Called once IF may have been set. */
export function noticeInterrupts(f: Code): void {
  f.rarely(interruptLine.and(systemFlags.has(Flag.IF)), () => cutBudget(f));
}

/** Inverts system flags, and keeps the mode current. */
export function toggleFlags(f: Code, flags: Value): void {
  const changed = f.let(flags);
  f.set(systemFlags, systemFlags.xor(changed));
  f.rarely(changed.and(Flag.TF | Flag.RF | Flag.AC), () => f.call(updateMode));
}

/** Sets the arithmetic flags, and those of the others that are in a mask. */
export const writeFlags = routine('writeFlags', ['i32', 'i32'], [], (f, value, mask) => {
  f.call(writeArithmeticFlags, value);
  // RF only ever holds back a breakpoint, so without one it need not cost a step in strict mode.
  const wanted = value.and(dr7.and(Dr7.ENABLES).select(-1, ~Flag.RF));
  toggleFlags(f, systemFlags.xor(wanted).and(mask.and(ALL_FLAGS & ~ARITHMETIC_FLAGS)));
  noticeInterrupts(f);
});

/** The flags that POPF, with an operand of this many bytes, may change at the current privilege level. */
export function poppableFlags(bytes: Value): Value {
  const privileged = cpl.isZero().select(Flag.IOPL, 0).or(cpl.leU(iopl).select(Flag.IF, 0));
  return privileged.or(Flag.TF | Flag.DF | Flag.NT | Flag.AC | Flag.ID).and(bytes.eq(2).select(0xffff, -1));
}
