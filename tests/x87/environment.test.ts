// Saved state, the last pointers, and when exceptions arrive. Processors differ here, so the manual is the reference.
import { describe, expect, test } from 'vitest';
import { PAGE_SIZE } from '../../src/hardware/arena.ts';
import { FloatFlag } from '../../src/cpu/softfloat/number.ts';
import { AX, BX, CS, DS, Vector } from '../../src/cpu/state/bits.ts';
import { Batch, type State, stateIn } from '../../src/cpu/testing/batch.ts';
import { Address, DATA_BYTES, Field, FLAT, LONG } from '../../src/cpu/testing/layout.ts';
import { INITIAL_CONTROL, Status } from '../../src/cpu/x87/state.ts';
import { RUNNERS } from '../cpu/runner/run.ts';
import { BIAS, extended, TOP_EXPONENT } from './operands.ts';
import { readNumber, stateWith, x87Of } from './state.ts';

const ONE = extended(0, BIAS, 1n << 63n);
const INFINITY = extended(0, TOP_EXPONENT, 1n << 63n);
const EMPTY_STACK = Array.from({ length: 8 });

const [OPERAND_16, REX_W] = [0x66, 0x48];
/** Memory operands are at EBX or RBX. */
const Code = {
  fld32: [0xd9, 0x03],
  fld1: [0xd9, 0xe8],
  fdivp: [0xde, 0xf9],
  fstp80: [0xdb, 0x3b],
  fstp32: [0xd9, 0x1b],
  fldcw: [0xd9, 0x2b],
  fnstsw: [0xdf, 0xe0],
  fnclex: [0xdb, 0xe2],
  fninit: [0xdb, 0xe3],
  fwait: [0x9b],
  fnstenv: [0xd9, 0x33],
  fldenv: [0xd9, 0x23],
  fnsave: [0xdd, 0x33],
  frstor: [0xdd, 0x23],
  fxsave: [0x0f, 0xae, 0x03],
  fxrstor: [0x0f, 0xae, 0x0b],
};

const fieldsOf = ({ window }: State, bytes: number, count: number) =>
  Array.from({ length: count }, (_, index) => window.readUIntLE(index * bytes, bytes));
const stoppedAt = ({ vector, bytes }: State) => [vector, bytes.readUInt32LE(Field.RIP) - Address.CODE];

describe.each(['interpreter', 'translator'] as const)('%s', (tier) => {
  function run(state: State, code: (number | number[])[], mode = FLAT) {
    const batch = new Batch();
    batch.write(batch.reserve(64), code.flat());
    state.startAt(mode, Address.CODE);
    // The translator takes over once the code has run.
    for (let count = 0; count < 4; count++) batch.add(state, undefined);
    return stateIn(RUNNERS[tier](batch.image()), 3);
  }

  const mixed = () => stateWith({ control: 0x0e7e, status: 0x2820, stack: [ONE, INFINITY] });
  /** After FLD of a zero onto `mixed`: TOP is 4, and above it are a zero, a valid and a special register. */
  const [STATUS, TAGS] = [0x2020, 0xe1ff];
  const [CODE_SELECTOR, DATA_SELECTOR] = [FLAT.selectors[CS], FLAT.selectors[DS]];
  const FLD_OPCODE = 0x103;

  test('FNSTENV stores the 32-bit format, and masks every exception', () => {
    const after = run(mixed(), [Code.fld32, Code.fnstenv]);
    expect(fieldsOf(after, 4, 8)).toEqual([
      ...[0x0e7e, STATUS, TAGS].map((word) => 0xffff0000 + word),
      ...[Address.CODE, (FLD_OPCODE << 16) | CODE_SELECTOR],
      ...[Address.DATA, 0xffff0000 + DATA_SELECTOR],
      0,
    ]);
    expect(x87Of(after).control).toBe(0x0e7f);
  });

  test('FNSAVE stores the 16-bit format and the stack, and initialises', () => {
    const after = run(mixed(), [Code.fld32, OPERAND_16, Code.fnsave]);
    const pointers = [Address.CODE & 0xffff, CODE_SELECTOR, Address.DATA & 0xffff, DATA_SELECTOR];
    expect(fieldsOf(after, 2, 7)).toEqual([0x0e7e, STATUS, TAGS, ...pointers]);
    expect([14, 24, 34].map((at) => readNumber(after.window, at, 10))).toEqual([0n, ONE, INFINITY]);
    expect(x87Of(after)).toEqual({ control: INITIAL_CONTROL, status: 0, stack: EMPTY_STACK });
  });

  test.each([
    ['FRSTOR', [Code.fnsave, Code.frstor]],
    ['16-bit FRSTOR', [OPERAND_16, Code.fnsave, OPERAND_16, Code.frstor]],
    ['FLDENV', [Code.fnstenv, Code.fninit, Code.fldenv]],
    ['FXRSTOR', [Code.fxsave, Code.fninit, Code.fld1, Code.fxrstor]],
  ])('%s brings back what was saved', (_, code) => {
    const after = run(mixed(), [Code.fld32, ...code]);
    expect(x87Of(after)).toEqual(x87Of(run(mixed(), [Code.fld32])));
    expect(after.bytes.readUInt16LE(Field.X87_POINTERS + 10)).toBe(Address.DATA & 0xffff);
  });

  test('an image may lie across two pages', () => {
    const state = mixed();
    state.setGeneral(BX, Address.DATA + PAGE_SIZE - 32);
    for (const code of [
      [Code.fnsave, Code.frstor],
      [Code.fxsave, Code.fninit, Code.fxrstor],
    ]) {
      expect(x87Of(run(state, code))).toEqual(x87Of(state));
    }
  });

  test('FXSAVE stores selectors, or with REX.W pointers of 64 bits', () => {
    const state = mixed();
    state.windowAddress = Address.HIGH_DATA;
    state.setGeneral(BX, Address.HIGH_DATA);
    state.xmm(1).fill(0x5a);
    const [narrow, wide] = [[], [REX_W]].map((prefix) => run(state, [Code.fld32, prefix, Code.fxsave], LONG));
    expect(fieldsOf(narrow, 2, 4)).toEqual([0x0e7e, STATUS, 0x70, FLD_OPCODE]);
    expect(fieldsOf(narrow, 4, 8).slice(2)).toEqual([
      ...[Address.CODE, LONG.selectors[CS], Address.HIGH_DATA % 2 ** 32, LONG.selectors[DS]],
      ...[0x1f80, 0xffff],
    ]);
    expect([8, 16].map((at) => Number(readNumber(wide.window, at, 8)))).toEqual([Address.CODE, Address.HIGH_DATA]);
    expect(readNumber(wide.window, Field.X87_STACK + 16, 16)).toBe(ONE);
    expect(wide.window.subarray(Field.XMM + 16, Field.XMM + 32)).toEqual(state.xmm(1));
  });

  test('FXRSTOR refuses a reserved bit of MXCSR and a misaligned image, and changes nothing', () => {
    const reserved = mixed();
    reserved.window.writeUInt32LE(1 << 16, Field.MXCSR);
    const misaligned = mixed();
    misaligned.setGeneral(BX, Address.DATA + 8);
    for (const state of [reserved, misaligned]) {
      const after = run(state, [Code.fxrstor]);
      expect([stoppedAt(after), x87Of(after)]).toEqual([[Vector.GP, 0], x87Of(state)]);
    }
  });

  test.each(['fstp80', 'fnsave', 'fnstenv', 'frstor'] as const)('%s that runs off a page does nothing', (name) => {
    const state = mixed();
    state.windowAddress = Address.DATA + DATA_BYTES - state.window.length;
    state.setGeneral(BX, Address.DATA + DATA_BYTES - 8);
    const after = run(state, [Code[name]]);
    expect([stoppedAt(after), x87Of(after), after.window]).toEqual([[Vector.PF, 0], x87Of(state), state.window]);
  });

  const dividingByZero = () => stateWith({ control: INITIAL_CONTROL & ~FloatFlag.ZERO_DIVIDE, stack: [0n, ONE] });

  test.each(['fwait', 'fld1', 'fldcw', 'fstp32'] as const)(
    'an unmasked exception arrives at %s, not before',
    (name) => {
      const after = run(dividingByZero(), [Code.fdivp, Code.fnstsw, Code[name]]);
      expect(stoppedAt(after)).toEqual([Vector.MF, 4]);
      expect(Number(after.general(AX))).toBe(Status.BUSY | Status.ERROR_SUMMARY | FloatFlag.ZERO_DIVIDE);
      expect(x87Of(after).stack).toEqual(x87Of(dividingByZero()).stack);
      expect(after.bytes.readUInt32LE(Field.X87_POINTERS + 2)).toBe(Address.CODE);
    },
  );

  test.each(['fnclex', 'fninit', 'fnstenv', 'fnsave'] as const)('%s withdraws it', (name) => {
    expect(run(dividingByZero(), [Code.fdivp, Code[name], Code.fwait]).vector).toBe(Vector.BP);
  });

  test('unmasking an exception that is flagged raises it', () => {
    const after = run(stateWith({ status: FloatFlag.INEXACT }), [Code.fldcw, Code.fwait]);
    expect(stoppedAt(after)).toEqual([Vector.MF, 2]);
  });
});
