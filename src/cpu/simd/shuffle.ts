// Instructions that rearrange lanes.
import { i32 } from '../../wasm/index.ts';
import * as v from '../../wasm/simd.ts';
import type { Width } from '../../wasm/simd.ts';
import type { Context } from '../semantics/context.ts';
import { type Operand, typeOf, XmmOperand } from '../semantics/operands.ts';
import type { Semantics } from './gate.ts';
import { blend, extract, insert, joinHalves, permute, slide } from './lanes.ts';

/** Alternates the lanes of one half of each operand. */
export const interleave =
  (half: 'low' | 'high', width: Width): Semantics =>
  (_, target, source) => {
    const first = half === 'low' ? 0 : target.size / width / 2;
    target.write(
      v.shuffle(width, target.read(), source.read(), (lane) => first + (lane >> 1) + (lane & 1) * (128 / width)),
    );
  };

/** Copies the even (0) or odd (1) lane of each pair over the other. */
export const duplicate =
  (width: Width, which: 0 | 1): Semantics =>
  (_, target, source) => {
    const value = source.read();
    target.write(v.shuffle(width, value, value, (lane) => (lane & ~1) + which));
  };

/** PSHUFD and its kin: rearranges four lanes, from `first` on. */
export const shuffleFour =
  (width: Width, first = 0): Semantics =>
  ({ f }, target, source, immediate) => {
    const [value, control] = [source.read(), immediate.read()];
    target.write(
      permute(f, width, value, value, (lane) =>
        (lane & ~3) === first ? control.bits((lane & 3) * 2, 2).add(first) : lane,
      ),
    );
  };

/** SHUFPS and SHUFPD: the low half of the result comes from the target, and the high half from the source. */
export const shuffleHalves =
  (width: Width): Semantics =>
  ({ f }, target, source, immediate) => {
    const [count, control] = [128 / width, immediate.read()];
    const bits = Math.log2(count);
    target.write(
      permute(f, width, target.read(), source.read(), (lane) =>
        control.bits(lane * bits, bits).add(lane < count / 2 ? 0 : count),
      ),
    );
  };

export function shuffleBytes(_: Context, target: Operand, indices: Operand): void {
  const ZEROING = 0x80;
  target.write(v.swizzle(target.read(), indices.read().and(v.splat(8, ZEROING | (target.size / 8 - 1)))));
}

export function alignRight({ f }: Context, target: Operand, source: Operand, count: Operand): void {
  const [low, high] = [source.read(), target.read()];
  if (target.size === 64) target.write(slide(f, joinHalves(low, high), v.ZERO, count.read()));
  else target.write(slide(f, low, high, count.read()));
}

export function shiftBytesRight({ f }: Context, target: Operand, count: Operand): void {
  target.write(slide(f, target.read(), v.ZERO, count.read()));
}

export function shiftBytesLeft({ f }: Context, target: Operand, count: Operand): void {
  target.write(slide(f, v.ZERO, target.read(), i32(16).sub(count.read().minU(16))));
}

export const blendByImmediate =
  (width: Width): Semantics =>
  ({ f }, target, source, mask) =>
    target.write(blend(f, width, target.read(), source.read(), mask.read()));

export const blendBySigns =
  (width: Width): Semantics =>
  (c, target, source) =>
    target.write(v.bitSelect(v.gtS(width, v.ZERO, c.xmm(0).read()), source.read(), target.read()));

export const widen =
  (extend: v.Unary, from: Width, to: Width): Semantics =>
  (_, target, source) => {
    let value = source.read();
    for (let width = from; width < to; width *= 2) value = extend(width, value);
    target.write(value);
  };

/** Without a width, a lane is as wide as the integer operand. */
export const extractLane =
  (width?: Width): Semantics =>
  ({ f }, target, source, index) => {
    const bits = width ?? (target.size as Width);
    target.write(extract(f, bits, source.read(), index.read().and(source.size / bits - 1)));
  };

export const insertLane =
  (width?: Width): Semantics =>
  ({ f }, target, source, index) => {
    const bits = width ?? (source.size as Width);
    const value = source.read().to(typeOf(bits));
    target.write(insert(f, bits, target.read(), index.read().and(target.size / bits - 1), value));
  };

/** INSERTPS. The immediate holds the lane to take, the lane to fill, and a mask of lanes to clear. */
export function insertSingle({ f }: Context, target: Operand, source: Operand, immediate: Operand): void {
  const control = immediate.read();
  const value = extract(f, 32, source.read(), source instanceof XmmOperand ? control.bits(6, 2) : i32(0));
  target.write(blend(f, 32, insert(f, 32, target.read(), control.bits(4, 2), value), v.ZERO, control));
}
