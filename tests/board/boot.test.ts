// Real boot loaders and Linux, under each firmware.
import { describe, expect, test } from 'vitest';
import { guest, shell, waitForShell } from '../support/guests.ts';
import { FIRMWARES, start } from './support.ts';

const PM1_ENABLE = 0x602;

test.each([...FIRMWARES, ["Debian's small SeaBIOS", ['-bios', '/usr/share/seabios/bios.bin']]])(
  '%s boots SYSLINUX from a floppy',
  async (_, firmware) => {
    const machine = await start([...firmware, '-snapshot', '-fda', guest('syslinux.img'), '-boot', 'a']);
    await machine.serial.until(/SYSLINUX[^]*boot: /);
    machine.type('missing\r');
    await machine.serial.until(/No such file|not found/);
  },
);

test.each([
  ['a CD', [], '-cdrom'],
  ['a hard disk', FIRMWARES[1][1], '-hda'],
])('GRUB boots from %s, and halt turns the machine off', async (_, firmware, drive) => {
  const machine = await start([...firmware, '-snapshot', drive, guest('grub.iso')]);
  await machine.serial.until(/GRUB-READY[^]*grub> /);
  machine.type('halt\r');
  expect(await machine.exited).toBe(0);
});

test('a boot index comes before the boot order', async () => {
  const floppy = ['-fda', guest('syslinux.img'), '-boot', 'a'];
  const disc = [
    '-drive',
    `if=none,id=cd,media=cdrom,file=${guest('grub.iso')}`,
    '-device',
    'ide-cd,drive=cd,bootindex=1',
  ];
  const machine = await start(['-snapshot', ...floppy, ...disc]);
  expect((await machine.serial.until(/GRUB|SYSLINUX/))[0]).toBe('GRUB');
});

describe.each([
  ['i386', ...FIRMWARES[0]],
  ['amd64', ...FIRMWARES[1]],
])('Linux for %s under %s', (arch, _, firmware) => {
  test('boots by -kernel, uses ACPI and the APICs, sleeps, wakes and turns off', async () => {
    const append = 'console=ttyS0 quiet mitigations=off';
    const files = ['-kernel', guest(`linux-${arch}.kernel`), '-initrd', guest(`linux-${arch}.initrd`)];
    const machine = await start([...firmware, '-m', '256', '-rtc', 'base=2031-05-06', ...files, '-append', append]);
    await waitForShell(machine);
    expect(await shell(machine, 'cat /proc/cmdline; date +%F')).toBe(`${append}\n2031-05-06`);
    expect(await shell(machine, "dmesg | grep -E 'ACPI.*(Error|Warning)|Firmware Bug|MP-BIOS bug|Call Trace'")).toBe(
      '',
    );
    const interrupts = await shell(machine, 'cat /proc/interrupts');
    expect(interrupts).toMatch(/IO-APIC +2-edge +timer[^]*IO-APIC +9-fasteoi +acpi[^]*LOC: +[1-9]/);

    const paste = 'all work and no play\n'.repeat(3000);
    machine.type("stty -echo; echo GO''; wc; stty echo\n");
    await machine.serial.until(/GO\r\n/);
    machine.type(`${paste}\x04`);
    expect((await machine.serial.until(/(\d+) +\d+ +(\d+)\r\n/)).slice(1)).toEqual(['3000', String(paste.length)]);

    // The guest has no driver for the button, so it enables the event by hand and counts the SCIs.
    await shell(machine, `printf '\\1' | dd of=/dev/port bs=1 seek=${PM1_ENABLE + 1}`);
    await machine.qmp('system_powerdown');
    await shell(machine, "until grep -q '^ *1 ' /sys/firmware/acpi/interrupts/ff_pwr_btn; do sleep 0.1; done");

    machine.type("echo mem >/sys/power/state; echo AWA''KE\n");
    await machine.waitForEvent('SUSPEND');
    await machine.qmp('system_wakeup');
    await machine.serial.until(/AWAKE/);

    machine.type('poweroff -f\n');
    expect(await machine.waitForEvent('SHUTDOWN')).toEqual({ guest: true, reason: 'guest-shutdown' });
    expect(await machine.exited).toBe(0);
  }, 600_000);
});
