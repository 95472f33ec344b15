import { expect, test } from './fixtures.ts';
import { Element } from './support/page.ts';

test('a backup goes into the library, outlives the page, and is exported by a job', async ({ page, host }) => {
  const element = await Element.withDefaultGuest(page, host, 'persist="lab" memory="16"');
  const { device } = (await element.qmp('query-block')).find(({ inserted }) => inserted && !inserted.ro);
  await element.qmp('drive-backup', {
    device,
    target: 'idb:backup',
    format: 'qcow2',
    sync: 'full',
    'auto-dismiss': false,
  });
  await expect.poll(() => element.qmp('query-jobs')).toMatchObject([{ status: 'concluded' }]);
  expect((await element.qmp('query-jobs'))[0].error).toBeUndefined();

  async function contents(source: object) {
    const { handle } = await element.qmp('__drivebay_export-open', source);
    expect(await element.qmp('query-jobs')).toMatchObject([{ type: '__drivebay_export', status: 'running' }]);
    const { data } = await element.qmp('__drivebay_export-read', { handle });
    await element.qmp('__drivebay_export-close', { handle });
    return data;
  }
  await page.reload();
  await element.says('Guest: ready');
  expect((await contents({ filename: 'idb:backup' })) === (await contents({ device }))).toBe(true);
});
