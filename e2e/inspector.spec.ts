import { expect, SAMPLES, test } from './fixtures.ts';
import { bootSector, iso } from './support/media.ts';
import { Element, expectAccessible, sample } from './support/page.ts';

test('drive commands are listed, filtered and decoded, and sectors are mapped', async ({ page, host }) => {
  const pc = await Element.withDefaultGuest(page, host);
  const panel = await pc.tab('Drive commands');
  const rows = panel.locator('summary');
  await expect(rows.filter({ hasText: 'GET EVENT STATUS NOTIFICATION' }).first()).toContainText(/×\d+/);
  await expect(rows).toHaveCount(50);
  await pc.button('Show older').click();
  await expect(rows).toHaveCount(100);
  await panel.getByLabel('Live').check();

  await panel.getByLabel('Drive', { exact: true }).selectOption('Floppy A');
  await expect(rows.first()).toContainText(/Floppy A[^]*READ DATA/);
  await panel.getByLabel('Drive', { exact: true }).selectOption('All drives');
  await pc.button('Clear commands').click();
  await pc.qmp('blockdev-change-medium', { device: 'ide1-cd0', filename: `${SAMPLES}disc-two.iso` });
  await pc.says('SAMPLE_TWO');
  await panel.getByRole('searchbox').fill('ATAPI changed');
  await expect(rows).toHaveText([/unit attention: medium may have changed/]);
  await panel.getByRole('searchbox').fill('read lba 16');
  await rows.first().click();
  await expect(panel.locator('dl')).toContainText(/lba\s*16 \(0x10\)/);
  await expectAccessible(page);

  await pc.send('nx\r');
  await pc.tab('Sector map');
  await expect(panel.getByRole('img', { name: 'Hard disk: of 128 squares, 127 read and 1 written' })).toBeVisible();
  await expect(panel.getByRole('img', { name: 'CD/DVD: of 35 squares, 2 read and 0 written' })).toBeVisible();
  await expectAccessible(page);
});

test('QMP traffic shows the panel, scripts and raw ports', async ({ page, host }) => {
  const pc = await Element.withDefaultGuest(page, host);
  await pc.button('Eject CD/DVD').click();
  await pc.qmp('query-name');
  await pc.root.evaluate(async (element: any) =>
    (await element.machine).connectQmp().postMessage('{"execute": "stop"}'),
  );
  const panel = await pc.tab('Traffic');
  for (const row of [/drives.*"eject"/s, /DEVICE_TRAY_MOVED/, /main.*"query-name"/s, /port 1.*CommandNotFound/s]) {
    await expect(panel.locator('summary').filter({ hasText: row })).toHaveCount(1);
  }
  await expect(panel).not.toContainText('query-block');
  await expectAccessible(page);
});

test('registers, code and memory are shown while paused', async ({ page, host }) => {
  const image = bootSector(`mov ebx, 0xcafe1234\nmov dx, 0x3f8\nmov al, '!'\nout dx, al\ncli\nhlt\ninc si`);
  const pc = await Element.open(page, host, `fda="${host.put('/a.img', image)}" boot="a" autostart`);
  await pc.says('!');
  const panel = await pc.tab('Processor');
  await pc.button('Pause and inspect').click();
  await expect(panel.getByRole('group', { name: 'Registers' })).toContainText(/ebx\s*cafe1234/);
  await expect(panel.locator('mark')).toHaveText('00007c0e  inc si');
  const memory = panel.getByRole('group', { name: 'Memory' });
  await expect(memory).toContainText('00007c00  66 bb 34 12 fe ca');
  await expectAccessible(page);
  for (const [address, shown] of [
    ['7c0:1fe', '00007dfe  55 aa'],
    ['nowhere', '"nowhere" is not an address'],
  ]) {
    await panel.getByLabel('Memory address').fill(address);
    await pc.button('Show').click();
    await expect(memory).toContainText(shown);
  }
});

test('a breakpoint stops the boot sector, which can then be stepped', async ({ page, host }) => {
  const pc = await Element.withDefaultGuest(page, host);
  const next = (await pc.tab('Processor')).locator('mark');
  await pc.button('Add breakpoint').click();
  const remove = pc.root.getByRole('button', { name: /^Remove breakpoint execute 0x0*7c00/ });
  await expect(remove).toBeVisible();
  await pc.button('Reset').click();
  await expect(next).toHaveText(/^00007c00 +jmp .*7c3e/);
  await pc.button('Step').click();
  await expect(next).toHaveText(/^00007c3e/);
  await remove.click();
  await expect(remove).toBeHidden();
  await pc.button('Continue').click();
  await pc.says('Guest: ready');
});

test('a boot that fails is explained drive by drive', async ({ page, host }) => {
  const unsigned = host.put('/unsigned.img', new Uint8Array(512).fill(0x90));
  const uefi = host.put('/uefi.iso', iso({ efi: sample('second.img') }, '-e', 'efi', '-no-emul-boot'));
  const pc = await Element.open(page, host, `fda="${unsigned}" cdrom="${SAMPLES}disc-one.iso" autostart`);
  await expect(pc.alert).toContainText(
    'Floppy A: unsigned.img has no 55AA boot signature: its first sector ends in 9090',
  );
  await expect(pc.alert).toContainText('CD/DVD: disc-one.iso has no El Torito boot entry');

  await pc.qmp('blockdev-change-medium', { device: 'ide1-cd0', filename: uefi });
  await pc.button('Boot again').click();
  await expect(pc.alert).toContainText('CD/DVD: uefi.iso is UEFI-only');

  await pc.qmp('blockdev-change-medium', { device: 'floppy0', filename: `${SAMPLES}boot.img` });
  await pc.button('Reset').click();
  await pc.says('Guest: ready');
  await expect(pc.alert).toBeHidden();
});

test('a triple fault is shown with its chain of exceptions', async ({ page, host }) => {
  const image = bootSector(`cli\nlidt [cs:none]\nmov eax, cr0\ninc ax\nmov cr0, eax\nud2\nnone: dw 0, 0, 0`);
  const pc = await Element.open(page, host, `fda="${host.put('/a.img', image)}" boot="a" autostart`);
  await expect(pc.alert).toContainText('Triple fault');
  // It fails again at each boot, and only the last chain is shown.
  await expect.poll(async () => (await pc.qmp('__drivebay_query-exceptions')).length).toBe(16);
  const chain = pc.alert.getByRole('listitem');
  await expect(chain.first()).toHaveText('#UD invalid opcode, at 0000:7c0e: ud2');
  await expect(chain.nth(1)).toContainText('#GP general protection, error code 0x3');
  await expect(chain.filter({ hasText: '#UD' })).toHaveCount(1);
  await expect(chain.filter({ hasText: '#DF double fault' })).toHaveCount(1);
});
