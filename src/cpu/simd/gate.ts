// What MMX and SSE instructions do besides their own work (SDM volume 3, sections 13.1 and 13.2, and table 14-1).
import type { Context } from '../semantics/context.ts';
import { MmxOperand, type Operand } from '../semantics/operands.ts';
import { Cr0, Cr4, Vector } from '../state/bits.ts';
import { raiseIf } from '../state/fault.ts';
import { cr0, cr4, x87SignExponent, x87Top, x87Valid } from '../state/registers.ts';
import { checkPendingException } from '../x87/exceptions.ts';

export type Semantics<O extends Operand[] = Operand[]> = (c: Context, ...operands: O) => void;

const ALL_REGISTERS = 0xff;
const MMX_EXPONENT = 0xffff;

export function requireSse(c: Context): void {
  c.once('sse', () => {
    raiseIf(c.f, cr0.and(Cr0.EM).or(cr4.lacks(Cr4.OSFXSR)), Vector.UD);
    raiseIf(c.f, cr0.and(Cr0.TS), Vector.NM);
  });
}

function requireMmx(c: Context): void {
  c.once('mmx', () => {
    raiseIf(c.f, cr0.and(Cr0.EM), Vector.UD);
    raiseIf(c.f, cr0.and(Cr0.TS), Vector.NM);
  });
  checkPendingException(c);
}

function resetStack(c: Context, valid: number): void {
  c.f.set(x87Top, 0);
  c.f.set(x87Valid, valid);
}

export function emms(c: Context): void {
  requireMmx(c);
  resetStack(c, 0);
}

/** An MMX register as the x87 sees it: a write also fills the sign and exponent with ones. */
class AliasedOperand extends MmxOperand {
  override write(value: Parameters<MmxOperand['write']>[0]): void {
    super.write(value);
    this.c.f.set(x87SignExponent(this.index), MMX_EXPONENT);
  }
}

/** Adds the checks and side effects that follow from the kinds of register that an instruction names. */
export function gated<O extends Operand[]>(semantics: Semantics<O>): Semantics<O> {
  return (c, ...operands) => {
    if (c.row.operands.some(({ method }) => 'VWU'.includes(method))) requireSse(c);
    if (!operands.some((operand) => operand instanceof MmxOperand)) return semantics(c, ...operands);
    requireMmx(c);
    const aliased = operands.map((it) => (it instanceof MmxOperand ? new AliasedOperand(c, it.index, it.size) : it));
    semantics(c, ...(aliased as O));
    resetStack(c, ALL_REGISTERS);
  };
}
