// The decimal adjustments, as the SDM's volume 2 gives their operation.
import type { Value } from '../../wasm/index.ts';
import { AX, Flag, Vector } from '../state/bits.ts';
import { raiseIf } from '../state/fault.ts';
import type { Context } from './context.ts';
import type { Operand } from './operands.ts';

const lowDigitOverflows = (c: Context, al: Value): Value => c.f.let(al.and(0xf).gtU(9).or(c.flags.bits().has(Flag.AF)));

function setFlags(c: Context, al: Value, adjust: Value, carry: Value): void {
  c.flags.setWithCarry(8, al, al.xor(adjust.shl(4)));
  c.flags.setCarry(carry);
  c.flags.setOverflow(0);
}

/** DAA and DAS. */
export const adjustPacked =
  (direction: 'add' | 'sub') =>
  (c: Context): void =>
    c.register(AX, 8).update((al) => {
      const low = lowDigitOverflows(c, al);
      const high = c.f.let(al.gtU(0x99).or(c.flags.carry()));
      const partial = al[direction](low.mul(6));
      const result = c.f.let(partial[direction](high.mul(0x60)).low(8));
      setFlags(c, result, low, high.or(partial.gtU(0xff)));
      return result;
    });

/** AAA and AAS. */
export const adjustUnpacked =
  (direction: 'add' | 'sub') =>
  (c: Context): void =>
    c.register(AX, 16).update((ax) => {
      const adjust = lowDigitOverflows(c, ax);
      const result = c.f.let(ax[direction](adjust.mul(0x106)).and(0xff0f));
      setFlags(c, result.low(8), adjust, adjust);
      return result;
    });

function setAccumulator(c: Context, value: Value): void {
  const result = c.f.let(value);
  c.register(AX, 16).write(result);
  c.flags.setLogic(8, result.low(8));
}

export function aam(c: Context, base: Operand): void {
  const al = c.register(AX, 8).read();
  raiseIf(c.f, base.read().isZero(), Vector.DE);
  setAccumulator(c, al.divU(base.read()).shl(8).or(al.remU(base.read())));
}

export function aad(c: Context, base: Operand): void {
  const ax = c.register(AX, 16).read();
  setAccumulator(c, ax.shr(8).mul(base.read()).add(ax).low(8));
}
