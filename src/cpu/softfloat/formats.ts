// The single, double and extended formats, and integers, to and from `Float`.
import { type Code, family, i32, i64, routine, type Value } from '../../wasm/index.ts';
import { type Float, FLOAT, Kind, normalize, QUIET_BIT, TOP_BIT } from './number.ts';

export interface FloatFormat {
  /** Bits of significand, with the leading one. */
  precision: number;
  /** Also the greatest exponent. */
  bias: number;
}

/** Single and double precision, by their width in bits. */
export type BinaryWidth = 32 | 64;
export const BINARY = {
  32: { precision: 24, bias: 127, type: 'i32' },
  64: { precision: 53, bias: 1023, type: 'i64' },
} as const;

export const EXTENDED: FloatFormat = { precision: 64, bias: 16383 };

/** A number of any format, laid out like an extended one: sign and biased exponent, and a left-aligned significand. */
export type Fields = [signExponent: Value, significand: Value];
export const FIELDS = ['i32', 'i64'] as const;
export const SIGN_SHIFT = 15;
export const SIGN = 1 << SIGN_SHIFT;
export const EXPONENT_MASK = SIGN - 1;

/** The biased exponent of infinities and NaNs. */
export const topExponent = ({ bias }: FloatFormat): number => 2 * bias + 1;

/** The leading bit of the significand is set even for a zero or a denormal. */
export function fieldsOf(
  f: Code,
  width: BinaryWidth,
  bits: Value,
): [negative: Value, biased: Value, significand: Value] {
  const { precision } = BINARY[width];
  return [
    f.let(bits.shr(width - 1).i32()),
    f.let(bits.bits(precision - 1, width - precision)),
    f.let(
      bits
        .u64()
        .shl(64 - precision)
        .or(TOP_BIT),
    ),
  ];
}

export function pack(width: BinaryWidth, [signExponent, significand]: Fields): Value {
  const { precision, type } = BINARY[width];
  const sign = signExponent
    .shr(SIGN_SHIFT)
    .to(type)
    .shl(width - 1);
  const exponent = signExponent
    .and(EXPONENT_MASK)
    .to(type)
    .shl(precision - 1);
  return sign.or(exponent).or(
    significand
      .shl(1)
      .shr(65 - precision)
      .to(type),
  );
}

function returnUnpacked(f: Code, format: FloatFormat, negative: Value, biased: Value, significand: Value): void {
  f.rarely(biased.eq(topExponent(format)), () => {
    const nan = significand.has(QUIET_BIT).select(Kind.NAN, Kind.NAN | Kind.SIGNALLING);
    f.return(negative.or(significand.eq(TOP_BIT).select(Kind.INFINITE, nan)), significand);
  });
  const isLeast = f.let(biased.isZero());
  const [head, normal] = normalize(f, negative, biased.add(isLeast).sub(format.bias), significand);
  f.return(head.or(isLeast.and(significand.nonZero()).select(Kind.DENORMAL, 0)), normal);
}

export const unpackBinary = family((width: BinaryWidth) =>
  routine(`unpack${width}`, [BINARY[width].type], FLOAT, (f, bits) => {
    const [negative, biased, significand] = fieldsOf(f, width, bits);
    returnUnpacked(f, BINARY[width], negative, biased, f.let(biased.select(significand, significand.xor(TOP_BIT))));
  }),
);

/** Since the 387, only a zero or a denormal may lack the leading bit; a pseudo-denormal, which has it, is accepted. */
export const unpackExtended = routine('unpackExtended', FIELDS, FLOAT, (f, signExponent, significand) => {
  const negative = f.let(signExponent.shr(SIGN_SHIFT));
  const biased = f.let(signExponent.and(EXPONENT_MASK));
  const unsupported = negative.or(Kind.NAN | Kind.SIGNALLING | Kind.UNSUPPORTED);
  f.returnIf(biased.nonZero().and(significand.geS(0)), unsupported, significand);
  returnUnpacked(f, EXTENDED, negative, biased, significand);
});

export const fromMagnitude = (f: Code, negative: Value, magnitude: Value): Float =>
  normalize(f, negative, i32(63), magnitude);

/** From a signed i64. */
export function fromSigned(f: Code, integer: Value): Float {
  const negative = f.let(integer.ltS(0));
  return fromMagnitude(f, negative, f.let(negative.select(i64(0).sub(integer), integer)));
}
