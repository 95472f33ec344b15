// The process itself: its messages, its exit status and its signals.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { DRIVEBAY } from '../support/machine.ts';
import { kernel, scratchFile, start } from './support.ts';

const run = (args, input = '') =>
  spawnSync(DRIVEBAY[0], [...DRIVEBAY.slice(1), ...args], { input, encoding: 'utf8', timeout: 100_000 });

test('--version and --help answer and exit', () => {
  expect(run(['--version'])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^Drivebay .* \d+\.\d+\.\d+\n$/),
  });
  expect(run(['-h'])).toMatchObject({ status: 0, stdout: expect.stringContaining('-cdrom FILE') });
});

test.each([
  ['an unknown flag', () => ['-frobnicate'], /-frobnicate: invalid option/],
  ['a missing image', () => ['-cdrom', 'no-such.iso'], /no-such\.iso.*No such file/],
  ['an empty image', () => ['-hda', scratchFile('blank.img', '')], /blank\.img.*empty/],
  ['a folder', () => ['-fda', import.meta.dirname], /board'/],
  ['a socket that cannot be made', () => ['-qmp', 'unix:/no/such/folder/qmp,server=on,wait=off'], /\/no\/such\/folder/],
])('%s gives one line that names it', (_, args, message) => {
  const { status, stdout, stderr } = run(args());
  expect([status, stdout]).toEqual([1, '']);
  expect(stderr).toMatch(/^drivebay: .*\n$/);
  expect(stderr).toMatch(message);
});

test('-nographic puts COM1 on the terminal, and -debugcon writes to a file', () => {
  const log = scratchFile('debug.log', '');
  const echo =
    'mov dx, 0x3fd\n.wait: in al, dx\ntest al, 1\njz .wait\nmov dx, 0x3f8\nin al, dx\ninc al\nout dx, al\nout 0xe9, al';
  const result = run(['-nographic', '-debugcon', `file:${log}`, '-kernel', kernel(`${echo}\noutw 0x604, 0x2000`)], 'a');
  expect(result).toMatchObject({ status: 0, stdout: expect.stringMatching(/b$/), stderr: '' });
  expect(readFileSync(log, 'utf8')).toBe('b');
});

test.each(['SIGINT', 'SIGTERM', 'SIGHUP'])(
  '%s announces the shutdown and leaves the writes in the image',
  async (signal) => {
    const [disk, pidFile] = [scratchFile('disk.img', Buffer.alloc(1 << 20)), scratchFile('pid', '')];
    const machine = await start(['-no-shutdown', '-hda', disk, '-pidfile', pidFile], { qtest: true });
    const command = [
      'outb 0x1f6 0xe0',
      'outb 0x1f2 1',
      'outb 0x1f3 1',
      'outb 0x1f4 0',
      'outb 0x1f5 0',
      'outb 0x1f7 0x30',
    ];
    await machine.qtestAll([...command, ...Array(256).fill('outw 0x1f0 0x6b6f')]);
    while ((await machine.in('b', 0x1f7)) & 0x80);
    process.kill(Number(readFileSync(pidFile, 'utf8')), signal);
    expect(await machine.waitForEvent('SHUTDOWN')).toEqual({ guest: false, reason: 'host-signal' });
    expect(await machine.exited).toBe(0);
    expect([readFileSync(disk).toString('latin1', 512, 516), existsSync(pidFile)]).toEqual(['okok', false]);
  },
);

test('qtest refuses bad requests and carries on, moves the clock, and reports IRQs', () => {
  const requests = [
    'frob',
    'inb',
    'inb x',
    'inb 0x10000',
    'read 0 0xffffffffff',
    'write 0 1 zz',
    'irq_intercept_in ioapic',
    'clock_step',
  ];
  const args = ['-accel', 'qtest', '-qtest', 'stdio', '-qtest-log', 'none', '-device', 'isa-debug-exit'];
  const { status, stdout } = run(args, `${requests.join('\n')}\noutb 0x501 1\n`);
  expect(stdout).toMatch(/^(FAIL .*\n){6}OK\nIRQ raise 0\nOK 5492\d{4}\nOK\n$/);
  expect(status).toBe(3);
});
