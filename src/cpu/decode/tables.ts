// The instruction table, laid out in memory for the decoder: for each opcode, a list of rows to try in turn.
import { reserve } from '../state/layout.ts';
import { ROWS, UNKNOWN } from '../table/index.ts';
import { inRegField, inRmField, type Row } from '../table/row.ts';

/** What tells the rows of one opcode apart. Its low byte is the ModR/M byte. */
export const Key = { REGISTER_FORM: 1 << 8, PREFIX_SHIFT: 9, LONG: 1 << 11, REX_W: 1 << 12, REX_B: 1 << 13 } as const;
export const PREFIX_CLASSES = ['NP', '66', 'F2', 'F3'];

export const Trait = {
  /** The low bits hold an Immediate. */
  IMMEDIATE: 7,
  LOCKABLE: 1 << 3,
  DEFAULT_64: 1 << 4,
  FORCE_64: 1 << 5,
  /** 66 is part of the opcode, and does not change the operand size. */
  USES_66: 1 << 6,
  IGNORES_MOD: 1 << 7,
  REG_IS_BYTE: 1 << 8,
  RM_IS_BYTE: 1 << 9,
} as const;

export enum Immediate {
  None,
  Byte,
  Word,
  /** Of the operand size, but at most 32 bits. */
  Limited,
  Full,
  FarPointer,
  WordAndByte,
  /** An address, of the address size. */
  Offset,
}

/** Each field is 16 bits. A row matches when the key's bits under `mask` equal `value`. */
export const Candidate = { mask: 0, value: 2, row: 4, traits: 6, BYTES: 8 } as const;
export const HAS_MODRM = 1;

const OPCODE_COUNT = 4 * 256;
/** For each opcode of each map, the address of its first candidate, plus HAS_MODRM. */
export const OPCODES = reserve(OPCODE_COUNT * 4);
const CANDIDATES = reserve(4096 * Candidate.BYTES);

function immediateOf({ operands }: Row): Immediate {
  if (operands.some(({ method }) => method === 'O')) return Immediate.Offset;
  const immediates = operands.filter(({ method }) => ['I', 'J', 'A'].includes(method));
  if (immediates.length !== 1) return immediates.length ? Immediate.WordAndByte : Immediate.None;
  const kinds: Record<string, Immediate> = {
    w: Immediate.Word,
    z: Immediate.Limited,
    v: Immediate.Full,
    p: Immediate.FarPointer,
  };
  return kinds[immediates[0].size] ?? Immediate.Byte;
}

function traitsOf(row: Row): number {
  const bytes = row.operands.filter(({ size }) => size === 'b');
  const traits = [
    row.lock && Trait.LOCKABLE,
    row.size64 === 'd64' && Trait.DEFAULT_64,
    row.size64 === 'f64' && Trait.FORCE_64,
    row.prefix === '66' && Trait.USES_66,
    row.ignoreMod && Trait.IGNORES_MOD,
    bytes.some(inRegField) && Trait.REG_IS_BYTE,
    bytes.some((operand) => (inRmField(operand) && !'WUQN'.includes(operand.method)) || operand.method === 'Z') &&
      Trait.RM_IS_BYTE,
  ];
  return traits.reduce<number>((all, trait) => all | (trait || 0), immediateOf(row));
}

function candidateOf(row: Row, index: number): [mask: number, value: number, row: number, traits: number] {
  let { mask, value } = row.modrm ?? { mask: 0, value: 0 };
  const require = (bit: number, wanted: boolean | undefined): void => {
    if (wanted === undefined) return;
    mask |= bit;
    if (wanted) value |= bit;
  };
  if (row.prefix) {
    mask |= 3 << Key.PREFIX_SHIFT;
    value |= PREFIX_CLASSES.indexOf(row.prefix) << Key.PREFIX_SHIFT;
  }
  if (row.modrm && row.forms.length === 1 && !row.ignoreMod) require(Key.REGISTER_FORM, row.forms[0] === 'register');
  require(Key.LONG, row.modes && row.modes === 'o64');
  require(Key.REX_W, row.rexW);
  require(Key.REX_B, row.rexB);
  return [mask, value, index, traitsOf(row)];
}

const countBits = (value: number): number => value.toString(2).replaceAll('0', '').length;

export function writeDecoderTables(data: DataView): void {
  const lists = Array.from({ length: OPCODE_COUNT }, () => [] as ReturnType<typeof candidateOf>[]);
  ROWS.forEach((row, index) => {
    if (!row.encoding) return;
    const candidate = candidateOf(row, index);
    for (let extra = 0; extra < (row.encoding.includes('+r') ? 8 : 1); extra++)
      lists[row.map * 256 + row.opcode + extra].push(candidate);
  });
  let at = CANDIDATES;
  lists.forEach((list, opcode) => {
    data.setUint32(OPCODES + opcode * 4, at + (list.some(([, , index]) => ROWS[index].modrm) ? HAS_MODRM : 0), true);
    // The most specific row comes first, and the last matches anything.
    for (const field of [...list.sort(([a], [b]) => countBits(b) - countBits(a)), [0, 0, UNKNOWN, 0]].flat()) {
      data.setUint16(at, field, true);
      at += 2;
    }
  });
}
