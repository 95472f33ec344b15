// What the guest's resets, shutdowns and panics do, under each policy.
import { expect, test } from 'vitest';
import { assemble } from '../../guests/loader/assemble.ts';
import { expectSameAsQemu } from '../support/compare.ts';
import { kernel, scratchFile, start } from './support.ts';

const ENABLE_POWER = ['outl 0xcf8 0x80000b40', 'outl 0xcfc 0x601', 'outl 0xcf8 0x80000b80', 'outb 0xcfc 1'];

test.each([
  ['port 0xcf9', [], ['outb 0xcf9 6'], 'RESET'],
  ['port 0x92 with -no-reboot', ['-no-reboot', '-no-shutdown'], ['outb 0x92 1'], 'STOP'],
  ['the keyboard controller', [], ['outb 0x64 0xfe'], 'RESET'],
  ['S5 with -no-shutdown', ['-no-shutdown'], [...ENABLE_POWER, 'outw 0x604 0x2000'], 'STOP'],
  ['S4', ['-action', 'shutdown=pause'], [...ENABLE_POWER, 'outw 0x604 0x2800'], 'STOP'],
  ['S3', [], [...ENABLE_POWER, 'outw 0x604 0x2400'], 'SUSPEND'],
  ['a panic', ['-device', 'pvpanic', '-action', 'panic=pause'], ['outb 0x505 1'], 'STOP'],
  ['a panic that is ignored', ['-device', 'pvpanic', '-action', 'panic=none'], ['outb 0x505 1'], 'GUEST_PANICKED'],
  ['a crash kernel', ['-device', 'pvpanic'], ['outb 0x505 2'], 'GUEST_CRASHLOADED'],
])('%s gives the events and states of QEMU', (_, flags, requests, last) =>
  expectSameAsQemu(async ({ start, note }) => {
    const machine = await start(flags, { qtest: true });
    await machine.qtestAll(requests);
    note(last, await machine.waitForEvent(last));
    for (const command of ['query-name', 'cont', 'system_wakeup']) {
      const { error } = await machine.qmp(command);
      if (command === 'system_wakeup' && !error) await machine.waitForEvent('WAKEUP');
      note(command, [error?.desc, (await machine.qmp('query-status')).return.status, await machine.events()]);
    }
  }),
);

test('-boot once lasts until the first reset', () =>
  expectSameAsQemu(async ({ start, note }) => {
    const machine = await start(['-boot', 'order=ca,once=d'], { qtest: true });
    const order = () => machine.qtestAll(['outb 0x70 0x3d', 'inb 0x71']);
    note('first', await order());
    await machine.qmp('system_reset');
    await machine.waitForEvent('RESET');
    note('second', await order());
  }));

test('setting the clock sends RTC_CHANGE', async () => {
  const machine = await start(['-S', '-rtc', 'base=2020-01-01T10:00:00'], { qtest: true });
  await machine.qtestAll(['outb 0x70 4', 'outb 0x71 0x12']);
  expect((await machine.waitForEvent('RTC_CHANGE')).offset).toBe(7200);
});

test.each([
  ['isa-debug-exit', 'outb 0xf4, 0x10', ['-device', 'isa-debug-exit,iobase=0xf4,iosize=4'], 33],
  ['a triple fault with -no-reboot', 'push 0\npush 0\nlidt [esp]\nint3', ['-no-reboot'], 0],
  ['an ACPI power-off', 'outw 0x604, 0x2000', [], 0],
  ['a panic', 'outb 0x505, 1', ['-device', 'pvpanic', '-action', 'panic=exit-failure'], 1],
])('%s ends the process, after its last output', async (_, code, flags, status) => {
  const machine = await start(['-S', '-kernel', kernel(`say '!'\n${code}\nsay '?'`), ...flags]);
  await machine.qmp('cont');
  expect(await machine.exited).toBe(status);
  expect((await machine.serial.until(/^[^]*$/))[0]).toBe('!');
});

test('a triple fault resets the machine, which boots again', async () => {
  const machine = await start(['-S', '-kernel', kernel(`say '!'\npush 0\npush 0\nlidt [esp]\nint3`)]);
  await machine.qmp('cont');
  expect(await machine.waitForEvent('RESET')).toEqual({ guest: true, reason: 'guest-reset' });
  await machine.serial.until(/!!/);
});

test('QMP is answered while the guest spins with interrupts off', async () => {
  const machine = await start(['-kernel', kernel(`say '!'\njmp $`)]);
  await machine.serial.until(/!/);
  await machine.qmp('stop');
  expect((await machine.qmp('query-status')).return.status).toBe('paused');
});

test('with -icount, time follows the instruction count and is the same in every run', async () => {
  const printHex =
    'mov ecx, 8\n.digit%1: rol ebx, 4\nmov al, bl\nand al, 15\ncmp al, 10\nsbb al, 0x69\ndas\nout dx, al\nloop .digit%1';
  const image = kernel(`
    rdtsc
    mov esi, eax
    mov ecx, 1000000
    loop $
    rdtsc
    mov dx, 0x3f8
    sub eax, esi
    mov ebx, eax
    ${printHex.replaceAll('%1', 'a')}
    mov ebx, esi
    ${printHex.replaceAll('%1', 'b')}`);
  const run = async () => {
    const machine = await start(['-icount', 'shift=3,sleep=off', '-rtc', 'base=2020-01-01', '-kernel', image]);
    return (await machine.serial.until(/(\w{8})(\w{8})/)).slice(1).map((digits) => parseInt(digits, 16));
  };
  const [elapsed, startedAt] = await run();
  expect(elapsed / 8e6).toBeCloseTo(1, 2);
  expect(await run()).toEqual([elapsed, startedAt]);
});

test('with -icount 5, the turns that a DOS delay loop makes in a millisecond fit 16 bits', async () => {
  const source = `
          org 0x7c00
          xor ax, ax
          cwd
          mov ds, ax
          sti
          mov bl, [0x46c]
    sync: cmp bl, [0x46c]
          je sync
          mov bl, [0x46c]
    turn: add ax, 1
          adc dx, 0
          cmp bl, [0x46c]
          je turn
          mov cx, 55
          div cx
          mov bx, 10
          push word \`\\n\`
    more: xor dx, dx
          div bx
          add dl, '0'
          push dx
          test ax, ax
          jnz more
          mov dx, 0x3f8
    show: pop ax
          out dx, al
          cmp al, \`\\n\`
          jne show
          jmp $
          times 510 - ($ - $$) db 0
          dw 0xaa55`;
  const disk = scratchFile('delay.img', assemble(scratchFile('delay.asm', source)));
  const machine = await start(['-icount', '5', '-drive', `format=raw,file=${disk}`]);
  const turns = Number((await machine.serial.until(/(\d+)\n/))[1]);
  // A tick lasts 54.925 ms, and a turn is four instructions of 32 ns.
  expect(turns / (54.925e6 / (4 * 32) / 55)).toBeCloseTo(1, 2);
});
