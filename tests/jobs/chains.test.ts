import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { likeQemu } from '../qmp/support.ts';
import { copyOf, expectSound, identical, MIB, qcow2Node, qemuImg, SIZE, startChain, withJobs } from './support.ts';

const job = { device: 'disk' };
const WRITTEN = 0x12345678;
const sectorOf = (path: string, sector: number) => readFileSync(copyOf(path, 'now')).readUInt32LE(sector * 512);

likeQemu('a mirror follows writes, and takes over or is left behind', async (setting) => {
  const { machine, path, top, before } = await startChain(setting);
  await machine.run('drive-mirror', { ...job, target: path('left'), format: 'raw', sync: 'full' }, 'ready');
  await machine.step('query-block-jobs');
  await machine.step('query-block');
  await machine.run('job-pause', { id: 'disk' }, 'standby');
  await machine.write(7, 5000);
  await machine.run('job-resume', { id: 'disk' }, 'ready');
  await machine.run('block-job-cancel', job);
  await machine.noteNodes();

  await machine.run('drive-mirror', { ...job, target: path('new'), 'node-name': 'new', sync: 'top' }, 'ready');
  await machine.run('block-job-complete', job);
  await machine.step('query-block');
  expect([identical(top, path('left')), identical(top, path('new'))]).toEqual([true, true]);
  await machine.write(9);
  await machine.quit();
  expect([sectorOf(top, 9), sectorOf(path('new'), 9)]).toEqual([sectorOf(before, 9), WRITTEN]);
  expectSound(path('new'));
});

likeQemu('a write-blocking mirror to a node, and an aborted one', async (setting) => {
  const { machine, path, top } = await startChain(setting);
  qemuImg('create', '-f', 'qcow2', path('copy'), SIZE);
  await machine.step('blockdev-add', qcow2Node('copy', path('copy')));
  const mirror = { ...job, target: 'copy', sync: 'full' };
  for (const bad of [{ granularity: 1000 }, { sync: 'bitmap' }, { target: 'top' }, { replaces: 'base' }])
    await machine.step('blockdev-mirror', { ...mirror, ...bad });
  await machine.crawl('blockdev-mirror', { ...mirror, 'buf-size': MIB });
  await machine.step('block-job-complete', job);
  await machine.run('block-job-cancel', job);
  const manual = { 'copy-mode': 'write-blocking', 'auto-finalize': false, 'filter-node-name': 'filter' };
  await machine.run('blockdev-mirror', { ...mirror, ...manual }, 'ready');
  await machine.noteDrive();
  await machine.write(100);
  await machine.run('job-complete', { id: 'disk' }, 'pending');
  await machine.run('job-finalize', { id: 'disk' });
  await machine.noteNodes();
  await machine.quit();
  expect(identical(top, path('copy'))).toBe(true);
});

likeQemu('streaming shortens a chain', async (setting) => {
  const { machine, top, base, before } = await startChain(setting);
  for (const bad of [{ base: 'nothing' }, { 'base-node': 'top' }, { base, bottom: 'base' }, { 'backing-file': 'x' }])
    await machine.step('block-stream', { ...job, ...bad });
  await machine.step('block-dirty-bitmap-add', { node: 'top', name: 'untouched' });
  await machine.run('block-stream', { ...job, base });
  await machine.flush();
  await machine.noteNodes();
  expect(identical(before, top)).toBe(true);
  await machine.crawl('block-stream', job);
  await machine.write(7500);
  await machine.run('block-job-set-speed', { ...job, speed: 0 });
  await machine.step('query-block');
  await machine.run('block-stream', job);
  await machine.quit();
  expect([sectorOf(top, 7500), sectorOf(top, 5)]).toEqual([WRITTEN, sectorOf(before, 5)]);
  expectSound(top);
});

likeQemu('committing the middle of a chain, then its top', async (setting) => {
  const { machine, top, base, before } = await startChain(setting);
  for (const bad of [{ 'top-node': 'base' }, { top: 'nothing' }, { 'backing-file': 'x' }, { device: 'middle' }])
    await machine.step('block-commit', { ...job, ...bad });
  await machine.crawl('block-commit', { ...job, 'top-node': 'middle' });
  await machine.step('query-block');
  await machine.run('block-job-cancel', job);
  await machine.noteNodes();
  expect(identical(before, top)).toBe(true);
  await machine.run('block-commit', { ...job, 'top-node': 'middle' });
  await machine.noteNodes();
  expect(identical(before, top)).toBe(true);
  await machine.run('block-commit', job, 'ready');
  await machine.run('block-job-complete', job);
  await machine.noteNodes();
  expect(identical(before, base)).toBe(true);
  await machine.write(3);
  await machine.quit();
  expect(sectorOf(base, 3)).toBe(WRITTEN);
});

likeQemu('external snapshots take the writes, unless their transaction fails', async (setting) => {
  const { machine, path, top, before } = await startChain(setting);
  const snapshot = { ...job, 'snapshot-file': path('first'), 'snapshot-node-name': 'first' };
  const actions = [
    { type: 'blockdev-snapshot-internal-sync', data: { ...job, name: 'inside' } },
    { type: 'blockdev-snapshot-sync', data: snapshot },
    { type: 'abort', data: {} },
  ];
  await machine.step('transaction', { actions });
  await machine.step('query-block');
  for (const bad of [{ 'snapshot-node-name': 'top' }, { format: 'raw' }, { device: 'nothing' }])
    await machine.step('blockdev-snapshot-sync', { ...snapshot, ...bad });
  await machine.step('blockdev-snapshot-sync', snapshot);
  await machine.write(1);
  qemuImg('create', '-f', 'qcow2', '-u', '-b', 'elsewhere', '-F', 'qcow2', path('second'), SIZE);
  await machine.step('blockdev-add', qcow2Node('second', path('second'), { backing: null }));
  await machine.step('blockdev-snapshot', { node: 'first', overlay: 'top' });
  await machine.step('blockdev-snapshot', { node: 'first', overlay: 'second' });
  await machine.step('change-backing-file', { ...job, 'image-node-name': 'second', 'backing-file': path('first') });
  await machine.write(2);
  await machine.noteNodes();
  await machine.quit();
  expect(identical(before, top)).toBe(true);
  expect([sectorOf(path('first'), 1), sectorOf(path('second'), 2)]).toEqual([WRITTEN, WRITTEN]);
  for (const name of ['top', 'first', 'second']) expectSound(path(name));
});

likeQemu('a floppy, a disc and a temporary disk are copied and moved', async (setting) => {
  const { image, dir } = setting;
  const [floppy, disc, disk] = [image('floppy', 1440 * 1024), image('disc', 2 * MIB), image('disk', SIZE)];
  const drives = [`${disk},id=disk,snapshot=on`, `${floppy},if=floppy,id=floppy`, `${disc},media=cdrom,id=disc`];
  const args = drives.flatMap((drive) => ['-drive', `format=raw,file=${drive}`]);
  const machine = withJobs(await setting.start(args, { qtest: true }), setting);
  for (const device of ['floppy', 'disc', 'disk']) {
    await machine.run('drive-backup', { device, target: `${dir}/${device}.backup`, sync: 'full' });
    await machine.run('drive-mirror', { device, target: `${dir}/${device}.mirror`, sync: 'full' }, 'ready');
    if (device === 'floppy') await machine.step('eject', { device });
    await machine.run('block-job-complete', { device });
    await machine.step('blockdev-snapshot-sync', { device, 'snapshot-file': `${dir}/${device}.overlay` });
  }
  const states = (await machine.query('query-block')).map(({ inserted }) => [inserted?.file, inserted?.ro]);
  setting.note('drives', states.slice(0, drives.length));
  await machine.quit();
  // QEMU does not keep the copies of a temporary disk.
  for (const source of [floppy, disc])
    for (const kind of ['backup', 'mirror', 'overlay'])
      expect(identical(source, `${source}.${kind}`), `${source}.${kind}`).toBe(true);
});

likeQemu("the monitor's commands", async (setting) => {
  const { machine, path, before } = await startChain(setting);
  await machine.say('info block-jobs', 'block_job_pause disk', `snapshot_blkdev disk ${path('overlay')}`);
  await machine.run('human-monitor-command', { 'command-line': `drive_backup -f disk ${path('copy')} raw` });
  await machine.run('human-monitor-command', { 'command-line': `drive_mirror disk ${path('new')}` }, 'ready');
  await machine.say('block_job_set_speed disk 2', 'info block-jobs');
  await machine.run('human-monitor-command', { 'command-line': 'block_job_complete disk' });
  await machine.run('human-monitor-command', { 'command-line': 'block_stream disk' });
  await machine.noteDrive();
  await machine.quit();
  expect([identical(before, path('copy')), identical(before, path('new'))]).toEqual([true, true]);
});

likeQemu('blockdev-create makes files and images', async (setting) => {
  const { machine, path, base } = await startChain(setting);
  async function create(options: object) {
    await machine.run('blockdev-create', { 'job-id': 'new', options }, 'concluded');
    const [state] = await machine.query('query-jobs');
    setting.note(JSON.stringify(Object.keys(options)), { ...state, error: typeof state.error });
    await machine.step('job-dismiss', { id: 'new' });
    return state.error === undefined;
  }
  const file = { driver: 'file', filename: path('image') };
  await create({ ...file, filename: path('no/folder'), size: 0 });
  await machine.step('blockdev-create', { 'job-id': 'new', options: { driver: 'raw' } });
  for (const options of [
    { version: 'v2', 'backing-file': base, 'backing-fmt': 'raw' },
    { 'cluster-size': 512, 'refcount-bits': 64, 'lazy-refcounts': true, size: 1024 * MIB },
    { 'cluster-size': 2 * MIB, 'refcount-bits': 1, 'compression-type': 'zstd' },
    { 'cluster-size': 1000 },
    { version: 'v2', 'lazy-refcounts': true },
    { size: 1234 },
  ]) {
    await create({ ...file, size: 0 });
    if (!(await create({ driver: 'qcow2', file, size: SIZE, ...options }))) continue;
    setting.note('image', JSON.parse(qemuImg('info', '--output=json', file.filename)));
    expectSound(file.filename);
  }
});
