import type { Machine } from '../machine/machine.ts';
import { badParameter } from './errors.ts';

export type CpuRegisters = ReturnType<Machine['cpu']['registers']>;

export const PAGE_SIZE = 4096;
const PHYSICAL_END = 1n << 32n;

export const hex = (value: number | bigint, digits = 0): string => value.toString(16).padStart(digits, '0');

export function parseAddress(address: string): bigint {
  if (!/^0x[\da-f]{1,16}$/i.test(address)) throw badParameter('address', '0x and up to 16 hexadecimal digits');
  return BigInt(address);
}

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

/** Where each piece of a run of linear addresses lies, up to the first page that leads to nothing. */
function* locate(
  machine: Machine,
  address: bigint,
  size: number,
): Generator<{ physical: number; start: number; end: number }> {
  for (let start = 0, end: number; start < size; start = end) {
    const physical = machine.cpu.physicalAddress(BigInt.asUintN(64, address + BigInt(start)));
    if (physical === undefined || !isBacked(machine, physical)) return;
    end = Math.min(size, start + PAGE_SIZE - (physical % PAGE_SIZE));
    yield { physical, start, end };
  }
}

/** The result ends early at the first page that leads to nothing. */
export function readLinear(machine: Machine, address: bigint, size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  let length = 0;
  for (const { physical, start, end } of locate(machine, address, size))
    machine.memory.read(physical, bytes.subarray(start, (length = end)));
  return bytes.subarray(0, length);
}

/** Writes all of the bytes, whatever the pages' rights, or returns false and writes none. */
export function writeLinear(machine: Machine, address: bigint, bytes: Uint8Array): boolean {
  const pieces = [...locate(machine, address, bytes.length)];
  if ((pieces.at(-1)?.end ?? 0) < bytes.length) return false;
  for (const { physical, start, end } of pieces) machine.memory.write(physical, bytes.subarray(start, end));
  return true;
}
