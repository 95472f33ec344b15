// The registers that gdb is told of, in the order of its `g` packet, with QEMU's names.
import type { Machine } from '../../machine/machine.ts';
import { type CpuRegisters, readLinear } from '../guest-memory.ts';

type Changes = Parameters<Machine['cpu']['setRegisters']>[0];
type SegmentName = keyof CpuRegisters['segments'];

export interface GdbRegister {
  name: string;
  bits: number;
  type: string;
  read(registers: CpuRegisters): bigint | number;
  /** Absent where a write is ignored. */
  write?(value: bigint, registers: CpuRegisters, machine: Machine): Changes;
}

const GENERAL_ORDER = { rax: 0, rbx: 3, rcx: 1, rdx: 2, rsi: 6, rdi: 7, rbp: 5, rsp: 4 };
const count = (length: number): number[] => Array.from({ length }, (_, index) => index);

const general = (name: string, index: number): GdbRegister => ({
  name,
  bits: 64,
  type: name === 'rsp' || name === 'rbp' ? 'data_ptr' : 'int64',
  read: (registers) => registers.general[index],
  write: (value, registers) => ({ general: registers.general.with(index, value) }),
});

const whole = (name: 'rip' | 'cr0' | 'cr2' | 'cr3' | 'cr4' | 'efer', type = 'int64'): GdbRegister => ({
  name,
  bits: 64,
  type,
  read: (registers) => registers[name],
  write: (value) => ({ [name]: value }),
});

const word = (
  name: string,
  read: GdbRegister['read'],
  write?: (value: number, registers: CpuRegisters) => Changes,
  type = 'int32',
): GdbRegister => ({
  name,
  bits: 32,
  type,
  read,
  write: write && ((value, registers) => write(Number(value), registers)),
});

const [PROTECTED, VIRTUAL_8086, IN_LDT] = [1n, 1 << 17, 4];

/** Loads a segment register as an instruction would, but with no check of privilege. */
function loadSegment(name: SegmentName, selector: number, registers: CpuRegisters, machine: Machine): Changes {
  const { segments, cr0, rflags, gdtr } = registers;
  if (!(cr0 & PROTECTED) || rflags & VIRTUAL_8086)
    return { segments: { [name]: { ...segments[name], selector, base: BigInt(selector * 16) } } };
  const bytes = readLinear(machine, (selector & IN_LDT ? segments.ldtr : gdtr).base + BigInt(selector & ~7), 8);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const [low, high] = [view.getUint32(0, true), view.getUint32(4, true)];
  const limit = (low & 0xffff) | (high & 0xf0000);
  const base = BigInt(((low >>> 16) | ((high & 0xff) << 16) | (high & 0xff000000)) >>> 0);
  return {
    segments: {
      [name]: {
        selector,
        base,
        limit: high & (1 << 23) ? limit * 0x1000 + 0xfff : limit,
        attributes: (high >>> 8) & 0xf0ff,
      },
    },
  };
}

const selector = (name: SegmentName): GdbRegister => ({
  ...word(name, ({ segments }) => segments[name].selector),
  write: (value, registers, machine) => loadSegment(name, Number(value & 0xffffn), registers, machine),
});

const segmentBase = (name: 'fs' | 'gs'): GdbRegister => ({
  name: `${name}_base`,
  bits: 64,
  type: 'int64',
  read: ({ segments }) => segments[name].base,
  write: (base, { segments }) => ({ segments: { [name]: { ...segments[name], base } } }),
});

function stackRegister(index: number): GdbRegister {
  const physical = ({ x87 }: CpuRegisters): number => ((x87.status >> 11) + index) & 7;
  return {
    name: `st${index}`,
    bits: 80,
    type: 'i387_ext',
    read: (registers) => registers.x87.registers[physical(registers)],
    write: (value, registers) => ({
      x87: { ...registers.x87, registers: registers.x87.registers.with(physical(registers), value) },
    }),
  };
}

const vector = (index: number): GdbRegister => ({
  name: `xmm${index}`,
  bits: 128,
  type: 'vec128',
  read: ({ xmm }) => xmm[index],
  write: (value, { xmm }) => ({ xmm: xmm.with(index, value) }),
});

/** By the feature of the target description that each belongs to (the GDB manual, appendix G.5). */
const FEATURES: Record<string, GdbRegister[]> = {
  'org.gnu.gdb.i386.core': [
    ...Object.entries(GENERAL_ORDER).map(([name, index]) => general(name, index)),
    ...count(8).map((index) => general(`r${index + 8}`, index + 8)),
    whole('rip', 'code_ptr'),
    word(
      'eflags',
      ({ rflags }) => rflags,
      (rflags) => ({ rflags }),
      'eflags',
    ),
    ...(['cs', 'ss', 'ds', 'es', 'fs', 'gs'] as const).map(selector),
    ...count(8).map(stackRegister),
    word(
      'fctrl',
      ({ x87 }) => x87.control,
      (control, { x87 }) => ({ x87: { ...x87, control } }),
    ),
    word(
      'fstat',
      ({ x87 }) => x87.status,
      (status, { x87 }) => ({ x87: { ...x87, status } }),
    ),
    // Two bits a register: 3 for empty, and here 0 for any other.
    word('ftag', ({ x87 }) =>
      count(8).reduce((tags, index) => tags | ((x87.tag >> index) & 1 ? 0 : 3 << (index * 2)), 0),
    ),
    // gdb requires the last instruction's pointers, which QEMU too gives as zero.
    ...['fiseg', 'fioff', 'foseg', 'fooff', 'fop'].map((name) => word(name, () => 0)),
  ],
  'org.gnu.gdb.i386.sse': [
    ...count(16).map(vector),
    word(
      'mxcsr',
      ({ mxcsr }) => mxcsr,
      (mxcsr) => ({ mxcsr: mxcsr & 0xffff }),
    ),
  ],
  'org.gnu.gdb.i386.segments': [segmentBase('fs'), segmentBase('gs')],
  'org.drivebay.system': (['cr0', 'cr2', 'cr3', 'cr4', 'efer'] as const).map((name) => whole(name)),
};

export const GDB_REGISTERS = Object.values(FEATURES).flat();

const FLAG_BITS = {
  CF: 0,
  PF: 2,
  AF: 4,
  ZF: 6,
  SF: 7,
  TF: 8,
  IF: 9,
  DF: 10,
  OF: 11,
  NT: 14,
  RF: 16,
  VM: 17,
  AC: 18,
  ID: 21,
};
const LANES = {
  v4_float: 'ieee_single',
  v2_double: 'ieee_double',
  v16_int8: 'int8',
  v8_int16: 'int16',
  v4_int32: 'int32',
  v2_int64: 'int64',
};
const each = <T>(record: Record<string, T>, text: (key: string, value: T) => string): string =>
  Object.entries(record)
    .map(([key, value]) => text(key, value))
    .join('');

const TYPES = `<flags id="eflags" size="4">${each(FLAG_BITS, (name, bit) => `<field name="${name}" start="${bit}" end="${bit}"/>`)}</flags>
${each(LANES, (name, type) => `<vector id="${name}" type="${type}" count="${parseInt(name.slice(1))}"/>`)}
<union id="vec128">${each(LANES, (name) => `<field name="${name}" type="${name}"/>`)}<field name="uint128" type="uint128"/></union>`;

const describe = ({ name, bits, type }: GdbRegister): string =>
  `<reg name="${name}" bitsize="${bits}" type="${type}"/>`;

export const TARGET_DESCRIPTION = `<?xml version="1.0"?><!DOCTYPE target SYSTEM "gdb-target.dtd">
<target><architecture>i386:x86-64</architecture>
${each(FEATURES, (name, registers) => `<feature name="${name}">${TYPES}${registers.map(describe).join('')}</feature>`)}</target>`;
