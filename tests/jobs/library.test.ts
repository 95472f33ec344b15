// Jobs as a page has them: with targets in the library, on images whose writes go to an overlay.
import { readFileSync } from 'node:fs';
import { expect, vi } from 'vitest';
import { alone, type Setting } from '../qmp/support.ts';
import { expectSound, identical, MIB, SIZE, startChain, withJobs } from './support.ts';

const job = { device: 'disk' };

async function startWithLibrary(setting: Setting, drive: string) {
  vi.stubEnv('DRIVEBAY_HOME', setting.dir);
  return withJobs(await setting.start(['-drive', drive], { qtest: true }).finally(vi.unstubAllEnvs), setting);
}

alone('a floppy goes into the library and comes out the same', async (setting) => {
  const floppy = setting.image('floppy', 1440 * 1024);
  const machine = await startWithLibrary(setting, `file=${floppy},if=floppy,format=raw`);
  const device = 'floppy0';
  await machine.crawl('drive-backup', { device, target: 'idb:copy', format: 'qcow2', sync: 'full' });
  expect((await machine.qmp('eject', { device })).error.desc).toMatch(/busy/);
  await machine.run('block-job-set-speed', { device, speed: 0 });
  await machine.query('__drivebay_export-file', { filename: 'idb:copy', target: `${floppy}.out` });
  expect(readFileSync(`${floppy}.out`).equals(readFileSync(floppy))).toBe(true);
});

alone('an export is a job, which can be watched, paused and cancelled', async (setting) => {
  const { machine } = await startChain(setting);
  const states = async () =>
    (await machine.events()).filter(({ event }) => event === 'JOB_STATUS_CHANGE').map(({ data }) => data.status);
  const { handle } = await machine.query('__drivebay_export-open', job);
  await machine.query('__drivebay_export-read', { handle });
  await machine.query('__drivebay_export-read', { handle });
  const [{ id, ...state }] = await machine.query('query-jobs');
  expect(state).toEqual({
    type: '__drivebay_export',
    status: 'running',
    'current-progress': MIB,
    'total-progress': SIZE,
  });
  await machine.query('job-pause', { id });
  expect(await states()).toEqual(['created', 'running', 'paused']);
  await machine.run('job-cancel', { id });
  expect((await machine.qmp('__drivebay_export-read', { handle })).error.desc).toMatch(/^Cancelled/);

  const second = await machine.query('__drivebay_export-open', job);
  while ((await machine.query('__drivebay_export-read', { handle: second.handle })).data);
  expect(await states()).toEqual(['created', 'running', 'waiting', 'pending', 'concluded', 'null']);
  await machine.query('__drivebay_export-open', job);
  await machine.quit();
});

alone('a saved disk is covered, committed, streamed and mirrored, and its files never change', async (setting) => {
  const { machine: first, path, top, before } = await startChain(setting);
  await first.quit();
  const drive = `file=${top},id=disk,persist=lesson`;
  const machine = await startWithLibrary(setting, drive);
  async function exported(name: string, source: object = job) {
    await machine.query('__drivebay_export-file', { ...source, target: path(name) });
    await machine.events();
    return path(name);
  }
  expect((await machine.qmp('block-commit', job)).error.desc).toMatch(/cannot be written in place/);
  await machine.write(1);
  await machine.query('blockdev-snapshot-sync', { ...job, 'snapshot-file': 'idb:overlay' });
  await machine.write(2, 5000);
  const written = await exported('written');
  await machine.run('block-commit', { ...job, base: top }, 'ready');
  await machine.run('block-job-complete', job);
  await machine.run('block-stream', job);
  expect(identical(written, await exported('streamed'))).toBe(true);
  await machine.query('__drivebay_medium-revert', job);
  expect(identical(before, await exported('reverted'))).toBe(true);

  await machine.run('drive-mirror', { ...job, target: 'idb:moved', sync: 'full' }, 'ready');
  await machine.run('block-job-complete', job);
  await machine.write(1, 2, 5000);
  await machine.quit();
  const next = await startWithLibrary(setting, 'file=idb:moved,id=disk');
  await next.query('__drivebay_export-file', { ...job, format: 'qcow2', target: path('moved') });
  expect([identical(written, path('moved')), identical(before, top), identical(before, written)]).toEqual([
    true,
    true,
    false,
  ]);
  expectSound(path('moved'));
});
