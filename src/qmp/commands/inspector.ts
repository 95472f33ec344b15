import type { CpuRegister, CpuState } from '../../qapi/generated/types.ts';
import { toBase64 } from '../base64.ts';
import { GENERAL_REGISTERS, modeOf, SEGMENT_REGISTERS } from '../cpu-state.ts';
import { badParameter } from '../errors.ts';
import { describeExceptions } from '../exceptions.ts';
import { type CpuRegisters, hex, parseAddress, programCounter, readLinear, readPhysical } from '../guest-memory.ts';
import type { Handlers } from '../handlers.ts';
import { findDrive, mediumOf } from '../lookup.ts';

const MAX_READ_BYTES = 1 << 20;
const MAX_INSTRUCTIONS = 1024;
const CONTROL_REGISTERS = ['rip', 'rflags', 'cr0', 'cr2', 'cr3', 'cr4', 'efer'] as const;

const text = (value: number | bigint): string => `0x${hex(value)}`;
const register = (name: string, value: number | bigint): CpuRegister => ({ name, value: text(value) });

function readSize(size: number): number {
  if (size > MAX_READ_BYTES) throw badParameter('size', 'at most 1 MiB');
  return size;
}

function describeCpu(registers: CpuRegisters): CpuState {
  const segments = SEGMENT_REGISTERS.map((name) => {
    const { selector, base, limit } = registers.segments[name];
    return { name, selector, base: text(base), limit };
  });
  const tables = (['gdtr', 'idtr'] as const).map((name) => ({
    name,
    base: text(registers[name].base),
    limit: registers[name].limit,
  }));
  return {
    mode: modeOf(registers),
    'code-size': registers.codeSize,
    cpl: registers.cpl,
    halted: registers.halted,
    pc: text(programCounter(registers)),
    general: GENERAL_REGISTERS.map((name, index) => register(name, registers.general[index])),
    control: CONTROL_REGISTERS.map((name) => register(name, registers[name])),
    segments: [...segments, ...tables],
  };
}

export const inspector: Handlers<'inspector'> = {
  '__drivebay_query-registers': (_, { machine }) => describeCpu(machine.cpu.registers()),
  '__drivebay_query-exceptions': (_, { machine }) => describeExceptions(machine),

  __drivebay_disassemble({ address, count = 16, 'code-size': size }, { machine: { cpu } }) {
    if (count > MAX_INSTRUCTIONS) throw badParameter('count', `at most ${MAX_INSTRUCTIONS}`);
    if (size !== undefined && size !== 16 && size !== 32 && size !== 64)
      throw badParameter('code-size', '16, 32 or 64');
    const start = address === undefined ? programCounter(cpu.registers()) : parseAddress(address);
    return cpu.disassemble(start, count, size).map((instruction) => ({
      address: text(instruction.address),
      bytes: Array.from(instruction.bytes, (byte) => hex(byte, 2)).join(' '),
      text: instruction.text,
    }));
  },

  '__drivebay_read-memory': ({ address, size, physical }, { machine }) => ({
    data: toBase64((physical ? readPhysical : readLinear)(machine, parseAddress(address), readSize(size))),
  }),

  async '__drivebay_block-read'(args, { machine }) {
    const medium = mediumOf(findDrive(machine, args));
    const size = Math.min(readSize(args.size), Math.max(0, medium.size - args.offset));
    medium.retain();
    try {
      return { data: toBase64(await medium.bytes(args.offset, size)) };
    } finally {
      await medium.release();
    }
  },
};
