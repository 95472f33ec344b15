import 'fake-indexeddb/auto';
import { readFileSync } from 'node:fs';
import { IDBFactory } from 'fake-indexeddb';
import { createStore, keys, promisifyRequest, setMany } from 'idb-keyval';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { BlockGraph } from '../../src/block/graph.ts';
import { createBlockHost } from '../../workers/storage/index.ts';
import { expectFixtureDisk } from './fixtures/layout-1.ts';
import { expectContents, MIB, noise } from './support.ts';

const database = () => createStore('drivebay', 'volumes');
const newGraph = (persist?: string, isolated = false) =>
  new BlockGraph({ ...createBlockHost({ baseUrl: 'http://localhost/', isolated }), warn() {} }, { persist });
const openBytes = (graph: BlockGraph, size = MIB) =>
  graph.open({ filename: graph.attach([{ name: 'disk.img', data: new Uint8Array(size) }])[0] });

beforeEach(() => {
  vi.stubGlobal('indexedDB', new IDBFactory());
  // Every lock is free. The browser tests have real ones.
  vi.stubGlobal('navigator', { locks: { request: async (_name, _options, use) => use({}) } });
});
afterEach(() => void vi.restoreAllMocks());

test('layout 1 opens', async () => {
  const entries = JSON.parse(readFileSync(new URL('fixtures/layout-1.json', import.meta.url), 'utf8'));
  await setMany(
    entries.map(([key, value]) => [key, key[0] === 'chunk' ? new TextEncoder().encode(value) : value]),
    database(),
  );
  await expectFixtureDisk(newGraph('lab'));
});

test('a newer layout is left alone', async () => {
  await promisifyRequest(indexedDB.open('drivebay', 2));
  const graph = newGraph('lab');
  await openBytes(graph);
  expect(graph.storage.notices).toEqual([{ kind: 'memory-only', message: expect.stringContaining('newer release') }]);
});

test('a flush is one strict transaction', async () => {
  const node = await openBytes(newGraph('lab'));
  const transaction = vi.spyOn(IDBDatabase.prototype, 'transaction');
  await node.write(0, noise(MIB));
  await node.flush();
  expect(transaction.mock.calls).toEqual([['volumes', 'readwrite', { durability: 'strict' }]]);
});

test('a commit that fails halfway stores nothing, and can be repeated', async () => {
  const node = await openBytes(newGraph('lab'));
  const { put } = IDBObjectStore.prototype;
  const failing = vi.spyOn(IDBObjectStore.prototype, 'put').mockImplementation(function (
    this: IDBObjectStore,
    value,
    key,
  ) {
    if (key![2] === 2) throw new DOMException('No room', 'QuotaExceededError');
    return put.call(this, value, key);
  });
  await node.write(0, noise(MIB));
  await expect(node.flush()).rejects.toMatchObject({ code: 'ENOSPC' });
  expect(await keys(database())).toEqual([]);
  failing.mockRestore();
  await node.flush();
  await expectContents(await openBytes(newGraph('lab')), noise(MIB));
});

test('writes that are not to be saved spill into the store, and are cleared away even after a crash', async () => {
  const node = await openBytes(newGraph(), 9 * MIB);
  await node.write(0, noise(9 * MIB));
  await vi.waitFor(async () => expect(await keys(database())).toHaveLength(37), 30_000);
  await newGraph().storage.store();
  expect(await keys(database())).toEqual([]);
});

test('an isolated machine never opens the database', async () => {
  const graph = newGraph('lab', true);
  await (await openBytes(graph)).write(0, noise(512));
  await graph.close();
  expect(await indexedDB.databases()).toEqual([]);
});
