// Shifts and rotates. OF is defined only for a count of 1; we compute it the same way for every count.
import { i32, type Value } from '../../wasm/index.ts';
import type { Context } from './context.ts';
import { signOf } from './flag-kinds.ts';
import type { Operand } from './operands.ts';

interface Shifted {
  result: Value;
  /** These two count only when the count is not zero. */
  carry: Value;
  overflow(result: Value): Value;
}

type Shift = (c: Context, value: Value, count: Value, size: number) => Shifted;

function apply(c: Context, target: Operand, counter: Operand, isRotate: boolean, shift: Shift): void {
  const { size } = target;
  const count = c.f.let(counter.read().and(size === 64 ? 63 : 31));
  target.update((value) => {
    const shifted = shift(c, value, count, size);
    const result = c.f.let(shifted.result.low(size));
    c.flags.setIf(count, () => {
      if (!isRotate) c.flags.setLogic(size, result);
      c.flags.setCarry(shifted.carry);
      c.flags.setOverflow(shifted.overflow(result));
    });
    return result;
  });
}

const shifting =
  (shift: Shift) =>
  (c: Context, target: Operand, count: Operand): void =>
    apply(c, target, count, false, shift);
const rotating =
  (shift: Shift) =>
  (c: Context, target: Operand, count: Operand): void =>
    apply(c, target, count, true, shift);

const leftward = (result: Value, carry: Value, size: number): Shifted => ({
  result,
  carry,
  overflow: (value) => signOf(value, size).xor(carry),
});
const rightward = (result: Value, carry: Value, size: number): Shifted => ({
  result,
  carry,
  overflow: (value) => signOf(value.xor(value.shl(1)), size),
});

export const shl = shifting((_, value, count, size) =>
  leftward(value.shl(count), signOf(value.shl(count.sub(1)), size), size),
);
export const shr = shifting((_, value, count, size) => rightward(value.shr(count), value.bit(count.sub(1)), size));

export const sar = shifting((_, value, count, size) => {
  const signed = value.signExtend(size);
  return { result: signed.sar(count), carry: signed.bit(count.sub(1)), overflow: () => i32(0) };
});

/** A narrow value repeated to fill 32 bits, so that it rotates as a wide one does. */
const repeated = (value: Value, size: number): Value =>
  size >= 32 ? value : value.mul(size === 8 ? 0x01010101 : 0x00010001);

export const rol = rotating((c, value, count, size) => {
  const result = c.f.let(repeated(value, size).rotl(count));
  return leftward(result, result.bit(0), size);
});

export const ror = rotating((c, value, count, size) => {
  const result = c.f.let(repeated(value, size).rotr(count));
  return rightward(result, signOf(result, size), size);
});

const throughCarry =
  (left: boolean): Shift =>
  (c, value, total, size) => {
    const count = c.f.let(size < 32 ? total.remU(size + 1) : total);
    const [carry, rest] = [c.flags.carry(), i32(size).sub(count)];
    const wide = carry.to(value.type);
    const result = left
      ? value
          .shl(count)
          .or(wide.shl(count.sub(1)))
          .or(value.shr(1).shr(rest))
      : value.shr(count).or(wide.shl(rest)).or(value.shl(1).shl(rest));
    const out = value.bit(left ? rest : count.sub(1));
    return (left ? leftward : rightward)(count.select(result, value), count.select(out, carry), size);
  };

export const rcl = rotating(throughCarry(true));
export const rcr = rotating(throughCarry(false));

/** A 16-bit count may pass the width; the destination's own bits then follow the source's. */
const tripled = (value: Value, filler: Value): Value => value.u64().mul(0x1_0000_0001).or(filler.u64().shl(16));

export function shld(c: Context, target: Operand, source: Operand, counter: Operand): void {
  const filler = source.read();
  apply(c, target, counter, false, (_, value, count, size) => {
    if (size > 16)
      return leftward(
        value.shl(count).or(filler.shr(1).shr(count.xor(size - 1))),
        value.bit(i32(size).sub(count)),
        size,
      );
    const shifted = c.f.let(tripled(value, filler).shl(count));
    return leftward(shifted.shr(32).i32(), shifted.bit(48), size);
  });
}

export function shrd(c: Context, target: Operand, source: Operand, counter: Operand): void {
  const filler = source.read();
  apply(c, target, counter, false, (_, value, count, size) => {
    if (size > 16)
      return rightward(value.shr(count).or(filler.shl(1).shl(count.xor(size - 1))), value.bit(count.sub(1)), size);
    const whole = c.f.let(tripled(value, filler));
    return rightward(whole.shr(count).i32(), whole.bit(count.sub(1)), size);
  });
}
