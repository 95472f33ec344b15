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

export function readInstruction(data: DataView, record: number): Instruction {
  const byte = (name: FieldName): number => data.getUint8(record + FIELDS[name][1]);
  const word = (name: FieldName): number => data.getUint16(record + FIELDS[name][1], true);
  const wide = (name: FieldName): bigint => data.getBigInt64(record + FIELDS[name][1], true);
  return {
    immediate: wide('immediate'),
    displacement: wide('displacement'),
    handler: word('handler'),
    row: word('row'),
    immediate2: word('immediate2'),
    length: byte('length'),
    codeSize: byte('codeSize'),
    operandSize: byte('operandSize'),
    addressSize: byte('addressSize'),
    hasMemoryOperand: byte('hasMemoryOperand'),
    reg: byte('reg'),
    rm: byte('rm'),
    base: byte('base'),
    index: byte('index'),
    scale: byte('scale'),
    segment: byte('segment'),
    repeat: byte('repeat'),
    opcode: byte('opcode'),
    modrm: byte('modrm'),
    displacementAt: byte('displacementAt'),
    immediateAt: byte('immediateAt'),
  };
}
