import { closeSync, openSync, readFileSync, writeSync } from 'node:fs';
import { expect } from 'vitest';
import { alone, likeQemu } from '../qmp/support.ts';
import { expectSound, fill, MIB, qemuImg, startChain } from './support.ts';

const named = (name: string, more = {}) => ({ node: 'disk', name, ...more });
const stored = (path: string) =>
  JSON.parse(qemuImg('info', '--output=json', path))['format-specific'].data.bitmaps?.sort((a, b) =>
    a.name.localeCompare(b.name),
  );

likeQemu('bitmaps record, merge and clear, and a failed transaction undoes that', async (setting) => {
  const { machine } = await startChain(setting);
  const step = (verb: string, args: object) => machine.step(`block-dirty-bitmap-${verb}`, args);
  await step('add', named('fine', { granularity: 512 }));
  await step('add', named('off', { disabled: true }));
  for (const bad of [named('fine'), named(''), named('odd', { granularity: 1000 }), named('x', { node: 'nothing' })])
    await step('add', bad);
  await step('add', named('raw', { node: 'base', persistent: true }));
  await machine.write(0, 1, 300, 8191);
  await step('merge', { node: 'disk', target: 'off', bitmaps: ['fine', 'nothing'] });
  await machine.noteDrive();
  await step('merge', { node: 'disk', target: 'off', bitmaps: [named('fine')] });
  const actions = [
    ['clear', named('fine')],
    ['enable', named('off')],
    ['add', named('new')],
    ['merge', { node: 'disk', target: 'fine', bitmaps: ['off'] }],
    ['remove', named('off')],
    ['remove', named('nothing')],
  ].map(([verb, data]) => ({ type: `block-dirty-bitmap-${verb}`, data }));
  await machine.step('transaction', { actions });
  await machine.noteDrive();
  await machine.step('transaction', { actions: actions.slice(0, 1), properties: { 'completion-mode': 'grouped' } });
  await machine.step('transaction', { actions: actions.slice(0, -1) });
  await step('disable', named('new'));
  await machine.write(4000);
  await machine.step('query-block');
});

likeQemu('persistent bitmaps pass between runs and qemu-img, and a crash marks them', async (setting) => {
  const { machine, start, path, top } = await startChain(setting);
  await machine.step('block-dirty-bitmap-add', named('kept', { persistent: true, granularity: 512 }));
  await machine.write(3, 4, 6000);
  await machine.quit();
  expectSound(top);
  qemuImg('bitmap', '--add', '-g', 4096, top, 'outside');
  qemuImg('bitmap', '--merge', 'kept', top, 'outside');
  fill(top, 1, MIB, 8192);

  const second = await start();
  await second.write(7000);
  await second.noteDrive();
  await second.step('block-dirty-bitmap-remove', named('outside'));
  await second.quit();
  expectSound(top);
  setting.note('stored', stored(top));

  const backedUp = await start();
  await backedUp.run('drive-backup', { device: 'disk', target: path('next'), sync: 'incremental', bitmap: 'kept' });
  await backedUp.quit();

  const crashed = await start();
  await crashed.noteDrive();
  await crashed.write(1);
  await crashed.close();
  const last = await start();
  await last.noteDrive();
  await last.step('block-dirty-bitmap-clear', named('kept'));
  await last.step('block-dirty-bitmap-remove', named('kept'));
  await last.quit();
  setting.note('stored', stored(top));
  expectSound(top);
});

alone('an image with a damaged bitmap directory opens without its bitmaps', async (setting) => {
  const { machine, start, top } = await startChain(setting);
  await machine.query('block-dirty-bitmap-add', named('victim', { persistent: true }));
  await machine.quit();
  const granularityField = readFileSync(top).lastIndexOf('victim') - 7;
  const file = openSync(top, 'r+');
  for (const at of [granularityField, readFileSync(top).indexOf('victim') - 7])
    writeSync(file, Buffer.of(99), 0, 1, at);
  closeSync(file);
  const again = await start();
  expect((await again.query('query-block'))[0].inserted['dirty-bitmaps']).toBeUndefined();
  expect(again.stderr).toMatch(/dirty bitmaps are invalid/);
});
