// Arithmetic on packed integers. An MMX register is the low half of a vector, so most of it serves both sizes.
import type { Code, Value } from '../../wasm/index.ts';
import * as v from '../../wasm/simd.ts';
import type { Width } from '../../wasm/simd.ts';
import type { Context } from '../semantics/context.ts';
import { type Operand, ValueOperand } from '../semantics/operands.ts';
import { Flag } from '../state/bits.ts';
import type { Semantics } from './gate.ts';
import { joinHalves, permute, slide, unzip } from './lanes.ts';

export type Combine = (width: Width, a: Value, b: Value, f: Code) => Value;

export const lanewise =
  (combine: Combine, width: Width = 64): Semantics =>
  (c, target, source) =>
    target.write(combine(width, target.read(), source.read(), c.f));

/** For an operation that gathers its result from the whole of both operands, which for MMX make one vector. */
export const gathering =
  (combine: Combine, width: Width): Semantics =>
  (c, target, source) => {
    const [a, b] = [target.read(), source.read()];
    target.write(
      target.size === 64 ? combine(width, c.f.let(joinHalves(a, b)), v.ZERO, c.f) : combine(width, a, b, c.f),
    );
  };

export const horizontal = (combine: v.Binary, width: Width): Semantics =>
  gathering((_, a, b) => combine(width, ...unzip(width, a, b)), width);

export const and: Combine = (_, a, b) => a.and(b);
export const andNot: Combine = (_, a, b) => v.andNot(b, a);
export const or: Combine = (_, a, b) => a.or(b);
export const xor: Combine = (_, a, b) => a.xor(b);
export const absolute: Combine = (width, _, b) => v.abs(width, b);

export const applySign: Combine = (width, a, b, f) => {
  const negative = f.let(v.gtS(width, v.ZERO, b));
  return v.andNot(v.sub(width, a.xor(negative), negative), v.eq(width, b, v.ZERO));
};

const productHigh =
  (low: v.Binary, high: v.Binary): Combine =>
  (width, a, b) =>
    unzip(width, low(width, a, b), high(width, a, b))[1];

export const productHighS = productHigh(v.mulLowS, v.mulHighS);
export const productHighU = productHigh(v.mulLowU, v.mulHighU);

const productOfEven =
  (multiply: v.Binary): Combine =>
  (width, a, b) =>
    multiply(width, unzip(width, a, a)[0], unzip(width, b, b)[0]);

export const productOfEvenS = productOfEven(v.mulLowS);
export const productOfEvenU = productOfEven(v.mulLowU);

/** PMULHRSW. The square of -1 wraps to -1, where WebAssembly saturates. */
export const productRounded: Combine = (width, a, b) =>
  v.mulFraction(width, a, b).xor(v.eq(width, v.maxS(width, a, b), v.splat(width, -0x8000)));

/** PMADDUBSW: the bytes of `a` are unsigned and those of `b` signed. */
export const mulAddBytes: Combine = (_, a, b) => {
  const even = v.mul(16, a.and(v.splat(16, 0xff)), v.sar(16, v.shl(16, b, 8), 8));
  return v.addSaturateS(16, even, v.mul(16, v.shr(16, a, 8), v.sar(16, b, 8)));
};

const byteDistances = (a: Value, b: Value): Value => v.sub(8, v.maxU(8, a, b), v.minU(8, a, b));

export const sumOfDistances: Combine = (_, a, b, f) => {
  const quarters = f.let(v.addPairsU(16, v.addPairsU(8, byteDistances(a, b))));
  return v.shr(64, v.add(32, quarters, v.shl(64, quarters, 32)), 32);
};

/** MPSADBW: compares four bytes of the source with the target at eight offsets. */
export function slidingDistances({ f }: Context, target: Operand, source: Operand, immediate: Operand): void {
  const [a, b, control] = [target.read(), source.read(), immediate.read()];
  const [window, block] = [control.and(4), control.bits(0, 2).shl(2)];
  const distances = [0, 1, 2, 3].map((byte) => {
    const pattern = f.let(permute(f, 8, b, b, () => block.add(byte)));
    return v.extendLowU(8, byteDistances(f.let(slide(f, a, a, window.add(byte))), pattern));
  });
  target.write(distances.reduce((sum, next) => v.add(16, sum, next)));
}

/** PHMINPOSUW. With its position in the low half, the least word is also the first such. */
export const leastWord: Combine = (_, _a, b, f) => {
  const positions = v.lanesOf(16, (lane) => lane);
  const keys = (first: number): Value => v.shuffle(16, positions, b, (lane) => first + (lane >> 1) + (lane & 1) * 8);
  const fold = (vector: Value, distance: number): Value =>
    f.let(
      v.minU(
        32,
        vector,
        v.shuffle(32, vector, vector, (lane) => lane ^ distance),
      ),
    );
  const least = fold(fold(f.let(v.minU(32, keys(0), keys(4))), 2), 1);
  return v.withLane(32, v.ZERO, 0, v.lane(32, least, 0).rotl(16));
};

/** The count is an immediate or the low 64 bits of a vector, and is not taken modulo the width. */
export const shift =
  (operation: typeof v.shl, width: Width): Semantics =>
  ({ f }, target, amount) => {
    const count = f.let(amount instanceof ValueOperand ? amount.read() : v.lane(64, amount.read(), 0));
    const value = target.read();
    if (operation === v.sar) target.write(operation(width, value, count.minU(width - 1).i32()));
    else target.write(count.ltU(width).select(operation(width, value, count.i32()), v.ZERO));
  };

export function test(c: Context, left: Operand, right: Operand): void {
  const [a, b] = [left.read(), right.read()];
  const zero = a.and(b).isZero();
  c.flags.setBits(zero.mul(Flag.ZF).or(v.andNot(b, a).isZero().mul(Flag.CF)));
}
