// What a reference cannot be held to: whatever the manuals leave undefined, and where vendors differ. The tiers are
// compared with each other without any of this.
import { EXTENDED } from '../softfloat/formats.ts';
import { ARITHMETIC_FLAGS, CX, DI, ES, Flag, SI, Vector } from '../state/bits.ts';
import { type Row, sizeOf } from '../table/row.ts';
import { CONDITION_CODES, Status } from '../x87/state.ts';
import type { State } from './batch.ts';
import { type Instruction, segmentOf } from './encode.ts';
import { isX87 } from './hints.ts';
import { Field, WINDOW_BYTES } from './layout.ts';
import { clearWhatQemuNeglects } from './qemu-faults.ts';

export type Reference = 'host' | 'qemu';

const XMM_END = Field.XMM + 16 * 16;
const { CF, PF, AF, ZF, SF, OF } = Flag;

function shiftCount({ row, operandSize, immediates }: Instruction, before: State) {
  const count = { one: 1n, fixed: before.general(CX) }[row.operands.at(-1)!.method] ?? immediates[0];
  const size = sizeOf(row.operands[0], operandSize);
  return { size, count: Number(count & (size === 64 ? 63n : 31n)) };
}

function afterShift(instruction: Instruction, before: State) {
  const { size, count } = shiftCount(instruction, before);
  if (!count) return 0;
  const overflow = count === 1 ? 0 : OF;
  if (instruction.row.mnemonic.startsWith('r')) return overflow;
  return AF | overflow | (count >= size && instruction.row.mnemonic !== 'sar' ? CF : 0);
}

const UNDEFINED_FLAGS: [RegExp, number | typeof afterShift][] = [
  [/^(and|or|xor|test)$/, AF],
  [/^i?mul$/, SF | ZF | AF | PF],
  [/^i?div$/, ARITHMETIC_FLAGS],
  [/^bs[fr]$/, ARITHMETIC_FLAGS & ~ZF],
  [/^bt[src]?$/, OF | SF | AF | PF],
  [/^da[as]$/, OF],
  [/^aa[as]$/, OF | SF | ZF | PF],
  [/^aa[md]$/, OF | AF | CF],
  [/^(r[oc][lr]|sh[lr]d?|sar)$/, afterShift],
];

function undefinedFlags(instruction: Instruction, before: State) {
  const flags = UNDEFINED_FLAGS.find(([pattern]) => pattern.test(instruction.row.mnemonic))?.[1] ?? 0;
  return typeof flags === 'number' ? flags : flags(instruction, before);
}

/** Whether all processors read and write the same bytes in the same order, and so fault alike at the end of a page. */
export function faultsAlike(row: Row) {
  const [first, second] = row.operands.map(({ method }) => method);
  const storesMmx = second === 'P';
  return first !== 'segment' && !storesMmx && !/^(movsxd|maskmov|punpckl|enter|fbstp|repn?e )/.test(row.mnemonic);
}

/** Cases of which nothing can be compared. */
export function isUndefined(instruction: Instruction, before: State) {
  const { row, operandSize, addressSize, mode } = instruction;
  if (/^sh[lr]d$/.test(row.mnemonic)) return shiftCount(instruction, before).count > operandSize;
  // Only Intel then clears the high halves of the registers.
  if (row.mnemonic.startsWith('rep') && addressSize < mode.codeSize) return !BigInt.asUintN(32, before.general(CX));
  return row.mnemonic === 'bswap' && operandSize === 16;
}

const PAGE_FAULT_ON_WRITE = 1 << 1;

/** Clears, in a state after any code, what differs between runners for no fault of the CPU. */
function clearIncidental(state: State, reference: Reference) {
  const { bytes, vector } = state;
  bytes.fill(0, Field.X87_POINTERS, Field.MXCSR).fill(0, Field.MXCSR + 4, Field.X87_STACK);
  bytes.fill(0, XMM_END, Field.GENERAL);
  state.clear(Field.RFLAGS, Flag.RF);
  if (vector !== Vector.PF) bytes.fill(0, Field.FAULT_ADDRESS, Field.SELECTORS);
  else if (reference === 'host') state.clear(Field.ERROR_CODE, ~PAGE_FAULT_ON_WRITE);
}

/**
 * Processors differ in which operand of CMPS they read first, even from one vendor. Gives the addresses at which the
 * operands leave the window, either of which a page fault may name.
 */
function faultAddressesOfCmps(instruction: Instruction, before: State) {
  const { row, mode, operandSize, addressSize } = instruction;
  const end = before.windowAddress + WINDOW_BYTES;
  return [
    [SI, segmentOf(instruction)],
    [DI, ES],
  ]
    .map(([register, segment]) => Number(BigInt.asUintN(addressSize, before.general(register))) + mode.bases[segment])
    .filter((linear) => linear + sizeOf(row.operands[0], operandSize) / 8 > end)
    .map((linear) => BigInt(Math.max(linear, end)));
}

/** Within the manual's bound of 1.5 * 2^-12, and near the least normal number either may be flushed to zero. */
function estimatesAgree(a: Buffer, b: Buffer) {
  const MARGIN = 2 ** 13;
  const flushed = (bytes: Buffer) => Math.abs(bytes.readFloatLE()) < 2 ** -125;
  return Math.abs(a.readUInt32LE() - b.readUInt32LE()) < MARGIN || (flushed(a) && flushed(b));
}

function extendedAgree(a: Buffer, b: Buffer) {
  const valueOf = (bytes: Buffer) =>
    (bytes[9] & 0x80 ? -1 : 1) *
    Number(bytes.readBigUInt64LE()) *
    2 ** ((bytes.readUInt16LE(8) & 0x7fff) - EXTENDED.bias - 63);
  return Math.abs(valueOf(a) - valueOf(b)) <= 1e-12 * Math.max(1, Math.abs(valueOf(a)));
}

/** Results that need only be alike: where they are, the size of each, and the test. */
const APPROXIMATE: [RegExp, start: number, end: number, bytes: number, (a: Buffer, b: Buffer) => boolean][] = [
  [/^(rcp|rsqrt)/, Field.XMM, XMM_END, 4, estimatesAgree],
  // Which of several NaNs reaches each lane depends on the processor.
  [/^dpps$/, Field.XMM, XMM_END, 4, (a, b) => Object.is(a.readFloatLE(), b.readFloatLE())],
  [/^dppd$/, Field.XMM, XMM_END, 8, (a, b) => Object.is(a.readDoubleLE(), b.readDoubleLE())],
  [/^f(2xm1|yl2x|pa?tan|sin|cos)/, Field.X87_STACK, Field.X87_STACK + 32, 16, extendedAgree],
];

/** Makes two states after an instruction equal in all that need not be. */
export function reconcile(
  expected: State,
  actual: State,
  instruction: Instruction,
  before: State,
  reference: Reference,
) {
  const { row } = instruction;
  for (const state of [expected, actual]) {
    clearIncidental(state, reference);
    if (row.mnemonic === 'cmps') {
      const allowed = faultAddressesOfCmps(instruction, before);
      if (allowed.includes(state.bytes.readBigUInt64LE(Field.FAULT_ADDRESS)))
        state.bytes.writeBigUInt64LE(allowed[0], Field.FAULT_ADDRESS);
    }
    if (reference === 'qemu') clearWhatQemuNeglects(state, instruction);
    state.clear(Field.RFLAGS, undefinedFlags(instruction, before));
    if (isX87(row))
      state.clear(Field.X87_STATUS, /^f(u?com[p]*|icom.*|tst|xam)$/.test(row.mnemonic) ? Status.C1 : CONDITION_CODES);
  }
  const [, start, end, size, agree] = APPROXIMATE.find(([pattern]) => pattern.test(row.mnemonic)) ?? [];
  for (let at = start; at < end; at += size) {
    const [a, b] = [expected, actual].map(({ bytes }) => bytes.subarray(at, at + size));
    if (agree(a, b)) a.copy(b);
  }
}
