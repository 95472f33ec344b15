import { APP, expect, test } from './fixtures.ts';
import { firefoxOptions } from './support/browsers.ts';
import { DEFAULT_GUEST, Element, script } from './support/page.ts';

test.use({ browserName: 'firefox', launchOptions: firefoxOptions() });

test('Firefox boots the default guest, takes keys and changes a disc', async ({ page, host, otherHost }) => {
  await page.goto(host.url(APP));
  const pc = Element.in(page);
  await pc.says('Guest: ready');
  await pc.button('Insert disc-two.iso in CD/DVD').click();
  await expect(pc.root.getByRole('document', { name: 'Screen text' })).toContainText('disc SAMPLE_TWO');
  await pc.canvas.click();
  await page.keyboard.type('nFrom Firefox\n');
  await pc.says('note saved');
  await page.reload();
  await pc.says('note: From Firefox');

  await page.goto(host.page(`${script(otherHost)}<drivebay-machine ${DEFAULT_GUEST} autostart></drivebay-machine>`));
  await pc.says('Guest: ready');
});
