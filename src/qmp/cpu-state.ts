import type { CpuMode } from '../qapi/generated/types.ts';
import type { CpuRegisters } from './guest-memory.ts';

/** In the order of their encoding. */
export const GENERAL_REGISTERS = 'rax rcx rdx rbx rsp rbp rsi rdi r8 r9 r10 r11 r12 r13 r14 r15'.split(' ');
export const SEGMENT_REGISTERS = ['es', 'cs', 'ss', 'ds', 'fs', 'gs', 'ldtr', 'tr'] as const;

const CR0_PE = 1n;
const CR0_PG = 1n << 31n;
const EFER_LMA = 1n << 10n;
const RFLAGS_VM = 1 << 17;

export const isPaging = ({ cr0 }: CpuRegisters): boolean => Boolean(cr0 & CR0_PG);

export function modeOf({ cr0, efer, rflags }: CpuRegisters): CpuMode {
  if (efer & EFER_LMA) return 'long';
  if (!(cr0 & CR0_PE)) return 'real';
  return rflags & RFLAGS_VM ? 'virtual-8086' : 'protected';
}
