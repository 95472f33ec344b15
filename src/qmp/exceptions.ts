import type { Machine } from '../machine/machine.ts';
import type { CpuException } from '../qapi/generated/types.ts';
import { hex } from './guest-memory.ts';

export function describeExceptions({ cpu }: Machine): CpuException[] {
  return cpu.recentExceptions().map(({ vector, name, errorCode, address, cs, rip, instruction }) => ({
    vector,
    name,
    'error-code': errorCode,
    address: address === undefined ? address : `0x${hex(address)}`,
    cs,
    rip: `0x${hex(rip)}`,
    instruction,
  }));
}
