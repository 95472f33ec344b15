// Intel syntax, from the same rows that decode and run an instruction.
import type { Instruction } from '../decode/instruction.ts';
import { BP, DS, SEGMENT_NAMES, SP, SS } from '../state/bits.ts';
import { HIGH_BYTE, NO_REGISTER, RIP_REGISTER } from '../state/registers.ts';
import { ROWS } from '../table/index.ts';
import { type OperandSpec, sizeOf } from '../table/row.ts';

const WORD_NAMES = ['ax', 'cx', 'dx', 'bx', 'sp', 'bp', 'si', 'di'];
const SIZE_NAMES: Record<number, string> = {
  8: 'byte ',
  16: 'word ',
  32: 'dword ',
  64: 'qword ',
  80: 'tword ',
  128: 'oword ',
};
const NUMBERED_SUFFIXES: Record<number, string> = { 8: 'b', 16: 'w', 32: 'd', 64: '' };

const hex = (value: bigint, bits: number): string => `0x${BigInt.asUintN(bits, value).toString(16)}`;

function registerName(index: number, size: number): string {
  if (index >= HIGH_BYTE) return `${WORD_NAMES[index - HIGH_BYTE][0]}h`;
  if (index >= WORD_NAMES.length) return `r${index}${NUMBERED_SUFFIXES[size]}`;
  const name = WORD_NAMES[index];
  return size === 8 ? `${name.replace('x', '')}l` : `${size === 64 ? 'r' : size === 32 ? 'e' : ''}${name}`;
}

function address({ base, index, scale, displacement, addressSize, segment }: Instruction, ip: bigint): string {
  const override = segment === (base === SP || base === BP ? SS : DS) ? '' : `${SEGMENT_NAMES[segment]}:`;
  if (base === RIP_REGISTER) return `[${override}rel ${hex(ip + displacement, addressSize)}]`;
  const terms = [];
  if (base !== NO_REGISTER) terms.push(registerName(base, addressSize));
  if (index !== NO_REGISTER) terms.push(registerName(index, addressSize) + (scale ? `*${1 << scale}` : ''));
  if (!terms.length) return `[${override}${hex(displacement, addressSize)}]`;
  const offset = displacement < 0n ? `-${hex(-displacement, 64)}` : `+${hex(displacement, 64)}`;
  return `[${override}${terms.join('+')}${displacement ? offset : ''}]`;
}

function operandText(spec: OperandSpec, instruction: Instruction, ip: bigint, isSecondImmediate: boolean): string {
  const { reg, rm, operandSize, addressSize, immediate, immediate2 } = instruction;
  const size = sizeOf(spec, operandSize);
  const width = spec.size === 'p' ? '' : (SIZE_NAMES[size] ?? '');
  if (instruction.hasMemoryOperand && 'EMOWQ'.includes(spec.method)) return width + address(instruction, ip);
  const general = (): string => registerName(rm, size);
  const texts: Record<string, () => string> = {
    E: general,
    R: general,
    Z: general,
    G: () => registerName(reg, size),
    fixed: () => registerName(spec.index!, size),
    V: () => `xmm${reg}`,
    W: () => `xmm${rm}`,
    U: () => `xmm${rm}`,
    P: () => `mm${reg & 7}`,
    Q: () => `mm${rm & 7}`,
    N: () => `mm${rm & 7}`,
    S: () => SEGMENT_NAMES.slice(0, 6)[reg & 7] ?? `seg${reg & 7}`,
    segment: () => SEGMENT_NAMES[spec.index!],
    C: () => `cr${reg}`,
    D: () => `dr${reg}`,
    ST0: () => 'st0',
    STi: () => `st${rm & 7}`,
    one: () => '1',
    I: () => hex(isSecondImmediate ? BigInt(immediate2) : immediate, spec.size === 'z' ? operandSize : size),
    A: () => `${hex(BigInt(immediate2), 16)}:${hex(immediate, size)}`,
    J: () => hex(ip + BigInt(instruction.length) + immediate, operandSize),
    X: () => `${width}[${SEGMENT_NAMES[instruction.segment]}:${registerName(WORD_NAMES.indexOf('si'), addressSize)}]`,
    Y: () => `${width}[es:${registerName(WORD_NAMES.indexOf('di'), addressSize)}]`,
  };
  return texts[spec.method]();
}

/** `ip` is where the instruction lies, for the targets of jumps. */
export function formatInstruction(instruction: Instruction, ip: bigint): string {
  const { mnemonic, operands } = ROWS[instruction.row];
  const names = mnemonic.split('/');
  const name = names[Math.min(instruction.operandSize >> 5, names.length - 1)];
  const texts = operands.map((spec, index) =>
    operandText(spec, instruction, ip, index > 0 && operands[index - 1].method === 'I'),
  );
  return `${name} ${texts.join(', ')}`.trim();
}
