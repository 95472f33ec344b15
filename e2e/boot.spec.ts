import { readFileSync } from 'node:fs';
import { guest } from '../tests/support/guests.ts';
import { APP, DEBIAN, expect, test } from './fixtures.ts';
import { Element, file, pick } from './support/page.ts';

async function bootLinux(page, host, arch) {
  const pc = await Element.open(page, host, `cdrom="${DEBIAN}linux-${arch}.iso" memory="256" boot="d" autostart`);
  const [, machine] = await pc.says(/LINUX-READY (\w+)\r?\n/);
  await pc.says('# ');
  return { pc, machine };
}

test('32-bit Linux boots from an ISO and reads a disc that the panel inserts', async ({ page, host }) => {
  const { pc, machine } = await bootLinux(page, host, 'i386');
  expect(machine).toBe('i686');
  await pc.button('Eject CD/DVD').click();
  await expect(pc.drive('CD/DVD')).toContainText('Tray open');
  await pick(pc.button('Insert CD/DVD'), file('disc-b.iso', readFileSync(guest('disc-b.iso'))));
  await expect(pc.drive('CD/DVD')).toContainText('disc-b.iso');

  const rows = await pc.terminal('Serial');
  await page.keyboard.type('until mount -o ro /dev/sr0 /mnt; do sleep 1; done; cat /mnt/id.txt\n');
  await expect(rows).toContainText('this is medium b');
  await expect(pc.drive('CD/DVD')).toContainText('Locked');
});

test('64-bit Linux reaches its shell', async ({ page, host }) => {
  const { pc, machine } = await bootLinux(page, host, 'amd64');
  expect(machine).toBe('x86_64');
  await pc.send('echo $((1 << 40))\n');
  expect((await pc.says(/^(\d+)\r\n/m))[1]).toBe('1099511627776');
});

test('Debian’s SeaBIOS boots too', async ({ page, host }) => {
  const folder = host.put('/seabios/', { folder: '/usr/share/seabios' });
  const pc = await Element.open(
    page,
    host,
    `bios="${folder}bios-256k.bin" vga-bios="${folder}vgabios-stdvga.bin" fda="${DEBIAN}syslinux.img" boot="a" autostart`,
  );
  await pc.shows(/SeaBIOS \(version .*debian[^]*boot: /);
});

test('the default guest finds its note after a reload', async ({ page, host }) => {
  await page.goto(host.url(APP));
  const pc = Element.in(page);
  await pc.says('Guest: ready');
  await pc.canvas.click();
  // As on a real PC, the BIOS holds only 15 keys while the guest is busy.
  await page.keyboard.type('nRemember');
  await pc.shows('Remember');
  await page.keyboard.type(' the milk\n');
  await pc.says('Hard disk: note saved');
  await expect(pc.drive('Hard disk')).toContainText('Saved');

  await page.reload();
  expect((await pc.says(/Hard disk: (.*)\r?\n/))[1]).toBe('note: Remember the milk');
});
