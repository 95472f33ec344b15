import { execFile, execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { eventually, firmware } from '../qmp/support.ts';
import { DRIVEBAY, launch, QEMU } from '../support/machine.ts';

const dir = mkdtempSync(join(tmpdir(), 'drivebay-'));
afterAll(() => rmSync(dir, { recursive: true }));

const BOOT_SECTOR = `
  org 0x7c00
  cli
  mov ebx, 0xcafe1234
  xor ax, ax
  mov ds, ax
again:
  inc ax
  cmp ax, 30000
  jne again
  mov [0x600], ax
  mov cx, [0x604]
  jmp $
  times 510 - ($ - $$) db 0
  dw 0xaa55`;
const disk = join(dir, 'boot.img');
writeFileSync(join(dir, 'boot.asm'), BOOT_SECTOR);
execFileSync('nasm', ['-o', disk, join(dir, 'boot.asm')]);
const BOOT = ['-m', '16', '-snapshot', '-drive', `format=raw,file=${disk}`];

async function gdb(...commands: string[]) {
  const { stdout } = await promisify(execFile)('gdb', [
    '-nx',
    '-batch',
    ...commands.flatMap((command) => ['-ex', command]),
  ]);
  return stdout;
}

/** What the commands printed between brackets. */
const printed = (output: string) => [...output.matchAll(/\[\[(.*?)\]\]/g)].map(([, text]) => text);
const show = (...expressions: string[]) =>
  `printf "[[${expressions.map(() => '%lx').join(' ')}]]\\n", ${expressions.join(', ')}`;

async function start(command: string[], args: string[]) {
  const machine = await launch(command, args);
  onTestFinished(() => machine.close());
  return machine;
}

test.each([
  ['QEMU', QEMU],
  ['Drivebay', DRIVEBAY],
])('gdb stops at 0x7c00, steps, watches, and reads and writes on %s', async (name, command) => {
  const socket = join(dir, name);
  const machine = await start(command, [...BOOT, '-S', '-gdb', `unix:${socket},server=on,wait=off`]);
  const output = await gdb(
    ...[`target remote ${socket}`, show('$rip', '$cs')],
    ...['break *0x7c00', 'continue', show('$rip', '*(unsigned short *) 0x7dfe', '$rdx & 0xff')],
    ...['stepi 2', show('$rip', '$rbx')],
    ...['watch *(short *) 0x600', 'continue', show('$rip', '*(short *) 0x600'), 'delete'],
    ...[
      'set *(short *) 0x604 = 0x1234',
      'rwatch *(short *) 0x604',
      'continue',
      show('$rip', '$rcx & 0xffff'),
      'delete',
    ],
    ...[
      'set $rsi = 0x55',
      'set $es = 0x1000',
      'set $xmm1.v2_int64[1] = 7',
      'stepi',
      show('$rsi', '$es', '$xmm1.v2_int64[1]'),
    ],
    'detach',
  );
  expect(printed(output)).toEqual([
    'fff0 f000',
    '7c00 aa55 80',
    '7c07 cafe1234',
    '7c14 7530',
    '7c18 1234',
    '55 1000 7',
  ]);
  expect((await machine.qmp('query-status')).return.running).toBe(true);
});

test('the stub refuses bad packets and goes on', async () => {
  const socket = join(dir, 'raw');
  await start(DRIVEBAY, ['-S', '-gdb', `unix:${socket},server=on,wait=off`]);
  const packets = ['mzz,1', 'p999', 'M0,2:1', 'z0,1234,1', 'nonsense', 'mffff0,1'];
  const output = await gdb(`target remote ${socket}`, ...packets.map((packet) => `maint packet ${packet}`));
  expect([...output.matchAll(/received: "(.*)"/g)].map(([, reply]) => reply)).toEqual([
    'E22',
    'E22',
    'E22',
    'E22',
    '',
    'ea',
  ]);
});

test('breakpoints and steps work over QMP, and cont goes on from a breakpoint', async () => {
  const machine = await start(DRIVEBAY, [...BOOT, '-S']);
  const registers = async () => (await machine.qmp('__drivebay_query-registers')).return;
  const goOn = async () => {
    await machine.qmp('cont');
    await machine.waitForEvent('STOP');
    const { pc, general } = await registers();
    return [pc, Number(general[0].value) & 0xffff];
  };
  const point = { address: '0x7c0b' };
  await machine.qmp('__drivebay_breakpoint-add', point);
  expect([await goOn(), await goOn()]).toEqual([
    ['0x7c0b', 0],
    ['0x7c0b', 1],
  ]);
  expect((await machine.qmp('query-status')).return.status).toBe('debug');
  await machine.qmp('__drivebay_step');
  expect((await registers()).pc).toBe('0x7c0c');
  expect((await machine.qmp('__drivebay_query-breakpoints')).return).toEqual([
    { ...point, kind: 'execute', length: 1 },
  ]);
  await machine.qmp('__drivebay_breakpoint-remove', point);
  expect((await machine.qmp('__drivebay_breakpoint-remove', point)).error.desc).toMatch(/no such breakpoint/);
});

test.each([16, 64] as const)('gdb opens the core file of a machine in %i-bit mode', async (mode) => {
  const machine = await start(DRIVEBAY, ['-m', '16', '-bios', firmware(dir, mode)]);
  const registers = async () => (await machine.qmp('__drivebay_query-registers')).return;
  await eventually(async () => expect((await registers()).halted).toBe(true));
  const { control } = await registers();
  const core = join(dir, `core-${mode}`);
  await machine.events();
  expect(await machine.qmp('dump-guest-memory', { paging: mode === 64, protocol: `file:${core}` })).toEqual({
    return: {},
  });
  expect((await machine.events()).map(({ event }) => event)).toEqual(['STOP', 'DUMP_COMPLETED', 'RESUME']);
  const { status, completed, total } = (await machine.qmp('query-dump')).return;
  expect([status, completed, total > 15 << 20]).toEqual(['completed', total, true]);

  const { data } = (await machine.qmp('__drivebay_read-memory', { address: '0xffff0', size: 4 })).return;
  const expected = `${control[0].value.slice(2)} ${Buffer.from(data, 'base64').readUInt32LE().toString(16)}`;
  expect(printed(await gdb(`core-file ${core}`, show('$pc', '*(unsigned *) 0xffff0')))).toEqual([expected]);
});

test('a dump can be of a range and detached, and names what is wrong with a request', async () => {
  const machine = await start(DRIVEBAY, ['-S']);
  const dump = (args: object) =>
    machine.qmp('dump-guest-memory', { paging: false, protocol: `file:${dir}/part`, ...args });
  expect((await dump({ begin: 0 })).error.desc).toMatch(/'length' is missing/);
  expect((await dump({ protocol: 'fd:3' })).error.desc).toMatch(/protocol/);
  expect((await machine.qmp('query-dump')).return.status).toBe('none');
  await dump({ begin: 0x1000, length: 0x2800, detach: true });
  expect(await machine.waitForEvent('DUMP_COMPLETED')).toEqual({
    result: { status: 'completed', completed: 0x2800, total: 0x2800 },
  });
  expect((await dump({ protocol: `file:${dir}/missing/core`, detach: true })).error.desc).toMatch(/missing\/core/);
});
