import { gzipSync } from 'node:zlib';
import { afterEach, beforeEach, expect, test } from 'vitest';
import type { BlockHost } from '../../src/block/host.ts';
import { oneTrack, rawSectors } from './disc-images.ts';
import { type Habits, ImageServer } from './server.ts';
import { diskBytes, expectContents, GIB, KIB, MIB, noise, sha, useWorkspace } from './support.ts';

const work = useWorkspace();
const DISK = diskBytes(6 * MIB + 512);
let server: ImageServer;
beforeEach(async () => void (server = await ImageServer.start()));
afterEach(() => server.close());

/** A host like a browser's, with no files, that does not wait between attempts. */
const likeBrowser = (): Partial<BlockHost> => ({
  files: undefined,
  baseUrl: server.url('page.html'),
  setTimer: (milliseconds, fire) => work.host().setTimer(milliseconds < 10_000 ? 0 : milliseconds, fire),
});
const open = (filename: string, graph = work.graph({}, likeBrowser())) => graph.open({ filename, 'read-only': true });

test.each<Habits>([
  {},
  { etag: 'a' },
  { ranges: false },
  { ranges: false, head: false, etag: 'a' },
  { contentRange: false },
  { contentRange: false, head: false },
  { compress: 'whole' },
  { compress: 'ranges' },
])('a server with the habits %j', async (habits) => {
  server.habits = habits;
  for (const bytes of [DISK, noise(512), noise(256 * KIB)]) {
    server.add(`${bytes.length}.img`, bytes);
    await expectContents(await open(`${bytes.length}.img`), bytes);
  }
});

test('only what is read is fetched, and reading in order takes few requests', async () => {
  server.add('dvd.iso', {
    length: 5 * GIB,
    subarray: (start, end) => Buffer.alloc(end - start, Math.floor(start / GIB)),
  });
  const node = await open('dvd.iso');
  expect([...(await node.bytes(4 * GIB + 5, 2))]).toEqual([4, 4]);
  expect(server.sent).toBeLessThanOrEqual(768 * KIB);
  for (let offset = 0; offset < 32 * MIB; offset += 64 * KIB) await node.bytes(GIB + offset, 64 * KIB);
  expect(server.requests.length).toBeLessThan(30);
  expect(server.sent).toBeLessThanOrEqual(37 * MIB);
});

test.each([true, false])('lost connections and busy servers are tried again (ranges: %s)', async (ranges) => {
  const faults = ['drop', 503, undefined] as const;
  const seen = new Map<string | undefined, number>();
  // By the range's end, which stays the same when a request is resumed.
  const fault: Habits['fault'] = ({ headers }) => {
    const end = ranges ? headers.range?.split('-')[1] : '';
    return faults[seen.set(end, (seen.get(end) ?? -1) + 1).get(end)!];
  };
  server.habits = { ranges, fault };
  server.add('disk.img', DISK);
  await expectContents(await open('disk.img'), DISK);
  expect(Math.min(...seen.values())).toBe(2);
});

test('a read fails while the server is down, and works once it is back', async () => {
  server.add('disk.img', DISK);
  const node = await open('disk.img');
  server.habits.fault = () => 'drop';
  await expect(node.bytes(3 * MIB, 512)).rejects.toThrow(/^Could not read 'disk.img': the connection was lost/);
  server.habits = {};
  await expectContents(node, DISK);
});

test('a range that is answered with the whole file is still read right', async () => {
  server.add('disk.img', DISK);
  const node = await open('disk.img');
  server.habits.ranges = false;
  await expectContents(node, DISK);
});

test('a file that changes while it is open is never mixed with the old one', async () => {
  server.habits.etag = 'old';
  server.add('disk.img', DISK);
  const node = await open('disk.img');
  server.habits.etag = 'new';
  await expect(node.bytes(3 * MIB, 512)).rejects.toThrow(/has changed on the server/);
});

test.each([true, false])('a later visit uses the cache, while the ETag holds (ranges: %s)', async (ranges) => {
  async function visit(etag: string, served: Buffer) {
    server.habits = { etag, ranges };
    server.add('disk.img', served);
    const graph = work.graph({}, likeBrowser());
    const bytes = await (await open('disk.img', graph)).bytes(3 * MIB, 200_000);
    await graph.close();
    return sha(bytes);
  }
  // The server lies, to show where the bytes came from.
  const [first, second] = [noise(6 * MIB, 1), noise(6 * MIB, 2)];
  const part = (bytes: Buffer) => sha(bytes.subarray(3 * MIB, 3 * MIB + 200_000));
  expect([await visit('a', first), await visit('a', second), await visit('b', second)]).toEqual(
    [first, first, second].map(part),
  );
  expect(await (await work.graph().storage.store()).list()).toHaveLength(1);
});

test('archives and sheets work by URL, and reach nothing outside their folder', async () => {
  server.add('cd/Game.cue', Buffer.from(oneTrack('C:\\GAME.BIN')));
  server.add('cd/Game.bin', gzipSync(rawSectors(DISK.subarray(0, MIB), 1)));
  await expectContents(await open('cd/Game.cue?token=1'), DISK.subarray(0, MIB));

  server.add('secret.img', DISK);
  for (const backing of ['../secret.img', '/secret.img', server.url('secret.img')]) {
    work.sh(`qemu-img create -f qcow2 -u -b ${backing} -F raw top.qcow2 1M`);
    server.add('vm/top.qcow2', work.read('top.qcow2'));
    await expect(open('vm/top.qcow2')).rejects.toThrow(/is not beside it/);
  }
  expect(server.requests).not.toContain('secret.img');
});

test('failures name the file and the cause', async () => {
  server.add('empty.img', Buffer.alloc(0));
  server.add('login.img', Buffer.from('<!doctype html><title>Sign in</title>'));
  await expect(open('missing.img')).rejects.toThrow("Could not open 'missing.img': the server answered 404 Not Found");
  await expect(open('empty.img')).rejects.toThrow("Could not open 'empty.img': the file is empty");
  await expect(open('login.img')).rejects.toThrow("Could not open 'login.img': it is a web page");
  await expect(open('file:///disk.img')).rejects.toThrow("Unknown protocol 'file'");
  server.habits.fault = (request) => void request.socket.destroy();
  await expect(open('empty.img')).rejects.toThrow(/'empty.img': the server cannot be reached.*CORS/);
});
