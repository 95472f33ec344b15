import type { Machine } from '../machine/machine.ts';

export type CpuRegisters = ReturnType<Machine['cpu']['registers']>;

const PAGE_SIZE = 4096;
const PHYSICAL_END = 1n << 32n;

export const hex = (value: number | bigint, digits = 0): string => value.toString(16).padStart(digits, '0');

/** The linear address of the next instruction. */
export function programCounter({ rip, codeSize, segments }: CpuRegisters): bigint {
  return codeSize === 64 ? rip : BigInt.asUintN(32, segments.cs.base + rip);
}

/** What lies outside the address space reads as zeros, as a hole in it does. */
export function readPhysical({ memory }: Machine, address: bigint, size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  if (address < PHYSICAL_END) memory.read(Number(address), bytes.subarray(0, Number(PHYSICAL_END - address)));
  return bytes;
}

/** Whether RAM, ROM or a device answers at a physical address. */
export const isBacked = ({ memory }: Machine, address: number): boolean =>
  Boolean(memory.arena.pageMap[Math.floor(address / PAGE_SIZE)]);

/** The result ends early at the first page that leads to nothing. */
export function readLinear(machine: Machine, address: bigint, size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  for (let done = 0, length: number; done < size; done += length) {
    const physical = machine.cpu.physicalAddress(BigInt.asUintN(64, address + BigInt(done)));
    if (physical === undefined || !isBacked(machine, physical)) return bytes.subarray(0, done);
    length = PAGE_SIZE - (physical % PAGE_SIZE);
    machine.memory.read(physical, bytes.subarray(done, done + length));
  }
  return bytes;
}
