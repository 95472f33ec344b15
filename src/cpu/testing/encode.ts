// Makes machine code from a row of the instruction table, with random registers, addressing forms and prefixes.
import { BP, BX, CS, DI, DS, ES, FS, GS, SI, SP, SS } from '../state/bits.ts';
import type { OperandSpec, Row } from '../table/row.ts';
import type { TestMode } from './layout.ts';
import type { Random } from './random.ts';
import { edgeInteger } from './values.ts';

export interface Form {
  row: Row;
  mode: TestMode;
  operandSize: number;
  addressSize: number;
  memory: boolean;
}

/** `scale` is a shift count. An address from RIP has the displacement that it would have from zero. */
export interface Addressing {
  base?: number;
  index?: number;
  scale: number;
  displacement: bigint;
  fromRip?: boolean;
}

/** The choices that a form leaves open. */
export interface Instruction extends Form {
  reg: number;
  rm: number;
  addressing?: Addressing;
  override?: number;
  immediates: bigint[];
  lock: boolean;
  /** A REX prefix is wanted even if none of its bits are. */
  rex: boolean;
}

const Prefix = { OPERAND_SIZE: 0x66, ADDRESS_SIZE: 0x67, LOCK: 0xf0, REX: 0x40 };
const OVERRIDES = { [ES]: 0x26, [CS]: 0x2e, [SS]: 0x36, [DS]: 0x3e, [FS]: 0x64, [GS]: 0x65 };
const ESCAPES = [[], [0x0f], [0x0f, 0x38], [0x0f, 0x3a]];
/** By the r/m field. */
const PAIRS_16 = [[BX, SI], [BX, DI], [BP, SI], [BP, DI], [SI], [DI], [BP], [BX]];

export const stemOf = (row: Row) => row.mnemonic.split('/')[0];
export const hasMethod = (row: Row, methods: string) =>
  row.operands.some(({ method }) => method.length === 1 && methods.includes(method));
const registerCount = (mode: TestMode) => (mode.codeSize === 64 ? 16 : 8);

export const addressSizesOf = ({ codeSize }: TestMode) => (codeSize === 64 ? [32, 64] : [16, 32]);

export function operandSizesOf(row: Row, { codeSize }: TestMode) {
  if (row.modes === (codeSize === 64 ? 'i64' : 'o64') || (row.rexW && codeSize < 64)) return [];
  // 66 belongs to the opcode of a vector instruction, or would make it another.
  const fixed = row.prefix && row.map && !row.operands.some(({ size }) => size === 'v');
  if (codeSize < 64) return fixed ? [codeSize] : [16, 32];
  // Vendors disagree on what 66 does to a near branch.
  if (row.size64) return row.size64 === 'd64' ? [16, 64] : [64];
  return (fixed ? [32, 64] : [16, 32, 64]).filter((size) => row.rexW === undefined || row.rexW === (size === 64));
}

export function segmentOf({ mode, override, addressing }: Instruction) {
  const usual = addressing?.base === SP || addressing?.base === BP ? SS : DS;
  return override === undefined || (mode.codeSize === 64 && override < FS) ? usual : override;
}

/** Leaves out the registers that the instruction needs for something else. */
export function randomAddressing(random: Random, form: Form, reserved: number[]): Addressing {
  const { mode, addressSize } = form;
  const displacement = BigInt.asIntN(
    Math.min(addressSize, 32),
    random.pick([0n, BigInt.asIntN(8, random.bits(8)), random.bits(32)]),
  );
  if (hasMethod(form.row, 'O') || random.oneIn(8)) {
    return { scale: 0, displacement, fromRip: mode.codeSize === 64 && !hasMethod(form.row, 'O') && !random.oneIn(3) };
  }
  if (addressSize === 16) {
    const [base, index] = random.pick(PAIRS_16.filter((pair) => !pair.some((it) => reserved.includes(it))));
    return { base, index, scale: 0, displacement };
  }
  const free = [...Array(registerCount(mode)).keys()].filter((it) => !reserved.includes(it));
  const base = random.oneIn(10) ? undefined : random.pick(free);
  const index =
    base === undefined || random.oneIn(2) ? random.pick(free.filter((it) => it !== SP && it !== base)) : undefined;
  return { base, index, scale: random.below(4), displacement };
}

function immediateBits({ method, size }: OperandSpec, { operandSize, mode }: Form) {
  const limited = method === 'J' && mode.codeSize === 64 ? 32 : Math.min(operandSize, 32);
  return { w: 16, z: limited, v: operandSize, p: operandSize + 16 }[size] ?? 8;
}

const immediatesOf = (row: Row) => row.operands.filter(({ method }) => ['I', 'J', 'A'].includes(method));

/** Everything but the addressing. */
export function randomInstruction(random: Random, form: Form): Instruction {
  const { row, mode } = form;
  const [reg, rm] = [random.below(registerCount(mode)), random.below(registerCount(mode))];
  // FS holds the host's thread pointer, and CS cannot be written through.
  const overrides = mode.codeSize === 64 ? [ES, CS, SS, DS, GS, GS] : [ES, SS, DS, FS, GS];
  return {
    ...form,
    reg,
    rm: row.rexB === false ? 0 : random.oneIn(6) ? reg : rm,
    override: random.oneIn(4) ? random.pick(overrides) : undefined,
    immediates: immediatesOf(row).map((spec) =>
      hasMethod(row, 'VP') ? random.bits(8) : edgeInteger(random, immediateBits(spec, form)),
    ),
    lock: Boolean(row.lock) && form.memory && random.oneIn(4),
    rex: mode.codeSize === 64 && random.oneIn(4),
  };
}

export const littleEndian = (value: bigint | number, bits: number) =>
  Array.from({ length: bits / 8 }, (_, index) => Number((BigInt(value) >> BigInt(8 * index)) & 0xffn));

/** ModR/M without its reg field, and what follows it. */
function addressBytes({ addressSize, mode }: Form, { base, index, scale, displacement, fromRip }: Addressing) {
  const full = Math.min(addressSize, 32);
  const sib = (baseField: number) => (scale << 6) | (((index ?? SP) & 7) << 3) | baseField;
  if (base === undefined) {
    const plain = fromRip || (index === undefined && mode.codeSize < 64);
    return [...(addressSize === 16 ? [6] : plain ? [5] : [4, sib(5)]), ...littleEndian(displacement, full)];
  }
  const needsDisplacement = displacement !== 0n || ((base & 7) === BP && (addressSize > 16 || index === undefined));
  const mod = needsDisplacement ? (displacement === BigInt.asIntN(8, displacement) ? 1 : 2) : 0;
  const tail = littleEndian(displacement, [0, 8, full][mod]);
  if (addressSize === 16) return [(mod << 6) | PAIRS_16.findIndex(([a, b]) => a === base && b === index), ...tail];
  if (index === undefined && (base & 7) !== SP) return [(mod << 6) | (base & 7), ...tail];
  return [(mod << 6) | 4, sib(base & 7), ...tail];
}

export function rexOf({ row, mode, operandSize, reg, rm, addressing, rex }: Instruction) {
  if (mode.codeSize < 64) return 0;
  const wide = operandSize === 64 && !row.size64;
  const bits = [wide, reg > 7, (addressing?.index ?? 0) > 7, (addressing ? (addressing.base ?? 0) : rm) > 7];
  const value = bits.reduce((all, bit) => (all << 1) | Number(bit), 0);
  return value || rex ? Prefix.REX | value : 0;
}

function operandBytes(instruction: Instruction, addressing?: Addressing) {
  const { row, reg, rm, addressSize } = instruction;
  if (!row.modrm) return addressing ? littleEndian(addressing.displacement, addressSize) : [];
  const [modrm, ...rest] = addressing ? addressBytes(instruction, addressing) : [0xc0 | (rm & 7)];
  return [((modrm | ((reg & 7) << 3)) & ~row.modrm.mask) | row.modrm.value, ...rest];
}

/** `ip` is where the instruction will lie. */
export function encode(instruction: Instruction, ip: number): number[] {
  const { row, mode, operandSize, addressSize, override, addressing, immediates } = instruction;
  const resized = mode.codeSize === 16 ? operandSize === 32 : operandSize === 16;
  const prefixes = [
    instruction.lock && Prefix.LOCK,
    override !== undefined && OVERRIDES[override],
    addressSize !== mode.codeSize && Prefix.ADDRESS_SIZE,
    resized && Prefix.OPERAND_SIZE,
    parseInt(row.prefix ?? '', 16),
    rexOf(instruction),
  ].filter(Boolean) as number[];
  const assemble = (address?: Addressing) => [
    ...prefixes,
    ...ESCAPES[row.map],
    row.opcode + (row.encoding.includes('+r') ? instruction.rm & 7 : 0),
    ...operandBytes(instruction, address),
    ...immediatesOf(row).flatMap((spec, index) => littleEndian(immediates[index], immediateBits(spec, instruction))),
  ];
  const bytes = assemble(addressing);
  if (!addressing?.fromRip) return bytes;
  return assemble({ ...addressing, displacement: addressing.displacement - BigInt(ip + bytes.length) });
}
