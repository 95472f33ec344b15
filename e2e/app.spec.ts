import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { ROOT } from '../scripts/build/settings.ts';
import { guest } from '../tests/support/guests.ts';
import { APP, expect, SAMPLES, test } from './fixtures.ts';
import { download, drop, Element, expectAccessible, file, pick, sample } from './support/page.ts';

async function openApp(page, host) {
  await page.goto(host.url(APP));
  const pc = Element.in(page);
  await pc.says('Guest: ready');
  const button = (name) => page.getByRole('button', { name, exact: true });
  const running = (name) => expect(page.getByRole('button', { name, pressed: true })).toBeVisible();
  const visit = (name) => page.getByRole('link', { name, exact: true }).click();
  return { pc, button, running, visit };
}

async function saveNote(pc, text) {
  await pc.send(`n${text}\r`);
  await pc.says('note saved');
}

for (const [width, colorScheme] of [
  [1280, 'light'],
  [360, 'dark'],
] as const) {
  test(`each view is accessible and fits ${width} px, ${colorScheme}`, async ({ page, host }) => {
    await page.setViewportSize({ width, height: 800 });
    await page.emulateMedia({ colorScheme });
    const { pc, button, visit } = await openApp(page, host);
    const check = async () => {
      await expectAccessible(page);
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(width);
    };
    await saveNote(pc, 'x');
    await button('More for Floppy A').click();
    await check();
    await button('Switch between light and dark').click();
    await expect(pc.root).toHaveCSS('color-scheme', colorScheme === 'dark' ? 'light' : 'dark');
    await button('Share').click();
    await expect(page.getByRole('dialog')).toBeVisible();
    await check();
    await page.keyboard.press('Escape');
    await visit('Library');
    await expect(button('Delete Drive demo')).toBeVisible();
    await check();
    await visit('Lessons');
    await check();
  });
}

test('an image boots when it is opened, dropped or named by URL, and a bad one is refused', async ({ page, host }) => {
  const { pc, button, running } = await openApp(page, host);
  await pick(button('Open image'), file('empty.img', new Uint8Array()));
  await expect(page.getByRole('alert')).toContainText(/empty\.img.*empty/);
  await running('Drive demo');

  await pick(button('Open image'), file('loader', readFileSync(guest('syslinux.img'))));
  await running('loader');
  await pc.says(/SYSLINUX[^]*boot: /);
  await expect(page.getByRole('alert')).toBeHidden();

  await drop(pc.canvas, file('mine.img', sample('boot.img')), file('blank.img', new Uint8Array(4 << 20)));
  await running('mine.img');
  await pc.says('Hard disk: no note yet');

  await button('Open URL').click();
  await page
    .getByRole('dialog')
    .getByLabel('URL')
    .fill(host.url(`${SAMPLES}boot.img`));
  await page.keyboard.press('Enter');
  await running('boot.img');
  await page.reload();
  await running('boot.img');
  await pc.says('Hard disk: no drive');
});

test('the library keeps, makes, renames and deletes images and saved machines', async ({ page, host }) => {
  const { pc, button, running, visit } = await openApp(page, host);
  const dialog = page.getByRole('dialog');
  const submit = async (name) => dialog.getByRole('button', { name }).click();
  await visit('Library');
  await pick(button('Add files'), file('boot.img', sample('boot.img')));
  await button('Rename boot.img').click();
  await dialog.getByLabel('New name').fill('<b>demo</b>');
  await submit('Rename');
  expect((await download(button('Download <b>demo</b>'))).bytes.equals(sample('boot.img'))).toBe(true);
  for (const kind of ['hard disk', 'floppy', 'disc']) {
    await button(`New ${kind}`).click();
    if (kind !== 'hard disk') await dialog.getByLabel('Files').setInputFiles(file('hello.txt', Buffer.from('hello')));
    await submit('Create');
  }
  await expect(page.getByRole('region', { name: 'Images' }).getByRole('listitem')).toHaveCount(4);

  await button('Boot <b>demo</b>').click();
  await running('<b>demo</b>');
  await pc.says('Guest: ready');
  for (const [drive, image] of [
    ['CD/DVD', 'disc.iso'],
    ['Hard disk', 'disk.img'],
  ]) {
    await pc.button(`More for ${drive}`).click();
    await page.getByLabel(`Library image for ${drive}`).selectOption(image);
  }
  await pc.says('HELLO.TXT');
  await button('Restart now').click();
  await expect(pc.drive('Hard disk')).toContainText('disk.img');
  await pc.says('Guest: ready');
  await saveNote(pc, 'Installed');
  await page.reload();
  await pc.says('note: Installed');

  // Booted by itself, the disk comes with what was written to it under another image's name.
  await visit('Library');
  await page.getByRole('region', { name: 'Images' }).getByRole('button', { name: 'Boot disk.img' }).click();
  await running('disk.img');
  const { data } = await pc.qmp('__drivebay_block-read', { device: 'ide0-hd0', offset: 16, size: 9 });
  expect(atob(data)).toBe('Installed');

  await visit('Library');
  for (const [region, name] of [
    ['Saved machines', '<b>demo</b>'],
    ['Images', 'disk.img'],
  ]) {
    const remove = page.getByRole('region', { name: region }).getByRole('button', { name: `Delete ${name}` });
    await remove.click();
    await submit('Delete');
    await expect(remove).toBeHidden();
  }
});

test('the share link and the embed snippet give the present set-up', async ({ page, host, otherHost }) => {
  const { pc, button } = await openApp(page, host);
  await saveNote(pc, 'Private');
  await pc.button('Insert disc-two.iso in CD/DVD').click();
  await pc.says('SAMPLE_TWO');
  const shared = async (name) => page.getByRole('textbox', { name, exact: true }).inputValue();
  await button('Share').click();
  const [link, snippet] = [await shared('Link'), await shared('Embed snippet')];
  await button('Close').click();

  await drop(pc.drive('CD/DVD'), file('secret.iso', sample('disc-one.iso')));
  await pc.says('SAMPLE_ONE');
  await button('Share').click();
  await expect(page.getByRole('dialog')).toContainText('only this browser has it: secret.iso');
  expect(await shared('Link')).not.toContain('cdrom');

  await page.goto(link);
  await pc.says(/SAMPLE_TWO[^]*no note yet/);
  await page.goto(otherHost.page(snippet));
  await pc.button('Start').click();
  await pc.says(/SAMPLE_TWO[^]*no note yet/);
});

test('a link cannot read or change what the visitor has saved', async ({ page, host }) => {
  const { pc } = await openApp(page, host);
  await saveNote(pc, 'Private');
  await pc.qmp('__drivebay_library-import', { filename: 'guests/disc-two.iso', name: 'mine' });
  const disks = 'fda=guests/boot.img&hda=guests/blank-disk.img&boot=a&autostart';
  for (const path of [APP, `${APP}embed.html`]) {
    await page.goto(host.url(`${path}?${disks}&persist=Drive+demo`));
    await pc.says(/no note yet[^]*ready/);
    await saveNote(pc, 'Overwritten');
    expect(await pc.qmp('__drivebay_library-list')).toMatchObject({ images: [], machines: [] });
    await page.goto(host.url(`${path}?${disks}&cdrom=idb:mine`));
    await expect(page.getByRole('alert')).toContainText('a link can only use images on the web');
    expect(page.workers()).toEqual([]);
  }
  await page.goto(host.url(APP));
  await pc.says('note: Private');
});

test('npm run guests fills the gallery', async ({ page, host }, testInfo) => {
  const env = {
    ...process.env,
    DRIVEBAY_GALLERY: testInfo.outputPath('gallery'),
    DRIVEBAY_OUT: testInfo.outputPath('out'),
  };
  execFileSync('npm', ['run', 'guests'], { cwd: ROOT, env });
  host.put(`${APP}gallery/`, { folder: env.DRIVEBAY_GALLERY });
  const { pc, button, running } = await openApp(page, host);
  await expect(page.getByRole('group', { name: 'Guests' })).toContainText(/Linux, 32-bit[^]*Linux, 64-bit/);
  await button('GRUB').click();
  await running('GRUB');
  await pc.shows('grub> ');
});
