// Ways to move lanes that an immediate chooses. It is a constant to the translator, which then writes one shuffle, and
// a variable to the interpreter.
import { type Code, i32, type Value } from '../../wasm/index.ts';
import * as v from '../../wasm/simd.ts';
import type { Width } from '../../wasm/simd.ts';

const BYTE_NUMBERS = v.lanesOf(8, (index) => index);

/** Looks up bytes in `low` followed by `high`. An index past them gives zero. */
function lookUp(f: Code, low: Value, high: Value, indexVector: Value): Value {
  const indices = f.let(indexVector);
  return v.swizzle(low, indices).or(v.swizzle(high, v.sub(8, indices, v.splat(8, 16))));
}

/** Each lane of the result is chosen from those of `a` followed by those of `b`. */
export function permute(f: Code, width: Width, a: Value, b: Value, source: (lane: number) => Value | number): Value {
  const sources = Array.from({ length: 128 / width }, (_, lane) => source(lane)).map((index) =>
    typeof index === 'number' ? i32(index) : index,
  );
  if (sources.every((index) => index.constant !== undefined)) {
    return v.shuffle(width, a, b, (lane) => Number(sources[lane].constant));
  }
  const bytes = width / 8;
  const starts = sources.reduce((vector, index, lane) => v.withLane(8, vector, lane, index.mul(bytes)), v.ZERO);
  const spread = v.shuffle(8, starts, v.ZERO, (byte) => Math.floor(byte / bytes));
  const offsets = v.lanesOf(8, (byte) => byte % bytes);
  return lookUp(f, a, b, v.add(8, spread, offsets));
}

/** The 16 bytes from an offset into `low`, `high` and then zeros. */
export function slide(f: Code, low: Value, high: Value, offset: Value): Value {
  if (offset.constant === undefined) return lookUp(f, low, high, v.add(8, BYTE_NUMBERS, v.splat(8, offset.minU(32))));
  const bytes = Number(offset.constant);
  if (bytes >= 32) return v.ZERO;
  return bytes > 16 ? slide(f, high, v.ZERO, offset.sub(16)) : v.shuffle(8, low, high, (byte) => byte + bytes);
}

/** Takes from `b` the lanes whose bit is set in the mask. */
export const blend = (f: Code, width: Width, a: Value, b: Value, mask: Value): Value =>
  permute(f, width, a, b, (lane) =>
    mask
      .bit(lane)
      .mul(128 / width)
      .add(lane),
  );

export function extract(f: Code, width: Width, vector: Value, index: Value): Value {
  if (index.constant !== undefined) return v.lane(width, vector, Number(index.constant));
  return v.lane(width, slide(f, vector, v.ZERO, index.mul(width / 8)), 0);
}

export function insert(f: Code, width: Width, vector: Value, index: Value, value: Value): Value {
  if (index.constant !== undefined) return v.withLane(width, vector, Number(index.constant), value);
  return blend(f, width, vector, v.splat(width, value), i32(1).shl(index));
}

/** The low `size` bits of `low`, under the rest of `high`. */
export const merge = (size: Width, low: Value, high: Value): Value =>
  v.shuffle(size, high, low, (lane) => lane || 128 / size);

/** The low halves of two vectors, side by side. */
export const joinHalves = (a: Value, b: Value): Value => v.shuffle(64, a, b, (lane) => lane * 2);

/** The even and the odd lanes of `a` followed by `b`. */
export function unzip(width: Width, a: Value, b: Value): [Value, Value] {
  return [v.shuffle(width, a, b, (lane) => lane * 2), v.shuffle(width, a, b, (lane) => lane * 2 + 1)];
}
