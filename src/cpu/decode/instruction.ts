// A decoded instruction, as the decoder leaves it in memory.
import { type Cell, cell, type FormatName, type Value } from '../../wasm/index.ts';

export const MAX_INSTRUCTION_BYTES = 15;
export const RECORD_BYTES = 64;

const FIELDS = {
  /** The bytes that were decoded, and whatever followed them. */
  bytes: ['v128', 0],
  /** Sign-extended. */
  immediate: ['i64', 16],
  /** Sign-extended. Where the base is RIP, it counts from the start of the instruction. */
  displacement: ['i64', 24],
  /** The interpreter's handler, in the linker's table. */
  handler: ['u16', 32],
  row: ['u16', 34],
  /** The selector of a far pointer, or the nesting level of ENTER. */
  immediate2: ['u16', 36],
  length: ['u8', 38],
  /** The code size that it was decoded for, in bits; 0 in a record that is unused. */
  codeSize: ['u8', 39],
  operandSize: ['u8', 40],
  addressSize: ['u8', 41],
  hasMemoryOperand: ['u8', 42],
  /** Register numbers, with their REX bits. See HIGH_BYTE, NO_REGISTER and RIP_REGISTER. */
  reg: ['u8', 43],
  rm: ['u8', 44],
  base: ['u8', 45],
  index: ['u8', 46],
  /** As a shift count. */
  scale: ['u8', 47],
  /** The override, or else the default: DS, or SS for an address from SP or BP. */
  segment: ['u8', 48],
  /** 0, REPNE or REP. */
  repeat: ['u8', 49],
  /** The last opcode byte, and the ModR/M byte. */
  opcode: ['u8', 50],
  modrm: ['u8', 51],
  /** Where the two constants begin, from the instruction's start. One that is absent takes no bytes. */
  displacementAt: ['u8', 52],
  immediateAt: ['u8', 53],
} as const satisfies Record<string, [FormatName, number]>;

export type FieldName = keyof typeof FIELDS;

export const [REPNE, REP] = [0xf2, 0xf3];

export const fieldOf = (record: Value | number, name: FieldName): Cell =>
  cell(FIELDS[name][0], record, FIELDS[name][1]);

type WideField = 'immediate' | 'displacement';
export type Instruction = Record<Exclude<FieldName, 'bytes' | WideField>, number> & Record<WideField, bigint>;

const AT = Object.fromEntries(Object.entries(FIELDS).map(([name, [, offset]]) => [name, offset])) as Record<
  FieldName,
  number
>;

export function readInstruction(data: DataView, record: number): Instruction {
  return {
    immediate: data.getBigInt64(record + AT.immediate, true),
    displacement: data.getBigInt64(record + AT.displacement, true),
    handler: data.getUint16(record + AT.handler, true),
    row: data.getUint16(record + AT.row, true),
    immediate2: data.getUint16(record + AT.immediate2, true),
    length: data.getUint8(record + AT.length),
    codeSize: data.getUint8(record + AT.codeSize),
    operandSize: data.getUint8(record + AT.operandSize),
    addressSize: data.getUint8(record + AT.addressSize),
    hasMemoryOperand: data.getUint8(record + AT.hasMemoryOperand),
    reg: data.getUint8(record + AT.reg),
    rm: data.getUint8(record + AT.rm),
    base: data.getUint8(record + AT.base),
    index: data.getUint8(record + AT.index),
    scale: data.getUint8(record + AT.scale),
    segment: data.getUint8(record + AT.segment),
    repeat: data.getUint8(record + AT.repeat),
    opcode: data.getUint8(record + AT.opcode),
    modrm: data.getUint8(record + AT.modrm),
    displacementAt: data.getUint8(record + AT.displacementAt),
    immediateAt: data.getUint8(record + AT.immediateAt),
  };
}
