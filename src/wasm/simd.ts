// The fixed-width SIMD instructions of WebAssembly (section 5.4.8), by the width of a lane in bits.
// `Value` itself has and, or, xor, not and nonZero. A comparison fills each lane with ones or zeros.
import { simdOpcode, type ValueType } from './opcodes.ts';
import { coerce, constant, Operation, type Value, type ValueLike } from './value.ts';

export type Width = 8 | 16 | 32 | 64;
export type Unary = (width: Width, a: Value) => Value;
export type Binary = (width: Width, a: Value, b: Value) => Value;

/** Opcodes for lanes of 8, 16, 32 and 64 bits, with `_` where there is none. */
type Opcodes = (number | undefined)[];
const _ = undefined;

function opcodeFor(opcodes: Opcodes, width: Width): number {
  const opcode = opcodes[Math.log2(width / 8)];
  if (opcode === undefined) throw new TypeError(`This vector operation has no form for ${width}-bit lanes`);
  return simdOpcode(opcode);
}

const vector = (value: Value): Value => coerce('v128', value);
const integerType = (width: Width): ValueType => (width === 64 ? 'i64' : 'i32');

const unary =
  (...opcodes: Opcodes): Unary =>
  (width, a) =>
    new Operation('v128', opcodeFor(opcodes, width), vector(a));

const binary =
  (...opcodes: Opcodes): Binary =>
  (width, a, b) =>
    new Operation('v128', opcodeFor(opcodes, width), vector(a), vector(b));

/** The count is an i32, taken modulo the width. */
const shift =
  (...opcodes: Opcodes) =>
  (width: Width, a: Value, count: ValueLike): Value =>
    new Operation('v128', opcodeFor(opcodes, width), vector(a), coerce('i32', count));

export const ZERO = constant('v128', 0);

/** A constant, lane by lane. */
export function lanesOf(width: Width, lane: (index: number) => number | bigint): Value {
  let bits = 0n;
  for (let index = 128 / width; index--;) bits = (bits << BigInt(width)) | BigInt.asUintN(width, BigInt(lane(index)));
  return constant('v128', bits);
}

export function splat(width: Width, value: ValueLike): Value {
  if (typeof value !== 'object') return lanesOf(width, () => value);
  return new Operation('v128', opcodeFor([15, 16, 17, 18], width), coerce(integerType(width), value));
}

/** Zero-extended. */
export const lane = (width: Width, a: Value, index: number): Value =>
  new Operation(integerType(width), opcodeFor([22, 25, 27, 29], width), vector(a), _, _, [index]);

export const withLane = (width: Width, a: Value, index: number, value: ValueLike): Value =>
  new Operation('v128', opcodeFor([23, 26, 28, 30], width), vector(a), coerce(integerType(width), value), _, [index]);

/** Each lane of the result is chosen from those of `a` followed by those of `b`. */
export function shuffle(width: Width, a: Value, b: Value, source: (index: number) => number): Value {
  const bytes = width / 8;
  const indices = Array.from({ length: 16 }, (_byte, at) => source(Math.floor(at / bytes)) * bytes + (at % bytes));
  return new Operation('v128', simdOpcode(13), vector(a), vector(b), _, indices);
}

/** Looks up bytes; an index above 15 gives zero. */
export const swizzle = (table: Value, indices: Value): Value =>
  new Operation('v128', simdOpcode(14), vector(table), vector(indices));

/** The bits of `a` that are clear in `b`. */
export const andNot = (a: Value, b: Value): Value => new Operation('v128', simdOpcode(79), vector(a), vector(b));

export const bitSelect = (mask: Value, ifSet: Value, ifClear: Value): Value =>
  new Operation('v128', simdOpcode(82), vector(ifSet), vector(ifClear), vector(mask));

/** An i32 with the top bit of each lane. */
export const signs = (width: Width, a: Value): Value =>
  new Operation('i32', opcodeFor([100, 132, 164, 196], width), vector(a));

export const eq = binary(35, 45, 55, 214);
export const gtS = binary(39, 49, 59, 217);
export const geS = binary(43, 53, 63, 219);
export const abs = unary(96, 128, 160, 192);
export const add = binary(110, 142, 174, 206);
export const sub = binary(113, 145, 177, 209);
export const mul = binary(_, 149, 181, 213);
export const addSaturateS = binary(111, 143);
export const addSaturateU = binary(112, 144);
export const subSaturateS = binary(114, 146);
export const subSaturateU = binary(115, 147);
export const minS = binary(118, 150, 182);
export const minU = binary(119, 151, 183);
export const maxS = binary(120, 152, 184);
export const maxU = binary(121, 153, 185);
export const averageU = binary(123, 155);
/** Multiplies signed fractions, rounds and saturates. */
export const mulFraction = binary(_, 130);
export const shl = shift(107, 139, 171, 203);
export const sar = shift(108, 140, 172, 204);
export const shr = shift(109, 141, 173, 205);

// These change the width of the lanes, and take that of their operands.
export const narrowS = binary(_, 101, 133);
export const narrowU = binary(_, 102, 134);
export const extendLowS = unary(135, 167, 199);
export const extendLowU = unary(137, 169, 201);
export const mulLowS = binary(156, 188, 220);
export const mulHighS = binary(157, 189, 221);
export const mulLowU = binary(158, 190, 222);
export const mulHighU = binary(159, 191, 223);
export const addPairsU = unary(125, 127);
export const mulAddPairsS = binary(_, 186);

/** On lanes of f32 or f64. They round to nearest, and the bits of a NaN that they compute are not specified. */
export const float = {
  lane: (width: Width, a: Value, index: number): Value =>
    new Operation(width === 32 ? 'f32' : 'f64', opcodeFor([_, _, 31, 33], width), vector(a), _, _, [index]),
  withLane: (width: Width, a: Value, index: number, value: Value): Value =>
    new Operation('v128', opcodeFor([_, _, 32, 34], width), vector(a), value, _, [index]),
  eq: binary(_, _, 65, 71),
  ne: binary(_, _, 66, 72),
  lt: binary(_, _, 67, 73),
  le: binary(_, _, 69, 75),
  ceil: unary(_, _, 103, 116),
  floor: unary(_, _, 104, 117),
  trunc: unary(_, _, 105, 122),
  nearest: unary(_, _, 106, 148),
  abs: unary(_, _, 224, 236),
  sqrt: unary(_, _, 227, 239),
  add: binary(_, _, 228, 240),
  sub: binary(_, _, 229, 241),
  mul: binary(_, _, 230, 242),
  div: binary(_, _, 231, 243),
  /** `b < a ? b : a` */
  pseudoMin: binary(_, _, 234, 246),
  /** `a < b ? b : a` */
  pseudoMax: binary(_, _, 235, 247),
  /** To the other width: from the low two f32 lanes, or into them with zeros above. */
  resize: unary(_, _, 95, 94),
  /** From the low i32 lanes. */
  fromInteger: unary(_, _, 250, 254),
  /** Truncates into the low i32 lanes, with zeros above. It saturates, and a NaN gives zero. */
  toInteger: unary(_, _, 248, 252),
};
