import { expect } from 'vitest';
import { alone, type Driven, eventually, firmware, likeQemu } from './support.ts';

const PVPANIC_PORT = 0x505;
const Rtc = { Index: 0x70, Data: 0x71, Year: 0x09, BootOrder: 0x3d };
const PM_CONFIG = 0x80000b00;
const PM_BASE = 0x600;
const Pm = { Status: PM_BASE, Enable: PM_BASE + 2, Control: PM_BASE + 4, PowerButton: 0x100, Sleep: 0x2000, S3: 0x400 };

async function mapPowerManagement(machine: Driven) {
  for (const [register, value] of [
    [0x40, PM_BASE | 1],
    [0x80, 1],
  ]) {
    await machine.out('l', 0xcf8, PM_CONFIG + register);
    await machine.out('l', 0xcfc, value);
  }
}

likeQemu('describes itself', async ({ start, note }) => {
  const machine = await start(['-S', '-m', '48', '-name', 'lab', '-uuid', '01234567-89AB-cdef-0123-456789abcdef']);
  const queries = ['name', 'uuid', 'target', 'current-machine', 'cpus-fast', 'memory-size-summary', 'pci', 'mice'];
  for (const name of [...queries, 'balloon', 'yank', 'status']) await machine.step(`query-${name}`);
  await machine.step('migrate-pause');
  note('kvm', (await machine.query('query-kvm')).enabled);
  const { name, alias, 'default-cpu-type': cpu } = (await machine.query('query-machines')).find((m) => m['is-default']);
  note('machine', [name, alias, cpu]);
});

likeQemu('stops, goes on and resets', async ({ boot, note }) => {
  const machine = await boot(16);
  for (const command of ['cont', 'stop', 'stop', 'system_wakeup', 'system_reset', 'stop', 'cont']) {
    await machine.step(command);
    await machine.step('query-status');
  }
  note('started again', (await machine.serial.until(/./))[0]);
});

likeQemu('takes an NMI', async ({ boot, note }) => {
  const machine = await boot(32);
  await machine.step('inject-nmi');
  note('handler', (await machine.serial.until(/./))[0]);
});

likeQemu('follows set-action, after checking all of it', async ({ start }) => {
  const machine = await start(['-device', 'pvpanic'], { qtest: true });
  const steps = async (...commands: string[]) => {
    for (const command of commands) await machine.step(command);
  };
  await machine.step('set-action', { reboot: 'shutdown', panic: 'explode' });
  await steps('system_reset');
  await machine.step('set-action', { reboot: 'shutdown', shutdown: 'pause', watchdog: 'none' });
  await steps('system_reset', 'query-status', 'cont');
  await machine.step('set-action', { reboot: 'reset' });
  await steps('system_reset', 'query-status', 'cont');
  for (const panic of ['none', 'pause', 'shutdown']) {
    await machine.step('set-action', { panic });
    await machine.out('b', PVPANIC_PORT, 1);
    await steps('query-status', 'cont');
  }
  await machine.out('b', PVPANIC_PORT, 2);
  await steps('query-status');
});

likeQemu('presses the power button, suspends, wakes and powers off', async ({ start, note }) => {
  const machine = await start(['-no-shutdown'], { qtest: true });
  await mapPowerManagement(machine);
  await machine.out('w', Pm.Enable, Pm.PowerButton);
  await machine.step('system_powerdown');
  note('button', (await machine.in('w', Pm.Status)) & Pm.PowerButton);
  await machine.out('w', Pm.Control, Pm.Sleep | Pm.S3);
  await machine.waitForEvent('SUSPEND');
  await machine.step('query-status');
  await machine.qmp('system_wakeup');
  await machine.waitForEvent('WAKEUP');
  await machine.step('query-status');
  await mapPowerManagement(machine);
  await machine.out('w', Pm.Control, Pm.Sleep);
  await machine.waitForEvent('STOP');
  await machine.step('query-status');
});

likeQemu('sends the first and the last of a burst of RTC changes', async ({ start, note }) => {
  const machine = await start(['-rtc', 'base=2020-06-01T00:00:00'], { qtest: true });
  const years = [0x21, 0x22, 0x23, 0x24];
  await machine.qtestAll(years.flatMap((year) => [`outb ${Rtc.Index} ${Rtc.Year}`, `outb ${Rtc.Data} ${year}`]));
  for (const which of ['first', 'last']) {
    const { offset, ...rest } = await machine.waitForEvent('RTC_CHANGE');
    note(which, [Math.round(offset / 86_400), rest]);
  }
});

likeQemu('ends on quit, even with -no-shutdown', async ({ boot, note }) => {
  const machine = await boot(16, ['-no-shutdown']);
  note('reply', await machine.qmp('quit'));
  note('event', await machine.waitForEvent('SHUTDOWN'));
  note('status', await machine.exited);
});

likeQemu('has a tree of objects', async ({ start, note, image }) => {
  const drive = ['-drive', `if=none,id=d,format=raw,file=${image('a.img', 1 << 20)}`];
  const machine = await start(['-S', ...drive, '-device', 'ide-hd,drive=d,id=disk,serial=S1,bootindex=3']);
  for (const path of ['/machine/peripheral', '/nope', 'nope', '']) await machine.step('qom-list', { path });
  for (const path of ['/', '/machine']) {
    const names = ['type', 'machine', 'peripheral', 'unattached', 'rtc-time'];
    const listed = (await machine.query('qom-list', { path })).filter(({ name }) => names.includes(name));
    note(path, listed.map(({ name, type }) => `${name} ${type}`).sort());
  }
  for (const property of ['type', 'drive', 'serial', 'bootindex', 'realized', 'nope']) {
    await machine.step('qom-get', { path: 'disk', property });
  }
  await machine.step('qom-get', { path: '/machine', property: 'peripheral' });
  for (const [property, value] of [
    ['bootindex', 7],
    ['bootindex', 'x'],
    ['serial', 'S2'],
    ['type', 'x'],
    ['nope', 1],
  ]) {
    await machine.step('qom-set', { path: '/machine/peripheral/disk', property, value });
    await machine.step('qom-get', { path: 'peripheral/disk', property });
  }
});

alone('query-cpus and x-query-jit follow the CPU', async ({ start, dir }) => {
  const machine = await start(['-S', '-bios', firmware(dir, 32)]);
  const instructions = async () =>
    Number(/^instructions +(\d+)$/m.exec((await machine.query('x-query-jit'))['human-readable-text'])![1]);
  expect(await machine.query('query-cpus')).toEqual([{ CPU: 0, current: true, halted: false, pc: 0xfffffff0 }]);
  expect(await instructions()).toBe(0);
  await machine.query('cont');
  await eventually(async () => expect((await machine.query('query-cpus'))[0].halted).toBe(true));
  expect(await instructions()).toBeGreaterThan(20);
});

alone('the boot order reaches the CMOS', async ({ start }) => {
  const machine = await start(['-boot', 'c'], { qtest: true });
  await machine.query('__drivebay_set-boot-order', { order: 'da' });
  expect((await machine.qmp('__drivebay_set-boot-order', { order: 'z' })).error.desc).toContain("'z'");
  await machine.query('system_reset');
  expect(await machine.query('__drivebay_query-boot-order')).toEqual({ order: 'da' });
  await machine.out('b', Rtc.Index, Rtc.BootOrder);
  expect(await machine.in('b', Rtc.Data)).toBe(0x13);
});
