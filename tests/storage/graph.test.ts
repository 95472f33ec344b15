import { chmodSync } from 'node:fs';
import { expect, test } from 'vitest';
import { describeNode } from '../../src/block/info.ts';
import { launch, QEMU } from '../support/machine.ts';
import { diskBytes, expectContents, MIB, noise, sha, useWorkspace } from './support.ts';

const work = useWorkspace();
const DISK = diskBytes(MIB);
const file = (name = 'disk.img') => ({ driver: 'file', filename: work.path(name) });

test('nodes are described as QEMU describes them', async () => {
  work.write('disk.img', noise(1024));
  work.sh(
    'qemu-img create -f qcow2 -b "$PWD/disk.img" -F raw top.qcow2 1M; qemu-img create -f qcow2 -o compat=0.10 old.qcow2 1M',
  );
  const additions = [
    { driver: 'qcow2', 'node-name': 'top', file: file('top.qcow2'), cache: { 'no-flush': true } },
    { driver: 'qcow2', 'node-name': 'old', file: file('old.qcow2'), 'detect-zeroes': 'on' },
    { driver: 'raw', 'node-name': 'raw', 'read-only': true, file: file() },
    { driver: 'null-co', 'node-name': 'null' },
  ];
  const [graph, qemu] = [work.graph(), await launch(QEMU, ['-S'])];
  try {
    for (const options of additions) {
      const ours = describeNode(await graph.add(options));
      await qemu.qmp('blockdev-add', options);
      const nodes = (await qemu.qmp('query-named-block-nodes')).return;
      expect(ours).toEqual(nodes.find((node) => node['node-name'] === options['node-name']));
      expect(graph.nodes()).toHaveLength(nodes.length);
    }
  } finally {
    await qemu.close();
  }
});

test('a node lasts while anything refers to it', async () => {
  work.write('disk.img', DISK);
  const graph = work.graph();
  await graph.add({ ...file(), 'node-name': 'bytes' });
  const disk = await graph.add({ driver: 'raw', 'node-name': 'disk', file: 'bytes', offset: '1K', size: 4096 });
  await expectContents(disk, DISK.subarray(1024, 5120));
  await expect(graph.delete('bytes')).rejects.toThrow('Block device bytes is in use');
  disk.retain();
  await expect(graph.delete('disk')).rejects.toThrow('Node disk is in use');
  await disk.release();
  await graph.delete('disk');
  await graph.delete('bytes');
  expect(graph.nodes()).toEqual([]);
});

test.each([
  [() => ({ filename: work.path('lost.img') }), /^Could not open '.*lost.img': No such file or directory$/],
  [() => ({ filename: work.path('') }), /Is a directory/],
  [() => ({ filename: 'nbd:disk' }), /Unknown protocol 'nbd'/],
  [() => ({ driver: 'ext2' }), /^Unknown driver 'ext2'$/],
  [() => ({ driver: 'raw' }), /A block device must be specified for "file"/],
  [() => ({ driver: 'raw', file: 'nobody' }), /Cannot find device='nobody'/],
  [() => ({ driver: 'qcow2', file: file() }), /disk.img': Image is not in qcow2 format/],
  [() => ({ file: file(), speed: 1 }), /^Block format 'raw' does not support the option 'speed'$/],
  [() => ({ file: file(), 'file.speed': 1 }), /^Block protocol 'file' doesn't support the option 'speed'$/],
  [() => ({ file: file(), 'read-only': 'maybe' }), /'read-only' expects 'on' or 'off'/],
  [() => ({ file: file(), offset: '2M' }), /reach past its end/],
  [() => ({ file: file(), 'node-name': '1st' }), /Invalid node-name/],
  [() => ({ file: file(), 'node-name': 'floppy0' }), /conflicting with a device id/],
  [() => ({ file: { ...file(), 'node-name': 'twin' }, 'node-name': 'twin' }), /Duplicate nodes/],
])('bad options are refused and leave no node: %#', async (options, message) => {
  work.write('disk.img', DISK);
  const graph = work.graph();
  graph.isDeviceName = (name) => name === 'floppy0';
  await expect(graph.open(options())).rejects.toThrow(message);
  expect(graph.nodes()).toEqual([]);
});

test('a read-only node refuses writes, and needs no right to write its file', async () => {
  chmodSync(work.write('disk.img', DISK), 0o444);
  await expect((await work.open('disk.img')).write(0, noise(512))).rejects.toMatchObject({ code: 'EPERM' });
});

test('the write threshold is reported once', async () => {
  const graph = work.graph();
  const reports: number[][] = [];
  graph.onWriteThreshold = (_, excess, threshold) => reports.push([excess, threshold]);
  const node = await graph.open({ filename: work.write('disk.img', DISK) });
  node.writeThreshold = 4096;
  for (const offset of [3584, 4096, 8192]) await node.write(offset, noise(512));
  expect(reports).toEqual([[512, 4096]]);
});

test('Blobs and bytes of one name stay apart, and are never written to', async () => {
  const graph = work.graph();
  const bytes = Buffer.from(DISK);
  const names = [
    ...graph.attach([{ name: 'a.img', data: bytes }]),
    ...graph.attach([{ name: 'a.img', data: new Blob([noise(MIB)]) }]),
  ];
  const [first, second] = await Promise.all(names.map((filename) => graph.open({ filename })));
  await first.write(0, noise(MIB, 2));
  await expectContents(first, noise(MIB, 2));
  await expectContents(second, noise(MIB));
  expect(sha(bytes)).toBe(sha(DISK));
});

test('whole files are read and written as they are', async () => {
  const graph = work.graph();
  const gzip = Buffer.from('1f8b0800ff', 'hex');
  for (const filename of [work.path('dump'), 'idb:dump']) {
    await graph.writeFile(filename, noise(100));
    await graph.writeFile(filename, [gzip, Buffer.alloc(MIB)]);
    expect(sha(await graph.readFile(filename))).toBe(sha(Buffer.concat([gzip, Buffer.alloc(MIB)])));
  }
  expect(await graph.sources.library.list()).toHaveLength(1);
});
