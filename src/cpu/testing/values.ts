// Operands that sit on the edges of arithmetic. They come in families whose members are equal, opposite or adjacent
// far more often than chance would have it.
import { BINARY, type BinaryWidth } from '../softfloat/formats.ts';
import { Random } from './random.ts';

export function edgeInteger(random: Random, size: number): bigint {
  const top = 1n << BigInt(size - 1);
  const power = 1n << BigInt(random.below(size));
  const [small, any] = [BigInt(random.between(-9, 70)), random.bits(size)];
  return BigInt.asUintN(
    size,
    random.pick([0n, 1n, -1n, top, top - 1n, power, power - 1n, -power, small, small, any, any, any]),
  );
}

function packFloat(random: Random, width: BinaryWidth, biased: number, fraction: bigint) {
  return (random.bits(1) << BigInt(width - 1)) | (BigInt(biased) << BigInt(BINARY[width].precision - 1)) | fraction;
}

function edgeFraction(random: Random, width: BinaryWidth) {
  const bits = BINARY[width].precision - 1;
  const kept = random.between(1, 8);
  return random.pick([0n, random.bits(kept) << BigInt(bits - kept), edgeInteger(random, bits), random.bits(bits)]);
}

function ordinaryFloat(random: Random, width: BinaryWidth) {
  return packFloat(random, width, BINARY[width].bias + random.between(-4, 12), edgeFraction(random, width));
}

function edgeFloat(random: Random, width: BinaryWidth) {
  const { bias, precision } = BINARY[width];
  const [least, infinite, half] = [-bias, bias + 1, bias >> 1];
  const ofSingles = width === 64 ? [-150, -127, -126, 127] : [];
  const edges = [least, least + precision, -half, -precision, -1, precision, 31, 63, half, bias, ...ofSingles];
  const exponent = random.pick([least, infinite, random.pick(edges), random.pick(edges) + random.between(-2, 2)]);
  return packFloat(random, width, Math.min(Math.max(exponent, least), infinite) + bias, edgeFraction(random, width));
}

interface Kind {
  width: number;
  make(random: Random, wildness: number): bigint;
}

const integers = (width: number): Kind => ({ width, make: (random) => edgeInteger(random, width) });
const tame = (width: BinaryWidth): Kind => ({ width, make: (random) => ordinaryFloat(random, width) });
const floats = (width: BinaryWidth): Kind => ({
  width,
  make: (random, wildness) => (random.below(8) < wildness ? edgeFloat : ordinaryFloat)(random, width),
});
const text = (width: number): Kind => ({
  width,
  make: (random) => (random.oneIn(24) ? 0n : BigInt.asUintN(width, random.pick([0x41n, 0x41n, 0x42n, 0x7fn, -3n]))),
});

const KINDS = {
  i8: integers(8),
  i16: integers(16),
  i32: integers(32),
  i64: integers(64),
  f32: floats(32),
  f64: floats(64),
  tame32: tame(32),
  tame64: tame(64),
  text8: text(8),
  text16: text(16),
};

export type Flavour = keyof typeof KINDS;
export const FAMILY_BYTES = 256;
const FAMILIES = 400;

/** Sixteen vectors. */
function makeFamily(random: Random, flavour: Flavour) {
  const { width, make } = KINDS[flavour];
  const [count, wildness] = [128 / width, random.pick([0, 1, 4, 8])];
  const lanes: bigint[] = [];
  while (lanes.length < 16 * count) {
    // A relative is in the same lane of an earlier vector.
    const relative = lanes.at(-count * random.between(1, 2));
    const kin = relative === undefined ? [] : [relative, relative, relative ^ (1n << BigInt(width - 1)), relative ^ 1n];
    lanes.push(kin.length && random.oneIn(3) ? random.pick(kin) : make(random, wildness));
  }
  const family = Buffer.alloc(FAMILY_BYTES + 8);
  lanes.forEach((lane, index) => family.writeBigUInt64LE(lane, (index * width) / 8));
  return family.subarray(0, FAMILY_BYTES);
}

const made = new Map<string, Buffer>();

/** Families are slow to make, so cases draw on a fixed stock of them. */
export function familyOf(random: Random, flavour: Flavour): Buffer {
  const name = `${flavour} ${random.below(FAMILIES)}`;
  if (!made.has(name)) made.set(name, makeFamily(new Random(name), flavour));
  return made.get(name)!;
}
