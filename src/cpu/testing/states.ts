// Random contents for the registers and the window of a case.
import { Mxcsr } from '../simd/mxcsr.ts';
import { EXCEPTIONS, FloatFlag } from '../softfloat/number.ts';
import { ARITHMETIC_FLAGS, Flag, SP } from '../state/bits.ts';
import { INITIAL_CONTROL, Status, TOP_SHIFT } from '../x87/state.ts';
import { State } from './batch.ts';
import { Field, type TestMode } from './layout.ts';
import type { Random } from './random.ts';
import { FAMILY_BYTES, type Flavour } from './values.ts';

export const INTEGER_FLAVOURS: Flavour[] = ['i8', 'i16', 'i32', 'i64'];
const EXTENDED_ONE = 0x3fff;

/** Members of a family, starting at any of them. */
export function fillFrom(random: Random, family: Buffer, target: Buffer) {
  const start = 16 * random.below(FAMILY_BYTES / 16);
  const copied = family.copy(target, 0, start);
  if (copied < target.length) target.subarray(copied).fill(family);
}

/** Half of the time it is the setting that programs run in, for which SSE has its short paths. */
function randomMxcsr(random: Random, tame: boolean) {
  if (random.oneIn(2)) return Mxcsr.MASKS | FloatFlag.INEXACT;
  const sometimes = (bits: number, odds: number) => (random.oneIn(odds) ? random.word() & bits : 0);
  const usual = Mxcsr.MASKS | sometimes(Mxcsr.ROUNDING, 2) | sometimes(EXCEPTIONS, 3);
  return tame ? usual : usual ^ sometimes(Mxcsr.MASKS, 3) ^ sometimes(Mxcsr.DAZ | Mxcsr.FTZ, 2);
}

/** Seven modest numbers, which leave room for one more. */
function fillX87(random: Random, { bytes }: State) {
  const top = random.below(8);
  bytes.writeUInt16LE(INITIAL_CONTROL, Field.X87_CONTROL);
  bytes.writeUInt16LE(top << TOP_SHIFT, Field.X87_STATUS);
  bytes[Field.X87_TAGS] = ~(1 << ((top + 7) & 7));
  for (let at = Field.X87_STACK; at < Field.XMM; at += 16) {
    bytes.writeUInt32LE(random.oneIn(2) ? 0 : random.word(), at);
    bytes.writeInt32LE(random.word() | (1 << 31), at + 4);
    bytes.writeUInt16LE(EXTENDED_ONE + random.between(-3, 5) + (random.below(2) << 15), at + 8);
  }
}

export function fillMmx(random: Random, { bytes }: State, family: Buffer, tame: boolean) {
  for (let at = Field.X87_STACK; at < Field.XMM; at += 16) {
    const start = 8 * random.below(FAMILY_BYTES / 8);
    family.copy(bytes, at, start, start + 8);
  }
  bytes[Field.X87_TAGS] = random.word();
  if (tame || !random.oneIn(16)) return;
  const pending = Status.ERROR_SUMMARY | Status.BUSY | FloatFlag.INVALID;
  bytes.writeUInt16LE(INITIAL_CONTROL & ~FloatFlag.INVALID, Field.X87_CONTROL);
  bytes.writeUInt16LE(bytes.readUInt16LE(Field.X87_STATUS) | pending, Field.X87_STATUS);
}

/** A tame state has nothing in it that QEMU is known to treat differently from hardware. */
export function randomState(random: Random, mode: TestMode, integers: Buffer, vectors: Buffer, tame: boolean) {
  const state = new State();
  const { bytes } = state;
  const count = mode.codeSize === 64 ? 16 : 8;
  for (let index = 0; index < count; index++) {
    const start = 16 * random.below(FAMILY_BYTES / 16);
    integers.copy(bytes, Field.GENERAL + 8 * index, start, start + (count === 16 ? 8 : 4));
  }
  // Some hosts cannot return to a process whose stack pointer is not canonical.
  state.setGeneral(SP, BigInt.asUintN(mode.codeSize === 16 ? 16 : 46, state.general(SP)));
  state.flags = random.word() & (ARITHMETIC_FLAGS | Flag.DF);
  fillFrom(random, vectors, bytes.subarray(Field.XMM, Field.XMM + FAMILY_BYTES));
  bytes.writeUInt32LE(randomMxcsr(random, tame), Field.MXCSR);
  fillX87(random, state);
  return state;
}
