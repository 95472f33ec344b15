// Moves between vector registers, general registers and memory.
import * as v from '../../wasm/simd.ts';
import type { Width } from '../../wasm/simd.ts';
import type { Context } from '../semantics/context.ts';
import { MemoryOperand, type Operand } from '../semantics/operands.ts';
import { DI } from '../state/bits.ts';
import type { Semantics } from './gate.ts';
import { merge } from './lanes.ts';

/** An M operand is an integer; this is the same memory as a vector. */
const asVector = (memory: MemoryOperand): MemoryOperand =>
  memory.at(0, memory.size, memory.size === 64 ? 'v64' : 'v128');

export const move: Semantics = (_, target, source) => target.write(source.read());

/** MOVSS and MOVSD keep the rest of the register, unless they load it from memory. */
export const moveScalar =
  (width: Width): Semantics =>
  (c, target, source) =>
    target.write(c.hasMemoryOperand ? source.read() : merge(width, source.read(), target.read()));

/** MOVQ into an XMM register clears its high half. */
export const moveQuadword: Semantics = (c, target, source) =>
  target.write(c.hasMemoryOperand ? source.read() : merge(64, source.read(), v.ZERO));

export const fromInteger: Semantics = (_, target, source) =>
  target.write(v.withLane(source.size as Width, v.ZERO, 0, source.read()));

/** Stores a lane as wide as the integer operand. */
export const toInteger =
  (lane: number): Semantics =>
  (_, target, source) =>
    target.write(v.lane(target.size as Width, source.read(), lane));

export const loadHalf =
  (half: 0 | 1): Semantics =>
  (_, target, source) =>
    target.write(v.withLane(64, target.read(), half, source.read()));

export const moveHighToLow: Semantics = (_, target, source) =>
  target.write(v.shuffle(64, target.read(), source.read(), (lane) => (lane ? 1 : 3)));

export const moveSigns =
  (width: Width): Semantics =>
  (_, target, source) =>
    target.write(v.signs(width, source.read()));

export const loadUnaligned: Semantics<[Operand, MemoryOperand]> = (_, target, source) =>
  target.write(asVector(source).read());

export function loadStreaming(c: Context, target: Operand, source: MemoryOperand): void {
  source.requireAlignment(16);
  loadUnaligned(c, target, source);
}

export function storeStreaming(_: Context, target: MemoryOperand, source: Operand): void {
  if (target.size === 128) target.requireAlignment(16);
  asVector(target).write(source.read());
}

/** MASKMOVQ and MASKMOVDQU. As on hardware, bytes that the mask leaves out may fault too. */
export function storeMasked(c: Context, data: Operand, mask: Operand): void {
  const [bytes, chosen] = [data.read(), v.gtS(8, v.ZERO, mask.read())];
  const target = new MemoryOperand(c, c.field('segment'), c.register(DI, c.addressSize).read(), data.size);
  asVector(target).update((old) => v.bitSelect(chosen, bytes, old));
}
