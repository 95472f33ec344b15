import { rechunk } from '../../async.ts';
import { Digest } from '../../digest.ts';
import { hasCode } from '../../error.ts';
import type { BlockNode } from '../../node.ts';
import type { Storage } from '../../store/storage.ts';
import { CHUNK_SIZE } from '../../store/store.ts';
import { MemoryNode } from '../memory.ts';
import { RangeCache } from './cache.ts';
import { contentRange, HttpClient, type Reply, STATUS, Transient } from './client.ts';
import { download } from './download.ts';
import { type RangedFile, RangeNode } from './ranges.ts';

/** Few, since a CORS failure looks the same as a network failure and should be reported soon. */
const OPEN_ATTEMPTS = 3;

/** For another origin that hides Content-Range. Content-Length is always shown; Range asks for it uncompressed. */
async function lengthOf(client: HttpClient): Promise<number | undefined> {
  for (const method of ['HEAD', 'GET']) {
    const reply = await client.request('0-', method).catch(() => undefined);
    reply?.close();
    const length = Number(reply?.header('Content-Length'));
    if (length) return length;
  }
  return undefined;
}

/** Undefined if the ranges are of a compressed form of the file, which cannot be used. */
async function readFirstRange(client: HttpClient, reply: Reply): Promise<RangedFile | undefined> {
  if ((reply.header('Content-Encoding') ?? 'identity') !== 'identity') return undefined;
  // One byte more than was asked for shows a body that has been unpacked on its way.
  const pieces = rechunk(reply.body, CHUNK_SIZE + 1);
  const firstChunk: Uint8Array = (await pieces.next()).value ?? new Uint8Array();
  const size = contentRange(reply)?.total ?? (await lengthOf(client));
  if (size === undefined || firstChunk.length > Math.min(size, CHUNK_SIZE)) return undefined;
  if (firstChunk.length < Math.min(size, CHUNK_SIZE)) throw new Transient('the server sent less than was asked for');
  return { size, version: reply.version, firstChunk };
}

/** Finds out with one request how the server serves the file: in ranges, or only whole. */
async function askForRange(client: HttpClient): Promise<RangedFile | Reply> {
  const reply = await client.request(`0-${CHUNK_SIZE - 1}`);
  if (reply.status !== STATUS.partial && reply.status !== STATUS.badRange) return reply;
  const file =
    reply.status === STATUS.partial ? await readFirstRange(client, reply).finally(reply.close) : reply.close();
  return file ?? client.request();
}

async function firstContact(client: HttpClient): Promise<RangedFile | Reply> {
  try {
    return await client.retrying(OPEN_ATTEMPTS, () => askForRange(client));
  } catch (error) {
    if (hasCode(error, 'ENOENT')) throw error;
    // Chromium fails a Range request that is answered compressed, as if the network were down.
    const whole = await client.retrying(1, () => client.request());
    // If the network was down and is back, ranges work now.
    const ranged = await askForRange(client).catch(() => undefined);
    if (ranged) whole.close();
    return ranged ?? whole;
  }
}

export async function openUrl(filename: string, url: string, storage: Storage): Promise<BlockNode> {
  const client = new HttpClient(filename, url, storage.host);
  const file = await firstContact(client);
  if ('body' in file) return download(client, file, storage);
  if (file.size > CHUNK_SIZE) {
    const stored = await RangeCache.open(storage, url, file.version, file.size).catch(() => undefined);
    return new RangeNode(client, file, storage.cache, stored);
  }
  const node = new MemoryNode(file.firstChunk, { filename, readOnly: true });
  node.digest = new Digest().update(file.firstChunk).toString();
  return node;
}
