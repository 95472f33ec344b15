import { readFileSync } from 'node:fs';
import { DRIVEBAY, launch } from '../tests/support/machine.ts';
import { expect, openApi, SAMPLES, test } from './fixtures.ts';
import { DEFAULT_GUEST, download, Element, expectAccessible, file, pick } from './support/page.ts';

const image = (name: string) => new URL(`../guests/images/${name}`, import.meta.url).pathname;

async function writeNote(element: Element, note: string) {
  await element.send(`n${note}\r`);
  await element.says('note saved');
}

async function readNote(element: Element) {
  await element.send('r');
  return (await element.says(/note: (\w+)\r?\n/))[1];
}

async function restore(element: Element, tag: string) {
  await element.button(`Restore ${tag}`).click();
  await element.button('Go back').click();
  await expect(element.root.getByRole('status').filter({ hasText: 'Kept' })).toBeVisible();
}

test('the page takes, lists, restores, exports, imports and deletes snapshots', async ({ page, host }, testInfo) => {
  const element = await Element.withDefaultGuest(page, host, 'persist="lab" memory="16"');
  await writeNote(element, 'early');
  const panel = await element.tab('Snapshots');
  await panel.getByRole('textbox').fill('<b>one');
  await element.button('Take snapshot').click();
  const picture = panel.getByRole('img', { name: 'The screen in <b>one' });
  await expect(picture).toHaveJSProperty('naturalWidth', 240);
  await writeNote(element, 'late');
  await element.qmp('human-monitor-command', { 'command-line': 'savevm two' });
  await expect(panel.getByRole('heading')).toHaveText(['two', '<b>one']);
  await expectAccessible(page);
  await page.screenshot({ path: testInfo.outputPath('list.png'), fullPage: true });

  await page.reload();
  await element.says('Guest: ready');
  await element.tab('Snapshots');
  await restore(element, '<b>one');
  expect(await readNote(element)).toBe('early');

  const { name, bytes } = await download(element.button('Export two'));
  expect(name).toBe('two.state');
  await element.button('Delete two').click();
  await element.button('Delete for good').click();
  await expect(panel.getByRole('heading')).toHaveText(['<b>one']);
  await pick(element.button('Import snapshot'), file('cut.state', bytes.subarray(0, -1)));
  await expect(element.alert).toContainText('The state is cut short');
  await pick(element.button('Import snapshot'), file(name, bytes));
  await restore(element, 'two');
  expect(await readNote(element)).toBe('late');
});

test('the element starts from a state that the command line saved', async ({ page, host }) => {
  const media = ['-fda', image('boot.img'), '-cdrom', image('disc-one.iso'), '-hda', image('blank-disk.img')];
  const maker = await launch(DRIVEBAY, ['-m', '16', '-snapshot', '-boot', 'a', ...media]);
  try {
    await maker.serial.until(/Guest: ready/);
    maker.type('nprepared\r');
    await maker.serial.until(/note saved/);
    await maker.qmp('human-monitor-command', { 'command-line': `migrate file:${maker.dir}/state` });
    host.put('/lesson.state', readFileSync(`${maker.dir}/state`));
  } finally {
    await maker.close();
  }
  const element = await Element.open(page, host, `${DEFAULT_GUEST} state="/lesson.state" autostart`);
  await element.shows('prepared');
  await element.send('r');
  expect((await element.says(/^[^]*?note: prepared/))[0]).not.toContain('Guest: ready');

  await Element.open(page, host, `${DEFAULT_GUEST} memory="32" state="/lesson.state" autostart`);
  await expect(element.alert).toContainText('it has 16 MiB of RAM, and this machine has 32 MiB');
});

test('a machine moves between two workers over a MessagePort', async ({ page, host }) => {
  await openApi(page, host);
  const result = await page.evaluate(async (samples) => {
    const { createMachine } = (window as any).drivebay;
    const options = { fda: `${samples}boot.img`, hda: `${samples}blank-disk.img`, boot: 'a', memory: 16 };
    const [source, target] = await Promise.all([createMachine(options), createMachine({ ...options, incoming: true })]);
    await source.serial.waitFor('Guest: ready');
    source.serial.write('nmoved\r');
    await source.serial.waitFor('note saved');
    const { port1, port2 } = new MessageChannel();
    await target.qmp.execute('migrate-incoming', { uri: await target.addPort(port2) });
    await source.qmp.execute('human-monitor-command', { 'command-line': `migrate ${await source.addPort(port1)}` });
    target.serial.write('r');
    return [(await source.qmp.execute('query-status')).status, (await target.serial.waitFor(/note: (\w+)\s/))[1]];
  }, SAMPLES);
  expect(result).toEqual(['postmigrate', 'moved']);
});
