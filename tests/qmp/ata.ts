// Just enough of an ATA driver to make the primary disk count, fail and trace requests.
import { expect } from 'vitest';
import type { TestMachine } from '../support/machine.ts';
import { eventually } from './support.ts';

const Port = { Data: 0x1f0, Count: 0x1f2, Device: 0x1f6, Command: 0x1f7 };
const Command = { Read: 0x20, Write: 0x30, Identify: 0xec };
const LBA_MODE = 0xe0;
const BUSY = 0x80;
const SECTOR_DWORDS = 128;
const CAPACITY_DWORD = 30;

export const ready = (machine: TestMachine) =>
  eventually(async () => expect((await machine.in('b', Port.Command)) & BUSY).toBe(0));

async function issue(machine: TestMachine, command: number, lba: number) {
  const registers = [1, lba & 0xff, (lba >> 8) & 0xff, lba >> 16, LBA_MODE, command];
  await machine.qtestAll(registers.map((value, index) => `outb ${Port.Count + index} ${value}`));
  await ready(machine);
}

const readData = async (machine: TestMachine) =>
  (await machine.qtestAll(Array(SECTOR_DWORDS).fill(`inl ${Port.Data}`))).map(Number);

export async function readSector(machine: TestMachine, lba: number) {
  await issue(machine, Command.Read, lba);
  return readData(machine);
}

/** Does not wait for the write to end. */
export async function writeSector(machine: TestMachine, lba: number) {
  await issue(machine, Command.Write, lba);
  await machine.qtestAll(Array(SECTOR_DWORDS).fill(`outl ${Port.Data} 0x12345678`));
}

export async function capacity(machine: TestMachine) {
  await issue(machine, Command.Identify, 0);
  return (await readData(machine))[CAPACITY_DWORD];
}
