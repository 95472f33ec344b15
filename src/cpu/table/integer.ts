// The general-purpose instructions (SDM volume 2, appendix A).
import * as arithmetic from '../semantics/arithmetic.ts';
import { bitTest, bsf, bsr, bswap, popcnt } from '../semantics/bits.ts';
import { call, jcc, jcxz, jmp, loop, ret } from '../semantics/branches.ts';
import type { Context } from '../semantics/context.ts';
import { aad, aam, adjustPacked, adjustUnpacked } from '../semantics/decimal.ts';
import * as moves from '../semantics/moves.ts';
import { divide, imul, multiply } from '../semantics/multiply.ts';
import type { Operand } from '../semantics/operands.ts';
import * as shifts from '../semantics/shifts.ts';
import { enter, leave, pop, popa, push, pusha } from '../semantics/stack.ts';
import { type StringOperation, stringOnce, stringRepeated } from '../semantics/strings.ts';
import { hex, type Row, row, type RowOptions } from './row.ts';

const LOCK: RowOptions = { lock: true };
const I64: RowOptions = { modes: 'i64' };
const D64: RowOptions = { size64: 'd64' };
const near = (flow: Row['flow']): RowOptions => ({ size64: 'f64', flow });
const nothing = (): void => {};

/** Two rows: the byte form, with each # as b, and at the next opcode the full-size form, with I# as Iz and # as v. */
function bothWidths<O extends Operand[]>(
  encoding: string,
  mnemonic: string,
  operands: string,
  semantics: (c: Context, ...operands: O) => void,
  options?: RowOptions,
): Row[] {
  const next = encoding.replace(/\w\w(?=( \/\d)?$)/, (opcode) => hex(parseInt(opcode, 16) + 1));
  return [
    row(encoding, mnemonic, operands.replace('A#', 'AL').replaceAll('#', 'b'), semantics, options),
    row(next, mnemonic, operands.replace('A#', 'rAX').replace('I#', 'Iz').replaceAll('#', 'v'), semantics, options),
  ];
}

const ARITHMETIC = (['add', 'or', 'adc', 'sbb', 'and', 'sub', 'xor', 'cmp'] as const).flatMap((name, digit) => {
  const [semantics, lock] = [arithmetic[name], name !== 'cmp'];
  return [
    ...bothWidths(hex(digit * 8), name, 'E#,G#', semantics, { lock }),
    ...bothWidths(hex(digit * 8 + 2), name, 'G#,E#', semantics),
    ...bothWidths(hex(digit * 8 + 4), name, 'A#,I#', semantics),
    ...bothWidths(`80 /${digit}`, name, 'E#,I#', semantics, { lock }),
    row(`82 /${digit}`, name, 'Eb,Ib', semantics, { lock, ...I64 }),
    row(`83 /${digit}`, name, 'Ev,Is', semantics, { lock }),
  ];
});

const SHIFTS = (['rol', 'ror', 'rcl', 'rcr', 'shl', 'shr', 'shl', 'sar'] as const).flatMap((name, digit) => [
  ...bothWidths(`C0 /${digit}`, name, 'E#,Ib', shifts[name]),
  ...bothWidths(`D0 /${digit}`, name, 'E#,1', shifts[name]),
  ...bothWidths(`D2 /${digit}`, name, 'E#,CL', shifts[name]),
]);

const CONDITIONS = ['o', 'no', 'b', 'ae', 'e', 'ne', 'be', 'a', 's', 'ns', 'p', 'np', 'l', 'ge', 'le', 'g'];

const CONDITIONAL = [
  (name: string, code: number) => row(hex(0x70 + code), `j${name}`, 'Jb', jcc(code), near('branch')),
  (name: string, code: number) => row(`0F ${hex(0x80 + code)}`, `j${name}`, 'Jz', jcc(code), near('branch')),
  (name: string, code: number) => row(`0F ${hex(0x40 + code)}`, `cmov${name}`, 'Gv,Ev', moves.cmov(code)),
  (name: string, code: number) => row(`0F ${hex(0x90 + code)}`, `set${name}`, 'Eb', moves.setcc(code)),
].flatMap((make) => CONDITIONS.map(make));

const BIT_TESTS = Object.entries({
  bt: bitTest(),
  bts: bitTest((value, mask) => value.or(mask)),
  btr: bitTest((value, mask) => value.and(mask.not())),
  btc: bitTest((value, mask) => value.xor(mask)),
}).flatMap(([name, semantics], index) => [
  row(`0F ${hex(0xa3 + index * 8)}`, name, 'Ev,Gv', semantics, { lock: index > 0 }),
  row(`0F BA /${4 + index}`, name, 'Ev,Ib', semantics, { lock: index > 0 }),
]);

function stringRows(opcode: string, name: StringOperation, operands: string): Row[] {
  const [equal, unequal] = name === 'cmps' || name === 'scas' ? ['repe', 'repne'] : ['rep', 'rep'];
  const rows = [
    ...bothWidths(opcode, name, operands, stringOnce(name)),
    ...bothWidths(`F3 ${opcode}`, `${equal} ${name}`, operands, stringRepeated(name, true)),
    ...bothWidths(`F2 ${opcode}`, `${unequal} ${name}`, operands, stringRepeated(name, false)),
  ];
  // A port is at most 32 bits wide.
  for (const { operands: specs } of rows)
    for (const spec of specs) if (operands.includes('DX') && spec.size === 'v') spec.size = 'z';
  return rows;
}

export const INTEGER_ROWS: Row[] = [
  ...bothWidths('88', 'mov', 'E#,G#', moves.mov),
  ...bothWidths('8A', 'mov', 'G#,E#', moves.mov),
  ...bothWidths('A0', 'mov', 'A#,O#', moves.mov),
  ...bothWidths('A2', 'mov', 'O#,A#', moves.mov),
  ...bothWidths('C6 /0', 'mov', 'E#,I#', moves.mov),
  row('B0+r', 'mov', 'Zb,Ib', moves.mov),
  row('B8+r', 'mov', 'Zv,Iv', moves.mov),
  row('0F B6', 'movzx', 'Gv,Eb', moves.mov),
  row('0F B7', 'movzx', 'Gv,Ew', moves.mov),
  row('0F BE', 'movsx', 'Gv,Eb', moves.movsx),
  row('0F BF', 'movsx', 'Gv,Ew', moves.movsx),
  row('63', 'movsxd', 'Gv,Ez', moves.movsx, { modes: 'o64' }),
  row('8D', 'lea', 'Gv,M', moves.lea),
  ...bothWidths('86', 'xchg', 'E#,G#', moves.xchg, LOCK),
  row('B0 90', 'nop', '', nothing),
  row('90+r', 'xchg', 'Zv,rAX', moves.xchg),
  row('98', 'cbw/cwde/cdqe', '', moves.widenAccumulator),
  row('99', 'cwd/cdq/cqo', '', moves.spreadSign),
  row('D7', 'xlat', '', moves.xlat),
  row('0F C8+r', 'bswap', 'Zv', bswap),

  row('50+r', 'push', 'Zv', push, D64),
  row('FF /6', 'push', 'Ev', push, D64),
  row('68', 'push', 'Iz', push, D64),
  row('6A', 'push', 'Is', push, D64),
  row('58+r', 'pop', 'Zv', pop, D64),
  row('8F /0', 'pop', 'Ev', pop, D64),
  row('60', 'pusha/pushad', '', pusha, I64),
  row('61', 'popa/popad', '', popa, I64),
  row('C8', 'enter', 'Iw,Ib', enter, D64),
  row('C9', 'leave', '', leave, D64),

  row('EB', 'jmp', 'Jb', jmp, near('jump')),
  row('E9', 'jmp', 'Jz', jmp, near('jump')),
  row('FF /4', 'jmp', 'Ev', jmp, near('jump')),
  row('E8', 'call', 'Jz', call, near('call')),
  row('FF /2', 'call', 'Ev', call, near('call')),
  row('C3', 'ret', '', ret, near('return')),
  row('C2', 'ret', 'Iw', ret, near('return')),
  row('E0', 'loopne', 'Jb', loop(false), near('branch')),
  row('E1', 'loope', 'Jb', loop(true), near('branch')),
  row('E2', 'loop', 'Jb', loop(), near('branch')),
  row('E3', 'jcxz', 'Jb', jcxz, near('branch')),
  ...CONDITIONAL,

  ...ARITHMETIC,
  ...bothWidths('84', 'test', 'E#,G#', arithmetic.test),
  ...bothWidths('A8', 'test', 'A#,I#', arithmetic.test),
  ...bothWidths('F6 /0', 'test', 'E#,I#', arithmetic.test),
  ...bothWidths('F6 /1', 'test', 'E#,I#', arithmetic.test),
  ...bothWidths('F6 /2', 'not', 'E#', arithmetic.not, LOCK),
  ...bothWidths('F6 /3', 'neg', 'E#', arithmetic.neg, LOCK),
  ...bothWidths('FE /0', 'inc', 'E#', arithmetic.inc, LOCK),
  ...bothWidths('FE /1', 'dec', 'E#', arithmetic.dec, LOCK),
  row('40+r', 'inc', 'Zv', arithmetic.inc, I64),
  row('48+r', 'dec', 'Zv', arithmetic.dec, I64),
  ...bothWidths('F6 /4', 'mul', 'E#', multiply(false)),
  ...bothWidths('F6 /5', 'imul', 'E#', multiply(true)),
  ...bothWidths('F6 /6', 'div', 'E#', divide(false)),
  ...bothWidths('F6 /7', 'idiv', 'E#', divide(true)),
  row('0F AF', 'imul', 'Gv,Ev', imul),
  row('69', 'imul', 'Gv,Ev,Iz', imul),
  row('6B', 'imul', 'Gv,Ev,Is', imul),
  ...bothWidths('0F C0', 'xadd', 'E#,G#', arithmetic.xadd, LOCK),
  ...bothWidths('0F B0', 'cmpxchg', 'E#,G#', arithmetic.cmpxchg, LOCK),
  row('W0 0F C7 /1', 'cmpxchg8b', 'Mq', arithmetic.cmpxchgPair, LOCK),
  row('W1 0F C7 /1', 'cmpxchg16b', 'Mx', arithmetic.cmpxchgPair, LOCK),

  ...SHIFTS,
  row('0F A4', 'shld', 'Ev,Gv,Ib', shifts.shld),
  row('0F A5', 'shld', 'Ev,Gv,CL', shifts.shld),
  row('0F AC', 'shrd', 'Ev,Gv,Ib', shifts.shrd),
  row('0F AD', 'shrd', 'Ev,Gv,CL', shifts.shrd),
  ...BIT_TESTS,
  row('0F BC', 'bsf', 'Gv,Ev', bsf),
  row('0F BD', 'bsr', 'Gv,Ev', bsr),
  row('F3 0F B8', 'popcnt', 'Gv,Ev', popcnt),

  row('F5', 'cmc', '', (c) => c.flags.setCarry(c.flags.carry().xor(1))),
  row('F8', 'clc', '', (c) => c.flags.setCarry(0)),
  row('F9', 'stc', '', (c) => c.flags.setCarry(1)),
  row('9E', 'sahf', '', moves.sahf),
  row('9F', 'lahf', '', moves.lahf),
  row('D6', 'salc', '', moves.salc, I64),
  row('27', 'daa', '', adjustPacked('add'), I64),
  row('2F', 'das', '', adjustPacked('sub'), I64),
  row('37', 'aaa', '', adjustUnpacked('add'), I64),
  row('3F', 'aas', '', adjustUnpacked('sub'), I64),
  row('D4', 'aam', 'Ib', aam, I64),
  row('D5', 'aad', 'Ib', aad, I64),
  row('62', 'bound', 'Gv,M', moves.bound, I64),

  ...stringRows('A4', 'movs', 'Y#,X#'),
  ...stringRows('AA', 'stos', 'Y#,A#'),
  ...stringRows('AC', 'lods', 'A#,X#'),
  ...stringRows('A6', 'cmps', 'X#,Y#'),
  ...stringRows('AE', 'scas', 'A#,Y#'),
  ...stringRows('6C', 'ins', 'Y#,DX'),
  ...stringRows('6E', 'outs', 'DX,X#'),

  // With one processor and no caches, hints and fences have nothing to do.
  row('F3 B0 90', 'pause', '', nothing),
  row('0F 0D', 'prefetchw', 'M', nothing),
  row('0F 18', 'prefetch', 'Ev', nothing),
  ...['19', '1A', '1B', '1C', '1D', '1E', '1F'].map((opcode) => row(`0F ${opcode}`, 'nop', 'Ev', nothing)),
  row('NP 0F AE E8+i', 'lfence', '', nothing),
  row('NP 0F AE F0+i', 'mfence', '', nothing),
  row('NP 0F AE F8+i', 'sfence', '', nothing),
  row('NP 0F AE /7', 'clflush', 'Mb', (_, line: Operand) => void line.read()),
];
