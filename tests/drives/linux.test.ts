// Linux's own drivers on our drives.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { copyFileSync, mkdtempSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { driveState } from '../support/compare.ts';
import { guest, shell, waitForShell } from '../support/guests.ts';
import { DRIVEBAY, launch, type TestMachine } from '../support/machine.ts';

const dir = mkdtempSync(join(tmpdir(), 'drivebay-linux-'));
const [disk, floppy] = [join(dir, 'disk.img'), join(dir, 'floppy.img')];
let machine: TestMachine;

const md5 = (data: Buffer) => createHash('md5').update(data).digest('hex');
const readWithMtools = (image: string, name: string) =>
  execFileSync('mtype', ['-i', image, `::${name}`], { maxBuffer: 16 << 20 });
const checksum = async (path: string) => (await shell(machine, `md5sum <${path}`)).slice(0, 32);

beforeAll(async () => {
  writeFileSync(disk, '');
  truncateSync(disk, 64 << 20);
  copyFileSync(guest('floppy-a.img'), floppy);
  machine = await launch(DRIVEBAY, [
    ...['-m', '256', '-kernel', guest('linux-i386.kernel'), '-initrd', guest('linux-i386.initrd')],
    ...['-append', 'console=ttyS0 quiet mitigations=off', '-cdrom', guest('disc-a.iso')],
    ...['-drive', `if=ide,format=raw,file=${disk}`, '-drive', `if=floppy,format=raw,file=${floppy}`],
  ]);
  await waitForShell(machine);
  await shell(machine, 'until [ -b /dev/sda -a -b /dev/sr0 -a -b /dev/fd0 ]; do sleep 1; done');
});

afterAll(async () => {
  await machine?.close();
  rmSync(dir, { recursive: true });
});

test('partitions, formats, writes and rereads a disk by DMA', async () => {
  await shell(
    machine,
    "printf 'n\\np\\n1\\n2048\\n\\nt\\nc\\nw\\n' | fdisk -u /dev/sda; until [ -b /dev/sda1 ]; do sleep 1; done",
  );
  await shell(machine, 'mkdosfs /dev/sda1 && mount /dev/sda1 /mnt && cp /bin/busybox /mnt/copy && umount /mnt');
  await shell(machine, 'echo 3 >/proc/sys/vm/drop_caches; mount -r /dev/sda1 /mnt');
  const original = await checksum('/bin/busybox');
  expect(await checksum('/mnt/copy')).toBe(original);
  expect(md5(readWithMtools(`${disk}@@1M`, 'copy'))).toBe(original);
  const log = await shell(machine, 'umount /mnt; dmesg | grep ata1; cat /sys/class/ata_device/dev1.0/xfer_mode');
  expect(log).toMatch(/XFER_MW_DMA_2/);
  expect(log).not.toMatch(/exception|failed|resetting/);
});

test('writes a floppy that mtools then reads', async () => {
  await shell(machine, 'head -c 300000 /bin/busybox >/tmp/part');
  await shell(machine, 'mount /dev/fd0 /mnt && cp /tmp/part /mnt/part && umount /mnt');
  expect((await machine.qmp('eject', { device: 'floppy0' })).error).toBeUndefined();
  expect(md5(readWithMtools(floppy, 'part'))).toBe(await checksum('/tmp/part'));
});

test('reads a whole disc, locks it while it is mounted, and follows a swap', async () => {
  const device = 'ide1-cd0';
  const mount = 'until mount -r /dev/sr0 /mnt 2>/dev/null; do sleep 1; done; cat /mnt/id.txt';
  expect(await checksum('/dev/sr0')).toBe(md5(readFileSync(guest('disc-a.iso'))));
  expect(await shell(machine, mount)).toBe('this is medium a');
  expect((await machine.qmp('eject', { device })).error.desc).toMatch(/is locked/);
  await shell(machine, 'umount /mnt');
  await machine.qmp('blockdev-change-medium', { device, filename: guest('disc-b.iso'), format: 'raw' });
  expect(await shell(machine, mount)).toBe('this is medium b');
  expect(await driveState(machine, device)).toMatchObject({ file: 'disc-b.iso', tray_open: false, locked: true });
});
