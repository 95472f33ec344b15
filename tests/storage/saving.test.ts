import { cpSync, mkdirSync, renameSync, utimesSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { BlockError } from '../../src/block/error.ts';
import type { BlockGraph, GraphOptions } from '../../src/block/graph.ts';
import { listMachines } from '../../src/block/manage/catalog.ts';
import { MemoryStore } from '../../src/block/store/memory.ts';
import type { Chunks, VolumeRecord } from '../../src/block/store/store.ts';
import { expectFixtureDisk } from './fixtures/layout-1.ts';
import { dice, diskBytes, expectContents, KIB, MIB, noise, sha, useWorkspace } from './support.ts';

const work = useWorkspace();
const DISK = diskBytes(2 * MIB);
const NOTE = noise(512, 'note');
const WRITTEN = Buffer.concat([DISK.subarray(0, MIB), NOTE, DISK.subarray(MIB + 512)]);
const LAB = { persist: 'lab' };

const openDisk = (graph: BlockGraph, drive = 'ide0-hd0') =>
  graph.open({ filename: work.path('disk.img') }, { medium: 'disk', drive });

async function saveNote(options: GraphOptions = LAB) {
  work.write('disk.img', DISK);
  const graph = work.graph(options);
  const node = await openDisk(graph);
  await node.write(MIB, NOTE);
  await node.flush();
  return graph;
}

/** A store that can be full, and whose commits can be held up. */
class TestStore extends MemoryStore {
  full = false;
  commits: number[][] = [];
  before = async () => {};

  override async commit(record: VolumeRecord, chunks: Chunks) {
    await this.before();
    if (this.full) throw new BlockError('full', 'ENOSPC');
    this.commits.push([...chunks.keys()]);
    return super.commit(record, chunks);
  }

  override async remove(id: string) {
    this.full = false;
    return super.remove(id);
  }

  graph(options: GraphOptions = LAB) {
    return work.graph(options, { openStore: async () => this });
  }

  /** The disk as a crash would leave it. */
  saved() {
    return openDisk(this.graph({ ...LAB, throwaway: true }));
  }
}

test('writes come back under the same name and drive, and only there', async () => {
  await (await saveNote()).close();
  const again = work.graph(LAB);
  await expectContents(await openDisk(again), WRITTEN);
  await expectContents(await openDisk(again, 'ide0-hd1'), DISK);
  await expectContents(await openDisk(work.graph({ persist: 'other' })), DISK);
  expect(sha(work.read('disk.img'))).toBe(sha(DISK));
});

test.each([LAB, { protectSources: true }])(
  "a floppy's writes follow it out of one drive and into another (%j)",
  async (options) => {
    const graph = work.graph(options);
    const filename = work.write('a.img', noise(360 * KIB));
    const first = await graph.open({ filename }, { medium: 'floppy', drive: 'floppy0' });
    await first.write(0, NOTE);
    await first.release();
    const second = await graph.open({ filename }, { medium: 'floppy', drive: 'floppy1' });
    expect(sha(await second.bytes(0, 512))).toBe(sha(NOTE));
    expect(sha(work.read('a.img'))).toBe(sha(noise(360 * KIB)));
  },
);

test('seeded reads, writes and flushes against a slow store match a model', async () => {
  const [store, roll] = [new TestStore(), dice(7)];
  store.before = () => new Promise((resolve) => setTimeout(resolve, roll(5)));
  const model = Buffer.concat([DISK], 40 * MIB + 512);
  work.write('disk.img', model);
  const node = await openDisk(store.graph());
  const flushes = [];
  for (let step = 0; step < 300; step++) {
    const offset = roll(model.length);
    const data = Buffer.alloc(Math.min(model.length - offset, roll(step % 3 ? 4 * KIB : MIB)), roll(4) && step);
    await node.write(offset, data);
    data.copy(model, offset);
    if (!roll(40)) flushes.push(node.flush());
    const at = roll(model.length - MIB);
    expect(model.subarray(at, at + MIB).equals(await node.bytes(at, MIB))).toBe(true);
  }
  await Promise.all([...flushes, node.flush()]);
  await expectContents(await store.saved(), model);
});

test('a write is committed whole and with no flush, after under a second', async () => {
  work.write('disk.img', DISK);
  const [store, timers] = [new TestStore(), [] as [number, () => void][]];
  const graph = work.graph(LAB, {
    openStore: async () => store,
    setTimer: (delay, fire) => (delay ? timers.push([delay, fire]) : fire(), () => {}),
  });
  const node = await openDisk(graph);
  await node.write(200 * KIB, noise(400 * KIB));
  expect([store.commits, timers.length, timers[0][0] <= 500]).toEqual([[], 1, true]);
  timers[0][1]();
  await vi.waitFor(() => expect(store.commits).toEqual([[0, 1, 2]]), 30_000);
});

describe('with a full store', () => {
  test('the drive is told, writes and flushes fail, and nothing is lost', async () => {
    work.write('disk.img', DISK);
    const store = new TestStore();
    const node = await openDisk(store.graph());
    store.full = true;
    const told = new Promise((resolve) => (node.onWritebackError = resolve));
    await node.write(MIB, NOTE);
    expect(await told).toMatchObject({ code: 'ENOSPC' });
    await expect(node.write(0, NOTE)).rejects.toMatchObject({ code: 'ENOSPC' });
    await expect(node.flush()).rejects.toMatchObject({ code: 'ENOSPC' });
    await expectContents(node, WRITTEN);
    store.full = false;
    await node.flush();
    await expectContents(await store.saved(), WRITTEN);
  });

  test("an ejected medium's writes are kept until there is room", async () => {
    work.write('disk.img', DISK);
    const store = new TestStore();
    const graph = store.graph();
    const node = await openDisk(graph);
    store.full = true;
    await node.write(MIB, NOTE);
    await node.release();
    store.full = false;
    await graph.flush();
    await expectContents(await store.saved(), WRITTEN);
  });

  test('the HTTP cache makes way', async () => {
    work.write('disk.img', DISK);
    const store = new TestStore();
    await store.commit(
      { kind: 'cache', id: 'c', name: 'url', version: '1', size: 1, chunks: 0, modified: 0 },
      new Map(),
    );
    const node = await openDisk(store.graph());
    store.full = true;
    await node.write(MIB, NOTE);
    await node.flush();
    expect((await store.list()).map(({ kind }) => kind)).toEqual(['overlay']);
  });

  test('an import that does not fit leaves nothing behind', async () => {
    const store = new TestStore();
    store.before = async () => void (store.full = store.commits.length > 0);
    await expect(store.graph().writeFile('idb:large', Buffer.alloc(20 * MIB, 1))).rejects.toMatchObject({
      code: 'ENOSPC',
    });
    expect(await store.list()).toEqual([]);
  });
});

test('a saved machine has one writer, and others may run a copy', async () => {
  const first = await saveNote();
  await expect(openDisk(work.graph(LAB))).rejects.toThrow("The saved machine 'lab' is in use");
  const copy = await openDisk(work.graph({ ...LAB, throwaway: true }));
  await (await openDisk(first)).write(MIB, Buffer.alloc(512, 1));
  await first.close();
  await expectContents(copy, WRITTEN);
  await copy.write(MIB, Buffer.alloc(512, 2));
  await copy.flush();
  expect([...(await (await openDisk(work.graph(LAB))).bytes(MIB, 1))]).toEqual([1]);
});

test('an overlay is not laid over a changed source, and is kept for the old one', async () => {
  await (await saveNote()).close();
  const changed = Buffer.from(DISK);
  changed[1_234_567] ^= 1;
  work.write('disk.img', changed);
  const graph = work.graph(LAB);
  const node = await openDisk(graph);
  await expectContents(node, changed);
  expect(graph.storage.notices).toEqual([{ kind: 'source-changed', message: expect.stringContaining('disk.img') }]);
  await node.write(MIB, Buffer.alloc(512));
  await graph.close();

  utimesSync(work.write('disk.img', DISK), 1, 1);
  const last = work.graph(LAB);
  await expectContents(await openDisk(last), WRITTEN);
  expect((await listMachines(last))[0].disks).toHaveLength(2);
});

test('a changed backing file counts as a changed source', async () => {
  work.write('base.img', DISK);
  work.sh('qemu-img create -f qcow2 -b base.img -F raw disk.img');
  const first = work.graph(LAB);
  await (await openDisk(first)).write(MIB, NOTE);
  await first.close();
  work.write('base.img', noise(2 * MIB));
  await expectContents(await openDisk(work.graph(LAB)), noise(2 * MIB));
});

test('where storage is denied, the machine runs in memory and says so', async () => {
  work.write('disk.img', DISK);
  const graph = work.graph(LAB, { openStore: () => Promise.reject(new Error('not allowed')) });
  const node = await openDisk(graph);
  await node.write(MIB, NOTE);
  await node.flush();
  await expectContents(node, WRITTEN);
  expect(graph.storage.notices).toEqual([{ kind: 'memory-only', message: expect.stringContaining('not allowed') }]);
});

describe('the folder that Node saves in', () => {
  test('opens in layout 1', async () => {
    cpSync(new URL('fixtures/layout-1', import.meta.url), work.path('home'), { recursive: true });
    await expectFixtureDisk(work.graph(LAB));
  });

  test('is left alone if its layout is newer', async () => {
    work.write('home/layout', '2\n');
    expect((await saveNote()).storage.notices[0].message).toMatch(/newer release/);
    expect(work.sh('ls home')).toBe('layout\n');
  });

  test.each([
    ['commit', WRITTEN],
    ['staging', DISK],
  ])('after a crash, a %s folder is all or nothing', async (stage, expected) => {
    const graph = await saveNote();
    const volume = work.path(`home/volumes/${(await listMachines(graph))[0].disks[0].id}`);
    await graph.close();
    renameSync(volume, work.path('moved'));
    mkdirSync(volume);
    renameSync(work.path('moved'), `${volume}/${stage}-1`);
    await expectContents(await openDisk(work.graph(LAB)), expected);
  });
});
