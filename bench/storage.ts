// Usage: storage.ts [boot] [memory] [speed]. With no argument, all three. Run "npm run build" first.
import {
  closeSync,
  copyFileSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  rmSync,
  truncateSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import type { Page } from '@playwright/test';
import { build, type Rolldown } from 'vite';
import { startChromium } from '../e2e/storage/chromium.ts';
import { OUT, ROOT } from '../scripts/build/settings.ts';
import { GIB, MIB } from '../src/block/bytes.ts';
import type * as Library from '../src/client/index.ts';
import { noise } from '../tests/storage/seeded.ts';
import { ImageServer, type Served } from '../tests/storage/server.ts';
import { guest } from '../tests/support/guests.ts';
import type { Rates } from './storage/page.ts';
import { median, printTable } from './support.ts';

const ROUNDS = 5;
const SPEED_SIZE = 128 * MIB;
const SAMPLE_INTERVAL_MS = 20;

const rows: string[][] = [];

function report(what: string, figure: string, target: string, passed: boolean): void {
  rows.push([what, figure, target]);
  if (!passed) process.exitCode = 1;
}

function servedFile(path: string, length: number): Served {
  const subarray = (start: number, end: number): Uint8Array => {
    const [file, bytes] = [openSync(path, 'r'), new Uint8Array(end - start)];
    readSync(file, bytes, 0, bytes.length, start);
    closeSync(file);
    return bytes;
  };
  return { length, subarray };
}

async function servePage(server: ImageServer): Promise<void> {
  const lib = { entry: join(ROOT, 'bench/storage/page.ts'), formats: ['es' as const], fileName: 'page' };
  const [{ output }] = (await build({
    configFile: false,
    logLevel: 'warn',
    build: { write: false, lib },
  })) as Rolldown.RolldownOutput[];
  for (const part of output) if (part.type === 'chunk') server.add(part.fileName, Buffer.from(part.code));
}

/** Boots GRUB from the 4 GiB disc. Gives the bytes that the worker read from Blobs. */
async function bootGrub(page: Page, url?: string): Promise<number> {
  const started = page.waitForEvent('worker');
  const machine = await page.evaluateHandle(async (library) => {
    const { createMachine } = (await import(library)) as typeof Library;
    return createMachine({ boot: 'd', paused: true });
  }, '/dist/drivebay.js');
  const counter = await (
    await started
  ).evaluateHandle(() => {
    const count = { bytes: 0 };
    const { arrayBuffer } = Blob.prototype;
    Blob.prototype.arrayBuffer = function () {
      count.bytes += this.size;
      return arrayBuffer.call(this);
    };
    return count;
  });
  await machine.evaluate(async (pc, given) => {
    const filename = given ?? (await pc.addFiles(document.querySelector('input')!.files![0]))[0];
    await pc.qmp.execute('blockdev-change-medium', { device: 'ide1-cd0', filename });
    await pc.qmp.execute('system_reset');
    await pc.qmp.execute('cont');
    await pc.serial.waitFor(/grub> /);
  }, url);
  const bytes = await counter.evaluate((count) => count.bytes);
  await machine.evaluate((pc) => pc.close());
  return bytes;
}

async function boot(page: Page, server: ImageServer): Promise<void> {
  let sent = 0;
  const disc = server.files.get('dvd.iso')!;
  const url = server.add('counted.iso', {
    length: disc.length,
    subarray: (start, end) => ((sent += end - start), disc.subarray(start, end)),
  });
  await bootGrub(page, url);
  for (const [way, bytes] of Object.entries({ URL: sent, File: await bootGrub(page) })) {
    report(
      `Read from a 4 GiB ISO by ${way}, up to GRUB's prompt`,
      `${(bytes / MIB).toFixed(1)} MiB`,
      'under 8 MiB',
      bytes > 0 && bytes < 8 * MIB,
    );
  }
}

/** The most that the page's heap and buffers took, garbage included. */
async function peakMemory(page: Page, job: Parameters<Window['storageJobs']['churn']>[0]): Promise<number> {
  const devtools = await page.context().newCDPSession(page);
  await devtools.send('HeapProfiler.collectGarbage');
  let [peak, running] = [0, true];
  const sampling = (async () => {
    for (; running; await sleep(SAMPLE_INTERVAL_MS)) {
      const { usedSize, embedderHeapUsedSize, backingStorageSize } = await devtools.send('Runtime.getHeapUsage');
      peak = Math.max(peak, usedSize + embedderHeapUsedSize + backingStorageSize);
    }
  })();
  await page.evaluate((given) => window.storageJobs.churn(given), job).finally(() => (running = false));
  await sampling;
  return peak;
}

async function memory(page: Page, server: ImageServer): Promise<void> {
  const size = 400 * MIB;
  const archive = gzipSync(Buffer.alloc(size, Buffer.concat([noise(MIB)], 2 * MIB)), { level: 1 });
  const jobs = {
    'a 400 MiB gzip image by URL, all read and written': {
      url: server.add('disk.gz', archive),
      read: size,
      write: size,
    },
    'a 4 GiB File, all read and 400 MiB written': { read: 4 * GIB, write: size },
    'a 4 GiB URL, 1 GiB read and 400 MiB written': { url: server.url('dvd.iso'), read: GIB, write: size },
  };
  for (const [what, job] of Object.entries(jobs)) {
    const peak = await peakMemory(page, job);
    report(`Peak memory with ${what}`, `${Math.round(peak / MIB)} MiB`, 'under 128 MiB', peak < 128 * MIB);
  }
}

async function speed(page: Page): Promise<void> {
  const rounds: Record<'bare' | 'blockLayer', Rates>[] = [];
  const run = (job: 'bare' | 'blockLayer'): Promise<Rates> =>
    page.evaluate(([name, size]) => window.storageJobs[name](size), [job, SPEED_SIZE] as const);
  while (rounds.length < ROUNDS) rounds.push({ bare: await run('bare'), blockLayer: await run('blockLayer') });
  for (const way of ['write', 'read'] as const) {
    const [ours, bare] = (['blockLayer', 'bare'] as const).map((job) => median(rounds.map((round) => round[job][way])));
    const figure = `${Math.round((100 * ours) / bare)}% (${Math.round(ours)} against ${Math.round(bare)} MiB/s)`;
    report(`Sequential ${way}, against bare IndexedDB`, figure, '70% or more', ours >= 0.7 * bare);
  }
}

const PARTS: Record<string, (page: Page, server: ImageServer) => Promise<void>> = { boot, speed, memory };
const asked = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
const unknown = asked.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) throw new Error(`There is no part '${unknown}'. The parts are ${Object.keys(PARTS).join(', ')}.`);

const folder = mkdtempSync(join(tmpdir(), 'drivebay-bench-'));
const dvd = join(folder, 'dvd.iso');
copyFileSync(guest('grub.iso'), dvd);
truncateSync(dvd, 4 * GIB);
const server = await ImageServer.start();
server.habits.etag = 'bench';
server.add('dvd.iso', servedFile(dvd, 4 * GIB));
await servePage(server);
for (const name of readdirSync(OUT, { recursive: true, encoding: 'utf8' }).filter((file) =>
  /\.(?:js|bin)$/.test(file),
)) {
  server.add(`dist/${name}`, readFileSync(join(OUT, name)));
}
const { context, kill } = await startChromium(join(folder, 'profile'));
async function cleanUp(): Promise<void> {
  await kill();
  server.close();
  rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
}
// The browser is in a process group of its own, so Ctrl-C would miss it.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void cleanUp().then(() => process.exit(1)));
try {
  const [page] = context.pages();
  await page.goto(
    server.add('page.html', Buffer.from('<input type="file"><script type="module" src="page.js"></script>')),
  );
  // Playwright would copy the file to a browser that it did not launch itself.
  const devtools = await context.newCDPSession(page);
  const { result } = await devtools.send('Runtime.evaluate', { expression: 'document.querySelector("input")' });
  await devtools.send('DOM.setFileInputFiles', { files: [dvd], objectId: result.objectId });
  for (const name of asked) await PARTS[name](page, server);
  printTable(['Measure', 'Result', 'Target'], rows);
} finally {
  await cleanUp();
}
