// The registers as plain records, for monitors and debuggers.
import { type Cell, cell } from '../../wasm/index.ts';
import { ALL_FLAGS, ARITHMETIC_FLAGS, SEGMENT_NAMES } from '../state/bits.ts';
import { addressOf, type StateView } from '../state/layout.ts';
import { codeSizeOf, context } from '../state/mode.ts';
import * as cells from '../state/registers.ts';

export interface SegmentRegister {
  selector: number;
  base: bigint;
  limit: number;
  /** Bits 40 to 55 of the descriptor. */
  attributes: number;
}

export interface TableRegister {
  base: bigint;
  limit: number;
}

export interface CpuRegisters {
  /** RAX, RCX, RDX, RBX, RSP, RBP, RSI, RDI, and R8 to R15. */
  general: bigint[];
  rip: bigint;
  rflags: number;
  cpl: number;
  codeSize: 16 | 32 | 64;
  halted: boolean;
  a20: boolean;
  segments: Record<(typeof SEGMENT_NAMES)[number], SegmentRegister>;
  gdtr: TableRegister;
  idtr: TableRegister;
  cr0: bigint;
  cr2: bigint;
  cr3: bigint;
  cr4: bigint;
  efer: bigint;
  dr: bigint[];
  /** `tag` has a bit for each register that is in use. It and the 80-bit `registers` are in physical order. */
  x87: { control: number; status: number; tag: number; registers: bigint[] };
  xmm: bigint[];
  mxcsr: number;
}

const TOP_SHIFT = 11;

const list = <T>(length: number, item: (index: number) => T): T[] => Array.from({ length }, (_, index) => item(index));
const upperHalf = (field: Cell): Cell => cell('i64', addressOf(field) + 8);

export function readRegisters(state: StateView, rflags: number): CpuRegisters {
  const big = (field: Cell): bigint => (field.format.bytes >= 8 ? state.get64(field) : BigInt(state.get(field)));
  const table = ({ base, limit }: typeof cells.gdtr): TableRegister => ({ base: big(base), limit: state.get(limit) });
  const segment = (index: number): SegmentRegister => {
    const fields = cells.segment(index);
    return { ...table(fields), selector: state.get(fields.selector), attributes: state.get(fields.attributes) };
  };
  return {
    general: list(16, (index) => big(cells.general(index))),
    rip: big(cells.rip),
    rflags,
    cpl: state.get(cells.cpl),
    codeSize: codeSizeOf(state.get(context)),
    halted: Boolean(state.get(cells.halted)),
    a20: state.get(cells.a20Mask) === 0xffffffff,
    segments: Object.fromEntries(
      SEGMENT_NAMES.map((name, index) => [name, segment(index)]),
    ) as CpuRegisters['segments'],
    gdtr: table(cells.gdtr),
    idtr: table(cells.idtr),
    cr0: big(cells.cr0),
    cr2: big(cells.cr2),
    cr3: big(cells.cr3),
    cr4: big(cells.cr4),
    efer: big(cells.efer),
    dr: list(8, (index) => big(index < 4 ? cells.debugAddress(index) : index & 1 ? cells.dr7 : cells.dr6)),
    x87: {
      control: state.get(cells.x87Control),
      status: state.get(cells.x87Status) | (state.get(cells.x87Top) << TOP_SHIFT),
      tag: state.get(cells.x87Valid),
      registers: list(8, (index) => (big(cells.x87SignExponent(index)) << 64n) | big(cells.x87Significand(index))),
    },
    xmm: list(16, (index) => (big(upperHalf(cells.xmm(index))) << 64n) | big(cells.xmm(index))),
    mxcsr: state.get(cells.mxcsr),
  };
}

type Writable = Pick<
  CpuRegisters,
  'general' | 'rip' | 'rflags' | 'halted' | 'cr0' | 'cr2' | 'cr3' | 'cr4' | 'efer' | 'x87' | 'xmm' | 'mxcsr'
>;
export type RegisterChanges = Partial<Writable & { segments: Partial<CpuRegisters['segments']> }>;

type SegmentSetter = (index: number, selector: number, base: bigint, limit: number, attributes: number) => void;

/** Writes the saved state; the caller then derives the rest from it. */
export function writeRegisters(state: StateView, changes: RegisterChanges, setSegment: SegmentSetter): void {
  const { general, rflags, segments, x87, xmm, halted } = changes;
  for (const name of ['rip', 'cr0', 'cr2', 'cr3', 'cr4', 'efer', 'mxcsr'] as const) {
    if (changes[name] !== undefined) state.set(cells[name], changes[name]);
  }
  if (halted !== undefined) state.set(cells.halted, Number(halted));
  general?.forEach((value, index) => state.set(cells.general(index), value));
  if (rflags !== undefined) {
    state.set(cells.savedArithmeticFlags, rflags & ARITHMETIC_FLAGS);
    state.set(cells.systemFlags, rflags & ALL_FLAGS & ~ARITHMETIC_FLAGS);
  }
  SEGMENT_NAMES.forEach((name, index) => {
    const value = segments?.[name];
    if (value) setSegment(index, value.selector, value.base, value.limit, value.attributes);
  });
  xmm?.forEach((value, index) => {
    state.set(cell('i64', addressOf(cells.xmm(index))), value);
    state.set(upperHalf(cells.xmm(index)), value >> 64n);
  });
  if (!x87) return;
  state.set(cells.x87Control, x87.control);
  state.set(cells.x87Status, x87.status & ~(7 << TOP_SHIFT));
  state.set(cells.x87Top, (x87.status >> TOP_SHIFT) & 7);
  state.set(cells.x87Valid, x87.tag);
  x87.registers.forEach((value, index) => {
    state.set(cells.x87Significand(index), value);
    state.set(cells.x87SignExponent(index), value >> 64n);
  });
}
