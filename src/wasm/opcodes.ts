// Opcodes and type codes of the WebAssembly binary format (section 5.4). A prefixed opcode is prefix << 16 | number.

export type ValueType = 'i32' | 'i64' | 'f32' | 'f64' | 'v128';

export const TYPE_CODE: Record<ValueType, number> = { i32: 0x7f, i64: 0x7e, f32: 0x7d, f64: 0x7c, v128: 0x7b };
export const NO_RESULT = 0x40;

export const simdOpcode = (number: number): number => (0xfd << 16) | number;
export const miscOpcode = (number: number): number => (0xfc << 16) | number;

export const Op = {
  unreachable: 0x00,
  block: 0x02,
  loop: 0x03,
  if: 0x04,
  else: 0x05,
  end: 0x0b,
  br: 0x0c,
  brIf: 0x0d,
  brTable: 0x0e,
  return: 0x0f,
  call: 0x10,
  callIndirect: 0x11,
  returnCall: 0x12,
  returnCallIndirect: 0x13,
  select: 0x1b,
  localGet: 0x20,
  localSet: 0x21,
  i32Const: 0x41,
  i64Const: 0x42,
  f32Const: 0x43,
  f64Const: 0x44,
  i32Eqz: 0x45,
  i64Eqz: 0x50,
  i32WrapI64: 0xa7,
  i64ExtendI32S: 0xac,
  i64ExtendI32U: 0xad,
  i32Extend8: 0xc0,
  i32Extend16: 0xc1,
  i64Extend8: 0xc2,
  i64Extend16: 0xc3,
  i64Extend32: 0xc4,
  memoryCopy: miscOpcode(10),
  memoryFill: miscOpcode(11),
  v128Const: simdOpcode(12),
  v128AnyTrue: simdOpcode(83),
} as const;

/** An operator that several types have. */
export type Operator = Partial<Record<ValueType, number>> & { name: string };

const operator = (name: string, i32?: number, i64?: number, f32?: number, f64?: number, v128?: number): Operator => ({
  name,
  i32,
  i64,
  f32,
  f64,
  v128,
});

export const Operators = {
  eq: operator('eq', 0x46, 0x51, 0x5b, 0x61),
  ne: operator('ne', 0x47, 0x52, 0x5c, 0x62),
  ltS: operator('ltS', 0x48, 0x53, 0x5d, 0x63),
  ltU: operator('ltU', 0x49, 0x54),
  gtS: operator('gtS', 0x4a, 0x55, 0x5e, 0x64),
  gtU: operator('gtU', 0x4b, 0x56),
  leS: operator('leS', 0x4c, 0x57, 0x5f, 0x65),
  leU: operator('leU', 0x4d, 0x58),
  geS: operator('geS', 0x4e, 0x59, 0x60, 0x66),
  geU: operator('geU', 0x4f, 0x5a),
  clz: operator('clz', 0x67, 0x79),
  ctz: operator('ctz', 0x68, 0x7a),
  popcnt: operator('popcnt', 0x69, 0x7b),
  add: operator('add', 0x6a, 0x7c, 0x92, 0xa0),
  sub: operator('sub', 0x6b, 0x7d, 0x93, 0xa1),
  mul: operator('mul', 0x6c, 0x7e, 0x94, 0xa2),
  divS: operator('divS', 0x6d, 0x7f, 0x95, 0xa3),
  divU: operator('divU', 0x6e, 0x80),
  remS: operator('remS', 0x6f, 0x81),
  remU: operator('remU', 0x70, 0x82),
  and: operator('and', 0x71, 0x83, undefined, undefined, simdOpcode(78)),
  or: operator('or', 0x72, 0x84, undefined, undefined, simdOpcode(80)),
  xor: operator('xor', 0x73, 0x85, undefined, undefined, simdOpcode(81)),
  shl: operator('shl', 0x74, 0x86),
  sar: operator('sar', 0x75, 0x87),
  shr: operator('shr', 0x76, 0x88),
  rotl: operator('rotl', 0x77, 0x89),
  rotr: operator('rotr', 0x78, 0x8a),
};

/** How a value of some width sits in memory. */
export interface MemoryFormat {
  type: ValueType;
  bytes: number;
  load: number;
  store: number;
  /** The store takes a lane number. */
  lane?: true;
}

export const Formats = {
  u8: { type: 'i32', bytes: 1, load: 0x2d, store: 0x3a },
  s8: { type: 'i32', bytes: 1, load: 0x2c, store: 0x3a },
  u16: { type: 'i32', bytes: 2, load: 0x2f, store: 0x3b },
  s16: { type: 'i32', bytes: 2, load: 0x2e, store: 0x3b },
  i32: { type: 'i32', bytes: 4, load: 0x28, store: 0x36 },
  i64: { type: 'i64', bytes: 8, load: 0x29, store: 0x37 },
  f32: { type: 'f32', bytes: 4, load: 0x2a, store: 0x38 },
  f64: { type: 'f64', bytes: 8, load: 0x2b, store: 0x39 },
  v128: { type: 'v128', bytes: 16, load: simdOpcode(0), store: simdOpcode(11) },
  /** The low lane of a vector; a load zeroes the rest. */
  v32: { type: 'v128', bytes: 4, load: simdOpcode(92), store: simdOpcode(90), lane: true },
  v64: { type: 'v128', bytes: 8, load: simdOpcode(93), store: simdOpcode(91), lane: true },
} as const satisfies Record<string, MemoryFormat>;

export type FormatName = keyof typeof Formats;
