// What MMX and SSE instructions do besides their own work (SDM volume 3, sections 13.1 and 13.2, and table 14-1).
import type { Value, ValueLike } from '../../wasm/index.ts';
import type { Context } from '../semantics/context.ts';
import { MemoryOperand, MmxOperand, Operand } from '../semantics/operands.ts';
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
  override write(value: ValueLike): void {
    super.write(value);
    this.c.f.set(x87SignExponent(this.index), MMX_EXPONENT);
  }
}

/** A memory operand that has been read already. */
class LoadedOperand extends Operand {
  readonly #value: Value;

  constructor(source: Operand) {
    super(source.size);
    this.#value = source.read();
  }

  read(): Value {
    return this.#value;
  }

  write(): void {
    throw new Error('A source cannot be written');
  }
}

/** The x87 stack changes once the memory operand cannot fault, but before a conversion can raise #XM. */
function runAsMmx(c: Context, semantics: Semantics, operands: Operand[]): void {
  requireMmx(c);
  const stores = operands[0] instanceof MemoryOperand;
  const prepared = operands.map((operand) => {
    if (operand instanceof MmxOperand) return new AliasedOperand(c, operand.index, operand.size);
    return operand instanceof MemoryOperand && !stores ? new LoadedOperand(operand) : operand;
  });
  if (!stores) resetStack(c, ALL_REGISTERS);
  semantics(c, ...prepared);
  if (stores) resetStack(c, ALL_REGISTERS);
}

/** Adds the checks and side effects that follow from the kinds of register that an instruction names. */
export function gated<O extends Operand[]>(semantics: Semantics<O>): Semantics<O> {
  return (c, ...operands) => {
    if (c.row.operands.some(({ method }) => 'VWU'.includes(method))) requireSse(c);
    if (operands.some((operand) => operand instanceof MmxOperand)) runAsMmx(c, semantics as Semantics, operands);
    else semantics(c, ...operands);
  };
}
