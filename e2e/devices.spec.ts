import { zipSync } from 'fflate';
import { expect, SAMPLES, test } from './fixtures.ts';
import { endlessDownload } from './support/host.ts';
import { bootSector, iso } from './support/media.ts';
import { download, drop, Element, expectAccessible, file, pick, sample } from './support/page.ts';

test('the panel follows the tray, whoever moves it', async ({ page, host }) => {
  const pc = await Element.withDefaultGuest(page, host);
  const disc = pc.drive('CD/DVD');
  await expect(disc).toContainText(/disc-one\.iso[^]*Tray closed[^]*Read-only/);

  await pc.send('e');
  await expect(disc).toContainText(/disc-one\.iso[^]*Tray open/);
  await pc.button('Close CD/DVD').click();
  await pc.says('CD/DVD: disc SAMPLE_ONE');

  await pc.qmp('blockdev-change-medium', { device: 'ide1-cd0', filename: `${SAMPLES}disc-two.iso` });
  await expect(disc).toContainText(/disc-two\.iso[^]*Tray closed/);
  await pc.qmp('eject', { device: 'floppy0' });
  await expect(pc.drive('Floppy A')).toContainText('Empty');
  await expect(pc.button('Eject Floppy A')).toBeDisabled();

  await pc.root.evaluate((element, url) => element.setAttribute('fda', url), `${SAMPLES}second.img`);
  await pc.says('Floppy: disk SECOND');
});

test('a locked tray explains itself, and can be forced or waited for', async ({ page, host }) => {
  const pc = await Element.withDefaultGuest(page, host, `media="${SAMPLES}disc-one.iso ${SAMPLES}disc-two.iso"`);
  const disc = pc.drive('CD/DVD');
  await pc.send('l');
  await expect(disc).toContainText('Locked');
  await pc.button('Insert disc-two.iso in CD/DVD').click();
  await expect(disc.getByRole('alert')).toContainText('The guest has locked the tray');
  await pc.says('CD/DVD: eject requested');
  await expectAccessible(page);
  await pc.send('le');
  await pc.says('CD/DVD: disc SAMPLE_TWO');

  await pc.send('l');
  await pc.says('CD/DVD: tray locked');
  await pc.button('Eject CD/DVD').click();
  await pc.button('Force open CD/DVD').click();
  await expect(disc).toContainText(/Empty[^]*Tray open/);
  await expect(disc.getByRole('alert')).toBeHidden();
});

test('media go in by drop, URL and library, and a set has a next disk', async ({ page, host }) => {
  const pc = await Element.withDefaultGuest(page, host);
  await drop(pc.drive('CD/DVD'), file('dropped.iso', sample('disc-two.iso')));
  await pc.says('disc SAMPLE_TWO');
  await drop(pc.canvas, file('no-extension', sample('second.img')));
  await pc.says('disk SECOND');

  await pc.qmp('__drivebay_library-import', { filename: `${SAMPLES}disc-two.iso`, name: 'kept.iso' });
  await pc.button('More for CD/DVD').click();
  await pc.root.getByLabel('URL for CD/DVD').fill(`${SAMPLES}disc-one.iso`);
  await pc.button('Load URL in CD/DVD').click();
  await pc.says('disc SAMPLE_ONE');
  await pc.root.getByLabel('Library image for CD/DVD').selectOption('kept.iso');
  await pc.says('disc SAMPLE_TWO');

  await pc.button('More for Floppy A').click();
  await pc.root.getByLabel('Write-protect the next disk').check();
  await pick(
    pc.button('Insert Floppy A'),
    file('disk10.img', sample('second.img')),
    file('disk2.img', sample('boot.img')),
  );
  await expect(pc.drive('Floppy A')).toContainText(/disk2\.img[^]*Write-protected[^]*Disk 1 of 2/);
  await pc.button('Next disk for Floppy A').click();
  await expect(pc.drive('Floppy A')).toContainText(/disk10\.img[^]*Disk 2 of 2/);

  const zip = zipSync({ 'a.iso': sample('disc-one.iso'), 'b.iso': sample('disc-two.iso') });
  await pick(pc.button('Insert CD/DVD'), file('set.zip', zip));
  await pc.says('disc SAMPLE_ONE');
  await pc.button('Next disk for CD/DVD').click();
  await pc.says('disc SAMPLE_TWO');
});

test('a disk shows its light and saved state, and can be downloaded and reverted', async ({ page, host }) => {
  const pc = await Element.withDefaultGuest(page, host);
  const disk = pc.drive('Hard disk');
  await expect(disk).toContainText('Temporary');
  // The light is on too briefly to poll for.
  await disk.getByRole('img').evaluate((light) => {
    const seen: string[] = ((window as any).lights = []);
    new MutationObserver(() => seen.push(light.ariaLabel!)).observe(light, { attributeFilter: ['aria-label'] });
  });
  await pc.send('nOn disk\r');
  await expect(disk).toContainText('Changes not saved');
  await expect
    .poll(() => page.evaluate('lights'))
    .toEqual(expect.arrayContaining(['Activity light: writing', 'Activity light: idle']));

  await pc.button('More for Hard disk').click();
  const raw = await download(pc.button('Download Hard disk'));
  expect([raw.bytes.length, raw.bytes.toString('latin1', 16, 23)]).toEqual([
    sample('blank-disk.img').length,
    'On disk',
  ]);
  expect((await download(pc.button('Download qcow2 of Hard disk'))).bytes.toString('latin1', 0, 3)).toBe('QFI');

  await pc.button('Revert Hard disk').click();
  await pc.button('Revert and reset').click();
  await pc.says('Hard disk: no note yet');
});

test('power, pause, reset, boot order and memory', async ({ page, host }) => {
  const greeter = bootSector(`mov dx, 0x3f8\nmov al, '!'\nout dx, al\nhalt: hlt\njmp halt`);
  const pc = await Element.withDefaultGuest(page, host);
  const status = async () => (await pc.qmp('query-status')).status;
  await pc.button('Pause').click();
  await expect.poll(status).toBe('paused');
  await pc.button('Resume').click();
  await pc.send('nStill here\r');
  await pc.says('note saved');
  await pc.button('Power off').click();
  await expect(pc.root).toContainText('Powered off');
  await pc.button('Power on').click();
  await pc.says('note: Still here');

  await pc.root.evaluate(
    async (element: any) => (await element.machine).qmp.on('POWERDOWN', () => (element.title = 'asked')) && 0,
  );
  await pc.button('Ask the guest to shut down').click();
  await expect(pc.root).toHaveAttribute('title', 'asked');

  await pick(pc.button('Insert CD/DVD'), file('greeter.iso', iso({ boot: greeter }, '-b', 'boot', '-no-emul-boot')));
  await expect(pc.drive('CD/DVD')).toContainText('greeter.iso');
  await pc.root.getByLabel('Boot order').selectOption('dac');
  await pc.button('Reset').click();
  await pc.says('!');

  await pc.root.getByLabel('Memory').selectOption('64');
  await expect(pc.alert).toContainText('what the guest has written to its disks will be lost');
  await pc.button('Restart now').click();
  await expect(pc.root.getByLabel('Memory')).toHaveValue('64');
  await pc.says('!');
  expect(await pc.qmp('query-memory-size-summary')).toMatchObject({ 'base-memory': 64 << 20 });
});

test('a bad image leaves the drive as it was, and a slow one can be cancelled', async ({
  page,
  host,
  expectedErrors,
}) => {
  expectedErrors.push(/404/);
  host.put('/endless.iso', endlessDownload);
  const pc = await Element.withDefaultGuest(page, host, 'media="/missing.iso /endless.iso"');
  await pc.button('Insert missing.iso in CD/DVD').click();
  await expect(pc.alert).toContainText(/missing\.iso.*404/);
  await pc.button('Dismiss').click();
  await pick(pc.button('Insert CD/DVD'), file('empty.iso', new Uint8Array()));
  await expect(pc.alert).toContainText(/empty\.iso.*empty/);
  await pc.button('Dismiss').click();

  await pc.button('Insert endless.iso in CD/DVD').click();
  await expect(pc.root.getByRole('progressbar', { name: 'Downloading endless.iso' })).toBeVisible();
  await pc.button('Cancel Downloading endless.iso').click();
  await expect(pc.root.getByRole('progressbar')).toBeHidden();
  await expect(pc.alert).toBeHidden();
  await expect(pc.drive('CD/DVD')).toContainText('disc-one.iso');
});

test('file names, volume labels and guest output stay text', async ({ page, host }) => {
  const markup = '<img src=x onerror=alert(1)>';
  const pc = await Element.withDefaultGuest(page, host);
  await pick(pc.button('Insert CD/DVD'), file(`${markup}.iso`, iso({ a: 'a' }, '-V', '<img src=x>')));
  await expect(pc.drive('CD/DVD')).toContainText(markup);
  await expect(pc.root.getByRole('document')).toContainText('<img src=x>');
  for (const tab of ['Traffic', 'Sector map']) await expect(await pc.tab(tab)).toContainText(markup);
  await expect(page.locator('img')).toHaveCount(0);
});
