// The browser's half of the storage benchmark: the block layer on its own, and bare IndexedDB to compare it with.
import { getMany, promisifyRequest, setMany, type UseStore } from 'idb-keyval';
import { using } from '../../src/block/async.ts';
import { KIB, MIB } from '../../src/block/bytes.ts';
import { BlockGraph } from '../../src/block/graph.ts';
import { deleteImage } from '../../src/block/manage/catalog.ts';
import { createDisk } from '../../src/block/manage/images.ts';
import type { BlockNode } from '../../src/block/node.ts';
import { createBlockHost } from '../../workers/storage/index.ts';

/** What a Linux guest asks of its disk at a time. */
const REQUEST_SIZE = 128 * KIB;
const BARE = { recordSize: 256 * KIB, batch: 32 };

/** MiB a second. */
export interface Rates {
  write: number;
  read: number;
}

function randomBytes(length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  for (let at = 0; at < length; at += 64 * KIB) crypto.getRandomValues(bytes.subarray(at, at + 64 * KIB));
  return bytes;
}

async function rate(bytes: number, work: () => Promise<void>): Promise<number> {
  const start = performance.now();
  await work();
  return bytes / MIB / ((performance.now() - start) / 1000);
}

async function withGraph<T>(use: (graph: BlockGraph) => Promise<T>): Promise<T> {
  const graph = new BlockGraph(createBlockHost({ baseUrl: location.href }), { persist: 'bench' });
  return use(graph).finally(() => graph.close());
}

async function readAll(node: BlockNode, length: number): Promise<void> {
  const bytes = new Uint8Array(REQUEST_SIZE);
  for (let at = 0; at < length; at += REQUEST_SIZE) if (!node.tryRead(at, bytes)) await node.read(at, bytes);
}

async function writeAll(node: BlockNode, length: number): Promise<void> {
  const bytes = randomBytes(REQUEST_SIZE);
  for (let at = 0; at < length; at += REQUEST_SIZE) await node.write(at, bytes);
  await node.flush();
}

const jobs = {
  async bare(size: number): Promise<Rates> {
    const request = indexedDB.open('bare');
    request.onupgradeneeded = () => request.result.createObjectStore('records');
    const database = await promisifyRequest(request);
    const store: UseStore = async (mode, use) =>
      use(database.transaction('records', mode, { durability: 'strict' }).objectStore('records'));
    const record = randomBytes(BARE.recordSize);
    const batches = Array.from({ length: size / BARE.recordSize / BARE.batch }, (_, batch) =>
      Array.from({ length: BARE.batch }, (_, i) => batch * BARE.batch + i),
    );
    const write = await rate(size, async () => {
      for (const keys of batches)
        await setMany(
          keys.map((key) => [key, record]),
          store,
        );
    });
    const read = await rate(size, async () => {
      for (const keys of batches) await getMany(keys, store);
    });
    database.close();
    await promisifyRequest(indexedDB.deleteDatabase('bare'));
    return { write, read };
  },

  async blockLayer(size: number): Promise<Rates> {
    const timed = (work: typeof readAll): Promise<number> =>
      withGraph(async (graph) =>
        using(await graph.open({ filename: 'idb:blank' }), (node) => rate(size, () => work(node, size))),
      );
    await withGraph((graph) => createDisk(graph, 'blank', size));
    const rates = { write: await timed(writeAll), read: await timed(readAll) };
    await withGraph((graph) => deleteImage(graph, 'blank', true));
    return rates;
  },

  /** Reads and writes that much of a URL, or of the file chosen in the page. */
  churn({ url, read, write }: { url?: string; read: number; write: number }): Promise<void> {
    return withGraph(async (graph) => {
      const file = document.querySelector('input')!.files![0];
      const node = await graph.open({ filename: url ?? graph.attach([{ name: file.name, data: file }])[0] });
      await readAll(node, read);
      await writeAll(node, write);
    });
  },
};

declare global {
  interface Window {
    storageJobs: typeof jobs;
  }
}
window.storageJobs = jobs;
