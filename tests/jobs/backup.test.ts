import { statSync, symlinkSync } from 'node:fs';
import { expect } from 'vitest';
import { alone, likeQemu } from '../qmp/support.ts';
import { copyOf, expectSound, identical, MIB, qcow2Node, qemuImg, SIZE, startChain } from './support.ts';

const job = { device: 'disk' };
const bitmap = { node: 'disk', name: 'changes' };

likeQemu('a backup under guest writes is the disk at its start', async (setting) => {
  const { machine, path, top, before } = await startChain(setting);
  await machine.crawl('drive-backup', { ...job, target: path('copy'), sync: 'full', 'filter-node-name': 'filter' });
  await machine.noteDrive();
  await machine.noteNodes();
  await machine.write(0, 2500, 4200, 8191);
  await machine.step('drive-backup', { ...job, 'job-id': 'other', target: path('other'), sync: 'full' });
  await machine.step('block_resize', { ...job, size: 2 * SIZE });
  await machine.step('block-job-complete', job);
  await machine.run('block-job-pause', job, 'paused');
  await machine.step('block-job-cancel', job);
  await machine.run('block-job-resume', job, 'running');
  await machine.run('block-job-set-speed', { ...job, speed: 0 });
  await machine.step('query-block');
  await machine.quit();
  expect([identical(before, path('copy')), identical(before, top)]).toEqual([true, false]);
  expectSound(path('copy'));
});

likeQemu('backups of the top image, of nothing, and to a node', async (setting) => {
  const { machine, path, before } = await startChain(setting);
  await machine.run('drive-backup', { ...job, target: path('delta'), sync: 'top' });
  expect(identical(before, path('delta'))).toBe(true);

  const used = setting.image('used', SIZE, (head) => head.fill(0xee));
  await machine.step('blockdev-add', { driver: 'file', 'node-name': 'used', filename: used });
  const manual = { 'auto-finalize': false, 'auto-dismiss': false };
  await machine.run('blockdev-backup', { ...job, ...manual, target: 'used', sync: 'full' }, 'pending');
  await machine.step('blockdev-del', { 'node-name': 'used' });
  await machine.run('block-job-finalize', { id: 'disk' }, 'concluded');
  await machine.step('query-block-jobs');
  await machine.step('query-jobs');
  await machine.step('block-job-dismiss', { id: 'disk' });
  await machine.step('blockdev-del', { 'node-name': 'used' });
  expect(identical(before, used)).toBe(true);

  await machine.run('drive-backup', { ...job, target: path('old'), sync: 'none' }, 'running');
  await machine.write(10, 6000);
  await machine.run('block-job-cancel', job);
  await machine.quit();
  expect(identical(before, path('old'))).toBe(true);
});

likeQemu('incremental backups follow a bitmap, which a cancelled one keeps', async (setting) => {
  const { machine, path, top } = await startChain(setting);
  const actions = [
    { type: 'block-dirty-bitmap-add', data: bitmap },
    { type: 'drive-backup', data: { ...job, target: path('full'), sync: 'full' } },
  ];
  await machine.run('transaction', { actions });
  await machine.write(1, 2, 3000, 7000);
  await machine.noteDrive();
  qemuImg('create', '-f', 'qcow2', '-b', path('full'), '-F', 'qcow2', path('next'));
  const next = { ...job, target: path('next'), mode: 'existing', sync: 'incremental', bitmap: bitmap.name };
  await machine.crawl('drive-backup', next);
  await machine.write(5000);
  await machine.step('block-dirty-bitmap-clear', { ...bitmap, node: 'top' });
  await machine.noteNodes();
  await machine.run('block-job-cancel', job);
  await machine.noteDrive();
  await machine.run('drive-backup', { ...next, sync: 'bitmap', 'bitmap-mode': 'never' });
  await machine.noteDrive();
  await machine.run('drive-backup', next);
  await machine.noteDrive();
  await machine.quit();
  expect(identical(top, path('next'))).toBe(true);
  expectSound(path('next'));
});

likeQemu('bad backups are refused', async (setting) => {
  const { machine, path } = await startChain(setting);
  const good = { ...job, target: path('copy'), sync: 'full' };
  await machine.step('block-dirty-bitmap-add', bitmap);
  for (const bad of [
    { device: 'nothing' },
    { device: 'ide1-cd0' },
    { device: 'middle' },
    { 'job-id': '1' },
    { speed: -1 },
    { format: 'nothing' },
    { format: 'raw', compress: true },
    { format: 'raw', sync: 'top' },
    { target: path('no/folder') },
    { target: path('missing'), mode: 'existing' },
    { target: setting.image('small', MIB), mode: 'existing', format: 'raw' },
    { sync: 'incremental' },
    { sync: 'incremental', bitmap: 'nothing' },
    { sync: 'incremental', bitmap: bitmap.name, 'bitmap-mode': 'always' },
    { sync: 'none', bitmap: bitmap.name, 'bitmap-mode': 'always' },
    { bitmap: bitmap.name },
    { 'bitmap-mode': 'never' },
    { 'filter-node-name': 'top' },
    { 'x-perf': { 'max-chunk': 512 } },
  ])
    await machine.step('drive-backup', { ...good, ...bad });
  await machine.step('blockdev-backup', { ...good, target: 'top' });
  for (const verb of ['pause', 'resume', 'cancel', 'complete']) await machine.step(`block-job-${verb}`, job);
  await machine.step('job-cancel', { id: 'disk' });
  await machine.noteNodes();
});

likeQemu('grouped backups end together', async (setting) => {
  const { machine, path } = await startChain(setting);
  await machine.step('blockdev-add', { driver: 'null-co', 'node-name': 'spare', size: SIZE, 'read-zeroes': true });
  const second = { device: 'spare', 'job-id': 'second', target: path('b'), format: 'qcow2', sync: 'none' };
  const actions = [{ ...job, target: path('a'), sync: 'full' }, second].map((data) => ({ type: 'drive-backup', data }));
  await machine.run('transaction', { actions, properties: { 'completion-mode': 'grouped' } }, 'waiting');
  await machine.run('job-cancel', { id: 'second' }, 'null', 2);
  await machine.step('transaction', { actions: [actions[0], { type: 'abort', data: {} }] });
  await machine.noteNodes();
});

alone('a file that is in use is never emptied, under any name', async (setting) => {
  const { machine, path, base, top, before } = await startChain(setting);
  symlinkSync(base, path('link'));
  for (const target of [top, base, path('link')])
    expect((await machine.qmp('drive-backup', { ...job, target, sync: 'full' })).error.desc).toMatch(/in use/);
  const kept = setting.image('kept', MIB);
  await machine.qmp('drive-backup', { ...job, 'job-id': '!', target: kept, sync: 'full' });
  expect([identical(before, top), statSync(kept).size]).toEqual([true, MIB]);
});

alone('quitting in the middle of a backup leaves both images sound', async (setting) => {
  const { machine, path, top, before } = await startChain(setting);
  qemuImg('create', '-f', 'qcow2', path('copy'), SIZE);
  await machine.query('blockdev-add', qcow2Node('copy', path('copy')));
  await machine.crawl('blockdev-backup', { ...job, target: 'copy', sync: 'full' });
  await machine.quit();
  expect(identical(before, copyOf(top, 'after'))).toBe(true);
  expectSound(path('copy'));
});
