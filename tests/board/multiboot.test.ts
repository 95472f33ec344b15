import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { expectSameAsQemu } from '../support/compare.ts';
import { FIRMWARES, kernel, scratchFile, start } from './support.ts';

const SAVED = 0x7000;

/** Notes the entry state and whether its bss was clear, then soils the bss for the next boot. */
const PROGRAM = `
  mov [${SAVED}], eax
  mov [${SAVED + 4}], ebx
  mov eax, cr0
  mov [${SAVED + 8}], eax
  mov al, '0'
  add al, [bss + 5]
  inc byte [bss + 5]
  say al`;

async function whatTheKernelSaw(machine) {
  await machine.serial.until(/0/);
  await machine.qmp('pmemsave', { val: 0, size: 2 << 20, filename: join(machine.dir, 'ram') });
  const ram = readFileSync(join(machine.dir, 'ram'));
  const word = (at) => ram.readUInt32LE(at);
  const string = (at) => ram.toString('latin1', at, ram.indexOf(0, at));
  const field = (offset) => word(word(SAVED + 4) + offset);
  const each = (count, first, size) => Array.from({ length: count }, (_, index) => first + index * size);
  return {
    magic: word(SAVED),
    protectedWithoutPaging: word(SAVED + 8) & 0x80000001,
    flags: field(0),
    lower: field(4),
    upperMib: Math.ceil(field(8) / 1024),
    bootDevice: field(12),
    commandLine: string(field(16)),
    modules: each(field(20), field(24), 16).map((at) => [
      word(at),
      ram.toString('latin1', word(at), word(at + 4)),
      string(word(at + 8)),
    ]),
    ram: each(field(44) / 24, field(48), 24).flatMap((at) => (word(at + 20) === 1 ? [[word(at), word(at + 4)]] : [])),
  };
}

test.each([
  ['an ELF kernel', ['-DELF']],
  ['a kernel with addresses in its header', []],
])('%s finds what it finds under QEMU', (_, flags) => {
  const modules = `${scratchFile('a', 'first')} one,,two,${scratchFile('b', 'second')}`;
  const args = ['-m', '64', '-kernel', kernel(PROGRAM, ...flags), '-append', 'x=1 y', '-initrd', modules];
  return expectSameAsQemu(async ({ start, note }) => note('entry', await whatTheKernelSaw(await start(args))));
});

test.each(FIRMWARES)('under %s, a reset loads the kernel afresh', async (_, firmware) => {
  const machine = await start([...firmware, '-kernel', kernel(PROGRAM, '-DELF')]);
  expect(await whatTheKernelSaw(machine)).toMatchObject({ magic: 0x2badb002, lower: 639, upperMib: 127, modules: [] });
  await machine.qmp('system_reset');
  expect((await machine.serial.until(/\d/))[0]).toBe('0');
});
