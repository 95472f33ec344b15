// Seeded operands that crowd around the places where floating point goes wrong.
import type { Random } from '../../src/cpu/testing/random.ts';

export const BIAS = 0x3fff;
export const TOP_EXPONENT = 0x7fff;
const LEADING = 1n << 63n;

const near = (random: Random, centre: number, spread: number) => random.between(centre - spread, centre + spread);

/** Runs of ones and zeros, which make ties, carries and cancellation, often where a double or a single ends. */
function pattern(random: Random, width: number) {
  const place = () => 1n << BigInt(random.pick([random.between(0, width), 10, 11, 39, 40]));
  const value = random.pick([
    () => random.bits(width),
    () => random.bits(width),
    () => random.bits(width) & -place(),
    () => random.bits(width) | (place() - 1n),
    () => place() - place(),
    () => place() | place(),
    () => -place(),
    () => BigInt(near(random, 0, 1)),
  ])();
  return BigInt.asUintN(width, value);
}

export const extended = (negative: number, biased: number, significand: bigint) =>
  (BigInt(negative) << 79n) | (BigInt(biased & TOP_EXPONENT) << 64n) | significand;

export const normal = (random: Random, lowest: number, highest: number, negative = random.below(2)) =>
  extended(negative, BIAS + random.between(lowest, highest), LEADING | pattern(random, 63));

/** A zero, an infinity, a NaN or an encoding that is not supported. */
export function special(random: Random) {
  const [biased, significand] = random.pick<[number, bigint]>([
    [0, 0n],
    [0, 0n],
    [TOP_EXPONENT, LEADING],
    [TOP_EXPONENT, LEADING | pattern(random, 63)],
    [random.pick([1, BIAS, TOP_EXPONENT]), pattern(random, 63)],
  ]);
  return extended(random.below(2), biased, significand);
}

/** The ends of each format's range, and the exponents whose products reach them. */
const EDGES = [-16382, -8191, -1074, -1022, -149, -126, 15, 31, 59, 63, 127, 1023, 8191, 16383];

export function anyExtended(random: Random) {
  const around = (centre: number, spread: number) => () => normal(random, centre - spread, centre + spread);
  return random.pick([
    ...[2, 2, 2, 20, 70, 70, BIAS].map((spread) => around(0, spread)),
    ...[2, 30].map((spread) => around(random.pick(EDGES), spread)),
    () => special(random),
    () => special(random),
    () => extended(random.below(2), 0, pattern(random, random.pick([63, 63, 64]))),
  ])();
}

/** Often so like the first that a sum cancels, or just so much smaller that it only counts in rounding. */
export function partnerOf(random: Random, first: bigint) {
  if (random.oneIn(2)) return anyExtended(random);
  const exponent = Number(BigInt.asUintN(15, first >> 64n)) - BIAS;
  if (random.oneIn(3)) return normal(random, exponent - 67, exponent - 62);
  const moved = first + (BigInt(near(random, 0, 1)) << BigInt(random.pick([0, 0, 11, 40, 64])));
  return BigInt.asUintN(80, moved) ^ (BigInt(random.below(2)) << 79n);
}

export function anyBinary(random: Random, width: number) {
  const fraction = width === 32 ? 23 : 52;
  const top = 2 ** (width - fraction - 1) - 1;
  const ordinary = [2, 2, 20, 70].map((spread) => near(random, top >> 1, spread));
  const biased = random.pick([0, 1, top - 1, top, random.below(top), ...ordinary]);
  return (BigInt(random.below(2) * (top + 1) + biased) << BigInt(fraction)) | pattern(random, fraction);
}

export const anyInteger = (random: Random, width: number) =>
  BigInt.asUintN(width, random.oneIn(3) ? BigInt(near(random, 0, 3)) : pattern(random, width));

export function anyDecimal(random: Random) {
  const digits = Array.from({ length: random.between(0, 18) }, () => random.pick([0, 9, random.below(10)]));
  return BigInt(`0x0${digits.join('')}`) | (BigInt(random.below(2)) << 79n);
}
