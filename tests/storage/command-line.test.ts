import { spawnSync } from 'node:child_process';
import { gzipSync } from 'node:zlib';
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { DRIVEBAY, launch, type TestMachine } from '../support/machine.ts';
import { oneTrack } from './disc-images.ts';
import { ImageServer } from './server.ts';
import { GIB, KIB, MIB, noise, sha, useWorkspace } from './support.ts';

const work = useWorkspace();
const ATA = { data: 0x1f0, count: 0x1f2, command: 0x1f7, busy: 0x80, writeSectors: 0x30, flushCache: 0xe7 };
let machine: TestMachine | undefined;
beforeEach(() => void vi.stubEnv('DRIVEBAY_HOME', work.path('home')));
afterEach(() => machine?.close());

async function start(args: string[]) {
  await machine?.close();
  machine = await launch(DRIVEBAY, args, { qtest: true });
}

async function execute(command: string, args?: object) {
  const reply = await machine!.qmp(command.replace(/^:/, '__drivebay_'), args);
  if (reply.error) throw new Error(reply.error.desc);
  return reply.return;
}

/** Fills sector 1 of the first disk with a byte, as a guest would, and flushes it. */
async function guestWrites(byte: number) {
  const idle = () => vi.waitFor(async () => expect((await machine!.in('b', ATA.command)) & ATA.busy).toBe(0), 60_000);
  const registers = [1, 1, 0, 0, 0xe0, ATA.writeSectors].map((value, i) => `outb ${ATA.count + i} ${value}`);
  await machine!.qtestAll([...registers, ...Array(256).fill(`outw ${ATA.data} ${byte * 0x101}`)]);
  await idle();
  await machine!.out('b', ATA.command, ATA.flushCache);
  await idle();
}

async function exported(what: object) {
  const { handle, size } = await execute(':export-open', what);
  const pieces = [];
  for (let data; ({ data } = await execute(':export-read', { handle })).data;) pieces.push(Buffer.from(data, 'base64'));
  await expect(execute(':export-close', { handle })).rejects.toThrow(/No export is open/);
  expect(Buffer.concat(pieces).length).toBe(size);
  return Buffer.concat(pieces);
}

test.each([
  ['-hda', gzipSync(noise(MIB)).subarray(0, 5000), /cut short/],
  ['-cdrom', oneTrack('lost.bin'), /needs 'lost.bin'/],
  ['-fda', '<!DOCTYPE html>', /web page/],
])('%s with a bad image exits with its name and the cause', (flag, contents, cause) => {
  const filename = work.write('image', contents);
  const { status, stderr } = spawnSync(DRIVEBAY[0], [...DRIVEBAY.slice(1), '-display', 'none', flag, filename], {
    encoding: 'utf8',
    timeout: 100_000,
  });
  expect([status, stderr.trimEnd().split('\n').length]).toEqual([1, 1]);
  expect(stderr).toContain(filename);
  expect(stderr).toMatch(cause);
});

test('a flushed write to qcow2 survives the process being killed', async () => {
  work.sh('qemu-img create -f qcow2 disk.qcow2 8M');
  await start(['-hda', work.path('disk.qcow2')]);
  await guestWrites(7);
  await machine!.close();
  expect(work.sh("qemu-img check disk.qcow2; qemu-io -c 'read -P 7 512 512' disk.qcow2")).toMatch(
    /No errors[^]*\nread 512/,
  );
  await start(['-hda', work.path('disk.qcow2')]);
});

test('a drive with persist keeps writes to an archive, until they are reverted', async () => {
  const args = ['-drive', `file=${work.write('disk.gz', gzipSync(noise(2 * MIB)))},persist=lab`];
  const written = noise(2 * MIB).fill(7, 512, 1024);
  await start(args);
  await guestWrites(7);
  await start(args);
  expect(await execute(':query-media')).toMatchObject([
    { device: 'ide0-hd0', saving: 'saved', changed: 256 * KIB, unsaved: 0 },
  ]);
  expect(sha(await exported({ device: 'ide0-hd0' }))).toBe(sha(written));
  const [{ id }] = (await execute(':library-list')).machines[0].disks;
  await execute(':export-file', { disk: id, target: 'idb:copy' });
  await expect(execute(':saved-disk-delete', { disk: id })).rejects.toThrow(/in use/);
  await execute(':medium-revert', { device: 'ide0-hd0' });
  expect(sha(await exported({ device: 'ide0-hd0' }))).toBe(sha(noise(2 * MIB)));
  expect(sha(await exported({ filename: 'idb:copy' }))).toBe(sha(written));
  expect((await execute(':library-list')).machines).toEqual([]);
});

test('the library is managed over QMP, and a bad image leaves the medium in its drive', async () => {
  await start([]);
  const files = [{ filename: work.write('notes.txt', 'notes') }];
  await execute(':library-create-disk', { name: 'blank', size: 64 * MIB });
  await execute(':library-create-disc', { name: 'disc', files });
  await execute(':library-import', { filename: work.write('boot.img', noise(512)) });
  const { filename } = await execute(':library-create-floppy', { name: 'floppy', files });
  await execute(':library-rename', { name: 'disc', 'new-name': 'notes' });
  await execute(':library-delete', { name: 'boot.img' });
  const { images } = await execute(':library-list');
  expect(images.map(({ name, medium }) => `${name} ${medium}`).sort()).toEqual([
    'blank disk',
    'floppy floppy',
    'notes cdrom',
  ]);
  expect(await execute(':probe-image', { filename })).toEqual({ medium: 'floppy', format: 'raw', size: 1440 * KIB });

  await execute('blockdev-change-medium', { device: 'floppy0', filename });
  expect(await machine!.waitForEvent('__drivebay_STORAGE_NOTICE')).toMatchObject({ kind: 'temporary' });
  await expect(
    execute('blockdev-change-medium', { device: 'floppy0', filename: work.write('empty', '') }),
  ).rejects.toThrow(/empty/);
  expect(await execute(':query-media')).toMatchObject([{ filename, saving: 'temporary' }]);
  expect(await execute(':query-storage')).toMatchObject({ persistent: true, used: expect.any(Number) });
});

test('saved machines are renamed and deleted over QMP', async () => {
  const filename = work.write('disk.img', noise(MIB));
  for (const persist of ['a', 'b']) {
    const graph = work.graph({ persist });
    await (await graph.open({ filename })).write(0, noise(512, 2));
    await graph.close();
  }
  await start([]);
  await execute(':machine-rename', { name: 'a', 'new-name': 'c' });
  await execute(':machine-delete', { name: 'b' });
  const { machines } = await execute(':library-list');
  expect(machines).toMatchObject([{ name: 'c', used: 256 * KIB }]);
  await execute(':saved-disk-delete', { disk: machines[0].disks[0].id });
  expect((await execute(':library-list')).machines).toEqual([]);
});

test('a download is watched and cancelled out of band, and the cache is cleared', async () => {
  const server = await ImageServer.start();
  onTestFinished(() => server.close());
  server.habits = { etag: 'a', ranges: false };
  machine = await launch(DRIVEBAY, ['-S'], { negotiate: false });
  await execute('qmp_capabilities', { enable: ['oob'] });
  await execute(':probe-image', { filename: server.add('small.img', noise(MIB)) });
  expect((await execute(':library-list')).cache).toBe(MIB);
  await execute(':cache-clear');
  expect((await execute(':library-list')).cache).toBe(0);

  const filename = server.add('endless.img', { length: 15 * GIB, subarray: (from, to) => Buffer.alloc(to - from) });
  const outOfBand = (name: string, args = {}) => JSON.stringify({ 'exec-oob': `__drivebay_${name}`, arguments: args });
  const probe = JSON.stringify({ execute: '__drivebay_probe-image', arguments: { filename } });
  await machine.raw(probe + outOfBand('query-storage-tasks'));
  let task;
  while (task?.filename !== filename) task = await machine.waitForEvent('__drivebay_STORAGE_PROGRESS');
  const { id } = task;
  expect(JSON.parse(await machine.raw(outOfBand('query-storage-tasks'))).return).toMatchObject([
    { id, action: 'download', total: 15 * GIB },
  ]);
  const replies = [await machine.raw(outOfBand('storage-task-cancel', { id })), await machine.raw('')];
  expect(replies.join()).toMatch(/Cancelled: download/);
});
