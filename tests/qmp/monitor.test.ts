import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { driveState } from '../support/compare.ts';
import { Inbox } from '../support/inbox.ts';
import { DRIVEBAY } from '../support/machine.ts';
import { openSocket } from '../support/socket.ts';
import { alone, firmware, likeQemu, listening } from './support.ts';

const lines = (text: string) => text.trim().split(/\s*[;\n]\s*/);

for (const mode of [16, 32, 64] as const) {
  likeQemu(`shows registers and page tables in ${mode}-bit mode`, async ({ boot }) => {
    const machine = await boot(mode);
    await machine.say(
      ...lines(`
        info registers; info tlb; p $pc; p $ebx; p $r9; p $eflags; p $cs.base + $eip
        x /8xb 0xc0000ffc; x /2xw 0xc0003000; gva2gpa 0xc0001234; gva2gpa 0x200ff0`),
    );
    // QEMU prints the end of a range in the upper half without its sign.
    await machine.say(mode < 64 ? 'info mem' : 'x /1xg 0xffffff8000200ff0');
  });
}

likeQemu('formats memory, ports and expressions', async ({ boot }) => {
  const machine = await boot(16);
  await machine.say(
    ...lines(`
      x 0xffff0; x /20xb 0xffff0; x 0xffff5; xp /10dh 0xffff0; xp/10ub 0xffff0; xp /5ow 0xffff0; xp /3xg 0xffff0
      xp /3dg 0xffff0; xp /3og 0xffff0; xp /16cb 0xffff0; xp /2cw 0xffff0; xp /0xw 0; xp /1xw 0x90000000
      p /x 0; p -1; p /d -7/2; p /u -1; p /o 8; p /c 65; p /d 1|2+4*3; p ~(010 ^ 'a') % 7
      o /b 0x70 0x40; o /b 0x71 0x5a; i /b 0x71; i /b 0x70.0x40; o /w 0xcf8 0x80000000; i /w 0xcfc; i /h 0xcfe; i 0x90
      x; x /2z 0; x $nope; x 1+; x 1/0; x (1; x 1 2; x @; o 0x70; i 0x100000000; p 0x10000000000000000`),
  );
});

likeQemu('reports on the machine', async ({ boot }) => {
  const machine = await boot(16, ['-name', 'lab']);
  await machine.say(
    ...lines(`
      info status; s; info status; system_reset; info status; c; info name; info uuid; info kvm; info mice; info pci
      info balloon; info memory_size_summary; system_powerdown; boot_set dc; nope; info nope; help nope; stop now
      o /b 0x20 0x11; o /b 0x21 0x20; o /b 0x21 4; o /b 0x21 1; o /b 0x21 0xfb; qom-get /machine type`),
    '',
  );
  await machine.step('human-monitor-command', { 'command-line': 'info status', 'cpu-index': 1 });
});

likeQemu('shows the interrupt controllers', async ({ start }) => {
  const machine = await start(['-S'], { qtest: true });
  await machine.qtestAll([
    ...lines('outb 0x20 0x11; outb 0x21 0x20; outb 0x21 4; outb 0x21 0x11; outb 0x21 0xfb; outb 0x4d1 0x0c'),
    ...lines('writel 0xfec00000 0x22; writel 0xfec00010 0xa931; writel 0xfec00000 0x23; writel 0xfec00010 0x3000000'),
  ]);
  await machine.say('info pic');
});

likeQemu('changes media', async ({ start, image, note, dir }) => {
  const [disc, floppy] = [image('a disc.iso', 2 << 20), image('a.img', 1440 << 10)];
  const machine = await start(['-S', '-drive', `format=raw,file=${image('disk.img', 1 << 20)}`]);
  for (const line of lines(`
    eject; eject nope; eject -x ide1-cd0; eject ide1-cd0 now; eject ide0-hd0; change ide1-cd0
    change ide1-cd0 ${dir}/nope.iso; change ide1-cd0 "${disc}"; change ide1-cd0 -f "${disc}" raw nope
    change floppy0 ${floppy} raw read-only; eject -f ide1-cd0; block_resize ide0-hd0 2; block_resize ide0-hd0 3072k
    block_set_io_throttle ide0-hd0 100 0 0 0 0 0`)) {
    await machine.say(line);
    for (const name of ['ide1-cd0', 'floppy0']) note(name, await driveState(machine, name));
    note('disk', (await machine.query('query-block'))[0].inserted);
  }
});

alone('helps, completes, disassembles and writes files', async ({ boot, dir }) => {
  const machine = await boot(64);
  const complete = (line: string) => machine.query('__drivebay_complete-command-line', { 'command-line': line });
  const help = await machine.human('help');
  for (const name of await complete('')) expect(help).toMatch(new RegExp(`^${name}\\b.* -- `, 'm'));
  expect(await machine.human('help eject')).toMatch(/^eject \[-f\] device -- .*\r\n$/);
  expect(await machine.human('info')).toBe(await machine.human('help info'));
  for (const topic of await complete('info '))
    expect(await machine.human(`info ${topic}`)).not.toMatch(/unknown|undefined/);
  expect(await complete('info bl')).toEqual(['block', 'block-jobs', 'blockstats']);
  expect(await complete('eject -f ide1')).toEqual(['ide1-cd0']);

  expect(await machine.human('x /2i $pc - 1')).toMatch(/^0x000f\w{4}: +f4 +hlt\r\n0x000f\w{4}: +eb fd +jmp .*\r\n$/);
  expect(await machine.human('info mem')).toContain('ffffff8000200000-ffffff8000201000 0000000000001000 ur-\r\n');
  expect(await machine.human('x /99999999x 0')).toContain('at most');
  expect(await machine.human(`memsave 0xffffff8000200ff5 8 "${dir}/dump"`)).toBe('');
  expect(readFileSync(`${dir}/dump`, 'latin1')).toBe('Drivebay');
  expect(await machine.human(`screendump ${dir}/picture -f png`)).toBe('');
  expect(readFileSync(`${dir}/picture`, 'latin1')).toMatch(/^.PNG/);
});

alone('-monitor gives each client of a socket a prompt', async ({ start, dir }) => {
  await start(['-S', '-monitor', listening(`${dir}/human`)]);
  for (const command of ['info status\n', 'info stat\t\r']) {
    const { inbox, send, close } = await openSocket(`${dir}/human`);
    await inbox.until(/monitor - type 'help' for more information\r\n\(qemu\) $/);
    send(command);
    expect((await inbox.until(/\r\n(.*)\r\n\(qemu\) $/))[1]).toBe('VM status: paused (prelaunch)');
    close();
  }
});

alone('-nographic shares the terminal between the guest and the monitor', async ({ dir }) => {
  const child = spawn(DRIVEBAY[0], [...DRIVEBAY.slice(1), '-nographic', '-bios', firmware(dir, 32)]);
  const closed = once(child, 'close');
  const screen = new Inbox();
  child.stdout.on('data', (data) => screen.push(String(data)));
  try {
    await screen.until(/^R$/);
    child.stdin.write('\x01cnmi\r');
    await screen.until(/Drivebay .* monitor[^]*?\(qemu\) nmi\r\n[^]*N/);
    child.stdin.write('\x01c\x01x');
    expect(await closed).toEqual([0, null]);
  } finally {
    child.kill('SIGKILL');
  }
});
