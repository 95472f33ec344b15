import { execFileSync } from 'node:child_process';
import { statSync, truncateSync } from 'node:fs';
import { expect } from 'vitest';
import { driveState } from '../support/compare.ts';
import { capacity, readSector, ready, writeSector } from './ata.ts';
import { alone, eventually, likeQemu } from './support.ts';

const MIB = 1 << 20;
const FLOPPY = 1440 << 10;
const NO_LIMITS = { bps: 0, bps_rd: 0, bps_wr: 0, iops: 0, iops_rd: 0, iops_wr: 0 };

const file = (filename: string, more = {}) => ({ driver: 'file', filename, ...more });
const disk = (path: string, more = '') => [
  '-drive',
  `file=${path},format=raw,node-name=top,file.node-name=base${more}`,
];

likeQemu('describes drives and nodes', async ({ start, image, dir, note }) => {
  execFileSync('qemu-img', ['create', '-qf', 'qcow2', '-F', 'raw', '-b', image('base.img', MIB), `${dir}/top.qcow2`]);
  // QEMU rounds the size of a file up to whole sectors.
  truncateSync(`${dir}/top.qcow2`, MIB);
  const machine = await start([
    ...['-S', '-drive', `file=${dir}/top.qcow2,node-name=top,cache=writethrough`, '-cdrom', image('a.iso', 2 * MIB)],
    ...['-device', 'ide-cd,id=bay,bus=ide.1,unit=1'],
  ]);
  await machine.step('query-block');
  for (const flat of [false, true]) {
    const nodes = await machine.query('query-named-block-nodes', { flat });
    note('nodes', Object.fromEntries(nodes.map((node) => [`${node.drv} ${node.file}`, node])));
  }
  await machine.say('info block', 'info block -n top', 'info block nope', 'info blockstats');
});

likeQemu('moves trays and changes media', async ({ start, image, note }) => {
  const [disc, floppy] = [image('a.iso', 2 * MIB), image('a.img', FLOPPY)];
  const machine = await start(['-S', ...disk(image('disk.img', MIB))]);
  const commands = ['eject', 'blockdev-open-tray', 'blockdev-close-tray'];
  for (const args of [{}, { device: 'ide1-cd0', id: 'x' }, { device: '' }, { id: 'ide1-cd0' }, { id: '/machine' }]) {
    for (const command of commands) await machine.step(command, args);
  }
  for (const [device, filename] of Object.entries({ 'ide1-cd0': disc, floppy0: floppy, 'ide0-hd0': floppy })) {
    const change = { filename, format: 'raw' };
    const steps: [string, object?][] = [
      ['blockdev-change-medium', change],
      ['blockdev-change-medium', { filename: `${filename}.missing` }],
      ['blockdev-change-medium', { filename, format: 'qcow2' }],
      ['blockdev-change-medium', { filename, format: 'nope' }],
      ['blockdev-open-tray'],
      ['blockdev-open-tray'],
      ['blockdev-close-tray'],
      ['eject'],
      ['blockdev-change-medium', { ...change, 'read-only-mode': 'read-only' }],
      ['eject'],
      ['eject'],
      ['blockdev-change-medium', change],
      ['blockdev-change-medium', { ...change, filename: image(`${device}.2`, FLOPPY), 'read-only-mode': 'read-write' }],
    ];
    for (const [command, args] of steps) {
      await machine.step(command, { device, ...args });
      note(device, await driveState(machine, device));
    }
  }
  const { qdev } = (await machine.query('query-block')).find(({ device }) => device === 'ide1-cd0');
  await machine.step('eject', { id: qdev });
});

likeQemu('adds, inserts and deletes nodes', async ({ start, image, note }) => {
  const path = image('a.iso', 2 * MIB);
  const machine = await start(['-S', '-drive', 'if=none,id=bay,media=cdrom', '-device', 'ide-cd,drive=bay,id=cd']);
  const raw = (name: string, child: unknown) => ({ driver: 'raw', 'node-name': name, 'read-only': true, file: child });
  const steps: [string, object][] = [
    ['blockdev-add', { driver: 'null-co' }],
    ...['bay', '1st', 'x'.repeat(32), 'nil', 'nil'].map((name): [string, object] => [
      'blockdev-add',
      { driver: 'null-co', 'node-name': name, size: 4096 },
    ]),
    ['blockdev-add', { driver: 'raw', 'node-name': 'disc' }],
    ['blockdev-add', raw('disc', 'nope')],
    ['blockdev-add', raw('disc', file(`${path}.missing`))],
    ['blockdev-add', raw('disc', file(path, { colour: 'red' }))],
    ['blockdev-add', file(path, { 'node-name': 'bytes', 'read-only': true })],
    ['blockdev-add', { ...raw('disc', 'bytes'), offset: 2048, size: 4096 }],
    ['blockdev-del', { 'node-name': 'bytes' }],
    ['blockdev-insert-medium', { id: 'cd', 'node-name': 'disc' }],
    ['blockdev-open-tray', { id: 'cd' }],
    ...['nope', 'disc', 'disc', 'nil'].map((name): [string, object] => [
      'blockdev-insert-medium',
      { id: 'cd', 'node-name': name },
    ]),
    ['blockdev-del', { 'node-name': 'disc' }],
    ['blockdev-close-tray', { id: 'cd' }],
    ['blockdev-remove-medium', { id: 'cd' }],
    ['blockdev-open-tray', { id: 'cd' }],
    ['blockdev-remove-medium', { id: 'cd' }],
    ['blockdev-remove-medium', { id: 'cd' }],
    ...['disc', 'bytes', 'bytes'].map((name): [string, object] => ['blockdev-del', { 'node-name': name }]),
  ];
  for (const [command, args] of steps) {
    await machine.step(command, args);
    const nodes = await machine.query('query-named-block-nodes');
    note(
      'nodes',
      nodes.map((node) => [node['node-name'], node.drv, node.ro, node.image['virtual-size']]),
    );
    note('medium', (await machine.query('query-block')).find(({ qdev }) => qdev === 'cd').inserted?.['node-name']);
  }
});

likeQemu('counts requests, and reports a write past a threshold once', async ({ start, image, note }) => {
  const machine = await start(disk(image('disk.img', MIB)), { qtest: true });
  const threshold = (name: string) => ({ 'node-name': name, 'write-threshold': 4096 });
  for (const name of ['nope', 'top']) await machine.step('block-set-write-threshold', threshold(name));
  for (const lba of [7, 9, 11]) {
    await writeSector(machine, lba);
    await ready(machine);
    note('events', await machine.events());
    note('threshold', (await machine.query('query-block'))[0].inserted.write_threshold);
  }
  await readSector(machine, 1);
  await readSector(machine, 5000);
  // Drivebay flushes by itself.
  const shared = (stats: unknown) =>
    JSON.stringify(stats, (key, value) => (key === 'flush_operations' ? undefined : value));
  for (const nodes of [false, true]) {
    note('statistics', JSON.parse(shared(await machine.query('query-blockstats', { 'query-nodes': nodes }))));
  }
});

likeQemu('resizes a disk under the guest', async ({ start, image, note }) => {
  const path = image('disk.img', MIB);
  const machine = await start([...disk(path), '-cdrom', image('a.iso', MIB)], { qtest: true });
  const size = 3 * MIB;
  for (const args of [
    { size },
    { device: 'nope', size },
    { device: 'floppy0', size },
    { device: 'ide1-cd0', size },
    { device: 'ide0-hd0', size: -1 },
    { device: 'ide0-hd0', size },
    { 'node-name': 'top', size: 2 * MIB },
  ]) {
    await machine.step('block_resize', args);
    note('size', [statSync(path).size, await capacity(machine)]);
  }
});

likeQemu('sets and lifts a throttle', async ({ start, image, note }) => {
  const machine = await start(['-S', ...disk(image('disk.img', MIB))]);
  for (const args of [
    { device: 'nope' },
    { device: 'floppy0', bps: 1 },
    { bps: -1 },
    { bps: 1, bps_rd: 1 },
    { bps: 1000, bps_max: 2000, iops_wr: 5, iops_size: 512 },
    { iops: 10, iops_max: 20, iops_max_length: 3, group: 'slow' },
    {},
  ]) {
    await machine.step('block_set_io_throttle', { device: 'ide0-hd0', ...NO_LIMITS, ...args });
    note('then', (await machine.query('query-block'))[0]);
    await machine.say('info block ide0-hd0');
  }
});

alone('a full disk stops the machine, with BLOCK_IO_ERROR before STOP', async ({ start, image }) => {
  const machine = await start(disk(image('disk.img', 8 * MIB)), { qtest: true });
  const [{ 'thread-id': pid }] = await machine.query('query-cpus-fast');
  execFileSync('prlimit', [`--pid=${pid}`, `--fsize=${MIB}:unlimited`]);
  await writeSector(machine, 10_000);
  await eventually(async () => expect((await machine.query('query-status')).status).toBe('io-error'));
  const data = { device: 'ide0-hd0', 'node-name': 'top', operation: 'write', action: 'stop', nospace: true };
  expect(await machine.events()).toMatchObject([{ event: 'BLOCK_IO_ERROR', data }, { event: 'STOP' }]);
  expect((await machine.query('query-block'))[0]['io-status']).toBe('nospace');
  execFileSync('prlimit', [`--pid=${pid}`, '--fsize=unlimited']);
  await machine.query('cont');
  await ready(machine);
  expect((await readSector(machine, 10_000))[0]).toBe(0x12345678);
});

alone('change is the early spelling of blockdev-change-medium', async ({ start, image }) => {
  const machine = await start(['-S']);
  await machine.query('change', { device: 'ide1-cd0', target: image('a.iso', MIB), arg: 'raw' });
  expect(await driveState(machine, 'ide1-cd0')).toMatchObject({ file: 'a.iso', drv: 'raw', tray_open: false });
  expect((await machine.qmp('change', { device: 'vnc', target: 'password' })).error.class).toBe('DeviceNotFound');
});
