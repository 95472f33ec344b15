// The lanes that a floating-point instruction works on, and tests of them. A scalar is taken out of its vector, because
// arithmetic on whatever lies in the other lanes can be very slow. A test gives an i32 for a scalar, and else a vector;
// either is non-zero if it holds for any lane.
import { toBits } from '../../../wasm/float.ts';
import type { Value } from '../../../wasm/index.ts';
import * as v from '../../../wasm/simd.ts';
import { BINARY, type BinaryWidth } from '../../softfloat/formats.ts';
import { merge } from '../lanes.ts';

export class Shape {
  constructor(
    readonly width: BinaryWidth,
    readonly count: number,
  ) {}

  get isScalar(): boolean {
    return this.count === 1;
  }

  /** The lanes as an f32, an f64, or a vector whose other lanes are zero. */
  take(vector: Value): Value {
    if (this.isScalar) return v.float.lane(this.width, vector, 0);
    return this.width * this.count === 128 ? vector : merge(64, vector, v.ZERO);
  }

  /** A result in the lanes of a vector, or as `take` gives them, with the other lanes of the target. */
  put(result: Value, target: Value): Value {
    if (result.type !== 'v128') return v.float.withLane(this.width, target, 0, result);
    const size = this.width * this.count;
    return size === 128 ? result : merge(size as BinaryWidth, result, target);
  }

  /** Not zero, but of a magnitude below 2^exponent. Doubling drops the sign, and one less makes zero the greatest. */
  isBelow(floats: Value, exponent: number): Value {
    const { width } = this;
    const limit = 2n * powerOfTwo(width, exponent) - 1n;
    if (this.isScalar) return toBits(floats).shl(1).sub(1).ltU(limit);
    const sign = signBit(width);
    return v.gtS(
      width,
      v.splat(width, limit + sign),
      v.add(width, v.add(width, floats, floats), v.splat(width, sign - 1n)),
    );
  }

  /** A NaN, or of a magnitude of at least 2^exponent. */
  reaches(floats: Value, exponent: number): Value {
    const { width } = this;
    const limit = powerOfTwo(width, exponent);
    if (this.isScalar)
      return toBits(floats)
        .shl(1)
        .geU(2n * limit);
    return v.gtS(width, floats.and(v.splat(width, signBit(width) - 1n)), v.splat(width, limit - 1n));
  }

  isDenormal(floats: Value): Value {
    return this.isBelow(floats, leastExponent(this.width));
  }

  isNotFinite(floats: Value): Value {
    return this.isScalar ? this.reaches(floats, BINARY[this.width].bias + 1) : v.float.sub(this.width, floats, floats);
  }

  differs(a: Value, b: Value): Value {
    return this.isScalar ? a.ne(b) : v.float.ne(this.width, a, b);
  }

  /** The operands that may raise an exception even where nothing is rounded. */
  nanOrDenormal(floats: Value): Value[] {
    return [this.differs(floats, floats), this.isDenormal(floats)];
  }
}

export const [PS, PD, SS, SD] = [new Shape(32, 4), new Shape(64, 2), new Shape(32, 1), new Shape(64, 1)];
/** The low two singles. */
export const PS_LOW = new Shape(32, 2);

export const scalarOf = (width: BinaryWidth): Shape => (width === 32 ? SS : SD);
export const leastExponent = (width: BinaryWidth): number => 1 - BINARY[width].bias;
export const signBit = (width: BinaryWidth): bigint => 1n << BigInt(width - 1);
export const quietBit = (width: BinaryWidth): bigint => 1n << BigInt(BINARY[width].precision - 2);

/** The bits of 2^exponent. */
export function powerOfTwo(width: BinaryWidth, exponent: number): bigint {
  const { bias, precision } = BINARY[width];
  return BigInt(bias + exponent) << BigInt(precision - 1);
}
