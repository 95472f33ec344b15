import { orElse } from '../../async.ts';
import { formatSize } from '../../bytes.ts';
import { hasCode } from '../../error.ts';
import type { BlockNode } from '../../node.ts';
import type { Storage } from '../../store/storage.ts';
import { type CacheRecord, MAX_STREAMED_SIZE } from '../../store/store.ts';
import { VolumeNode } from '../../store/volume-node.ts';
import type { Progress } from '../../tasks.ts';
import { cacheRecord } from './cache.ts';
import { type HttpClient, type Reply, skipping } from './client.ts';

const DOWNLOAD_ATTEMPTS = 5;

/** The whole body. After a lost connection it starts again, and leaves out what it has already given. */
async function* bodyOf(client: HttpClient, first: Reply, progress: Progress): AsyncGenerator<Uint8Array> {
  let done = 0;
  for (let attempt = 1; ; attempt++) {
    try {
      const reply = attempt === 1 ? first : await client.request();
      client.checkUnchanged(reply, first.version);
      for await (const piece of skipping(done, reply.body)) {
        checkSize(client, (done += piece.length));
        await progress(done);
        yield piece;
      }
      return;
    } catch (error) {
      await client.backOff(error, attempt, DOWNLOAD_ATTEMPTS);
    }
  }
}

function checkSize(client: HttpClient, size: number): void {
  if (size <= MAX_STREAMED_SIZE) return;
  throw client.error(`the server does not take Range requests, and the file is over ${formatSize(MAX_STREAMED_SIZE)}`);
}

async function fill(file: VolumeNode, client: HttpClient, reply: Reply, storage: Storage): Promise<void> {
  const total = reply.header('Content-Encoding') ? undefined : Number(reply.header('Content-Length')) || undefined;
  checkSize(client, total ?? 0);
  await storage.tasks.run({ action: 'download', filename: client.filename, total }, (progress) =>
    file.fill(bodyOf(client, reply, progress)),
  );
}

async function throughCache(
  record: CacheRecord,
  client: HttpClient,
  reply: Reply,
  storage: Storage,
): Promise<BlockNode> {
  const unlock = await storage.lock(record.id, 'shared');
  const whole = record.digest !== undefined;
  const volume = await storage.volume(record, { durable: true, close: unlock });
  const file = new VolumeNode(volume, { filename: client.filename, size: whole ? record.size : 0, readOnly: true });
  file.digest = record.digest;
  if (whole) return file;
  await orElse(
    async () => {
      await fill(file, client, reply, storage);
      await file.flush();
      await storage.commit({ ...record, size: file.size, digest: file.digest });
    },
    () => file.release().then(() => storage.removeIfUnused(record.id)),
  );
  return file;
}

/** Takes a file whole, from a server that cannot give parts of it. */
export async function download(client: HttpClient, first: Reply, storage: Storage): Promise<BlockNode> {
  let reply = first;
  try {
    const record = await cacheRecord(storage, { url: client.url, version: reply.version, way: 'whole' });
    if (record) {
      try {
        return await throughCache(record, client, reply, storage);
      } catch (error) {
        // With a full quota, a small file still fits in memory.
        if (!hasCode(error, 'ENOSPC')) throw error;
        reply = await client.retrying(DOWNLOAD_ATTEMPTS, () => client.request());
      }
    }
    const file = storage.scratchFile(client.filename);
    file.readOnly = true;
    await orElse(
      () => fill(file, client, reply, storage),
      () => file.release(),
    );
    return file;
  } finally {
    client.close();
  }
}
