import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import type { Page } from '@playwright/test';
import { dice, noise } from '../tests/storage/seeded.ts';
import { type Habits, ImageServer } from '../tests/storage/server.ts';
import { expect, openApi, test as base } from './fixtures.ts';
import { type OwnChromium, startChromium } from './storage/chromium.ts';
import {
  answers,
  beginRecords,
  numbers,
  qmp,
  recordsOnDisk,
  start,
  writeRecords,
  writerDisk,
} from './storage/writer.ts';

const DISK = writerDisk();
const NETWORK_ERRORS = /Failed to load resource|CORS/;

const test = base.extend<{
  images: ImageServer;
  lab: { hda: string; persist: string };
  onDisk: (preferences?: object) => Promise<OwnChromium & { page: Page }>;
}>({
  // Playwright reads a fixture's needs from the pattern, which therefore has to be there.
  // oxlint-disable-next-line no-empty-pattern
  images: async ({}, use) => {
    const server = await ImageServer.start();
    server.habits.etag = 'first';
    await use(server);
    server.close();
  },
  lab: ({ images }, use) => use({ hda: images.add('disk.img', DISK), persist: 'lab' }),
  /** Starts a browser with the library loaded, on the same profile each time. */
  onDisk: async ({ host }, use) => {
    const profile = mkdtempSync(join(tmpdir(), 'drivebay-profile-'));
    let browser: OwnChromium | undefined;
    await use(async (preferences) => {
      mkdirSync(join(profile, 'Default'), { recursive: true });
      if (preferences) writeFileSync(join(profile, 'Default/Preferences'), JSON.stringify(preferences));
      browser = await startChromium(profile);
      const [page] = browser.context.pages();
      await openApi(page, host);
      return { ...browser, page };
    });
    await browser?.kill();
    rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
  },
});

test('every flushed write survives Chromium being killed, at 20 seeded moments', async ({ lab, onDisk }) => {
  test.slow();
  const [KILLS, PER_ROUND] = [20, 800];
  const roll = dice(20);
  const flushed: number[] = [];
  for (let round = 0; ; round++) {
    const { page, kill } = await onDisk();
    expect(await start(page, lab)).toBeUndefined();
    const found = new Set(await recordsOnDisk(page));
    expect(flushed.filter((record) => !found.has(record))).toEqual([]);
    if (round === KILLS) break;

    let heard = '';
    const first = 1 + round * PER_ROUND;
    const enough = 1 + roll(25);
    const reached = new Promise<void>((resolve) =>
      page.on(
        'console',
        (message) => /^[.!]+$/.test(message.text()) && (heard += message.text()).length >= enough && resolve(),
      ),
    );
    await page.evaluate(() =>
      window.machine.serial.subscribe((bytes) => console.log(new TextDecoder().decode(bytes).replace(/[^.!]/g, ''))),
    );
    await beginRecords(page, first, PER_ROUND);
    await reached;
    await sleep(roll(15));
    await kill();
    expect(heard).not.toContain('!');
    flushed.push(...numbers(first, heard.length));
  }
  expect(flushed.length).toBeGreaterThanOrEqual(KILLS);
});

test('a full quota pauses the machine, and it goes on with nothing lost once space is freed', async ({
  host,
  onDisk,
}) => {
  const { page, context } = await onDisk();
  const devtools = await context.newCDPSession(page);
  await devtools.send('Storage.overrideQuotaForOrigin', { origin: host.origin, quotaSize: 40 << 20 });
  // Noise, since Chromium compresses what it stores.
  const hda = host.put('/disk.img', Buffer.concat([DISK.subarray(0, 512), noise(DISK.length - 512)]));
  await start(page, { hda, persist: 'lab' });
  await qmp(page, '__drivebay_library-import', { filename: host.put('/ballast.img', noise(36 << 20)) });
  const stopped = page.evaluate(() => new Promise((resolve) => window.machine.qmp.on('BLOCK_IO_ERROR', resolve)));
  await beginRecords(page, 1, 30);
  expect(await stopped).toMatchObject({ device: 'ide0-hd0', action: 'stop', nospace: true, operation: 'write' });
  await expect.poll(() => qmp(page, 'query-status')).toMatchObject({ status: 'io-error' });
  expect(await qmp(page, '__drivebay_query-media')).toMatchObject([{ error: expect.stringContaining('full') }]);

  await qmp(page, '__drivebay_library-delete', { name: 'ballast.img' });
  // Chromium frees the space some time after the delete, so the first `cont` may meet a full quota again.
  await page.evaluate(() =>
    window.machine.qmp.on('STOP', () => setTimeout(() => window.machine.qmp.execute('cont'), 200)),
  );
  await qmp(page, 'cont');
  expect(await answers(page, 30)).toBe('.'.repeat(30));
  await openApi(page, host);
  await start(page, { hda, persist: 'lab' });
  expect(await recordsOnDisk(page)).toEqual(numbers(1, 30));
});

test('a second tab is told, may run a copy, and takes over when the first closes', async ({
  page,
  context,
  host,
  lab,
}) => {
  await openApi(page, host);
  await start(page, lab);
  await writeRecords(page, 1, 3);
  const second = await context.newPage();
  await openApi(second, host);
  expect(await start(second, lab)).toEqual({
    name: 'InUseError',
    message: expect.stringContaining("'lab' is in use in another tab"),
  });

  await start(second, { ...lab, throwaway: true });
  await writeRecords(page, 4, 1);
  await writeRecords(second, 100, 1);
  expect(await recordsOnDisk(second)).toEqual([1, 2, 3, 100]);
  await page.close();
  await expect.poll(() => start(second, lab)).toBeUndefined();
  expect(await recordsOnDisk(second)).toEqual([1, 2, 3, 4]);
});

test('a guest does not notice dropped connections', async ({ page, host, images, lab, expectedErrors }) => {
  expectedErrors.push(NETWORK_ERRORS);
  let requests = 0;
  images.habits.fault = () => (requests++ % 3 ? undefined : 'drop');
  await openApi(page, host);
  await start(page, lab);
  expect(await writeRecords(page, 1, 12)).toBe('.'.repeat(12));
  expect(await recordsOnDisk(page)).toEqual(numbers(1, 12));
  expect(requests).toBeGreaterThan(6);
});

test('another origin may serve in any of the usual ways, but must allow CORS', async ({
  page,
  host,
  images,
  expectedErrors,
}) => {
  expectedErrors.push(NETWORK_ERRORS);
  const filename = images.add('disk.img', noise(3 << 20));
  await openApi(page, host);
  await start(page, { paused: true });
  const ways: Habits[] = [
    {},
    { ranges: false, head: false },
    { head: false },
    { compress: 'whole' },
    { compress: 'ranges' },
  ];
  for (const habits of ways) {
    images.habits = { cors: 'bare', ...habits };
    await qmp(page, 'blockdev-change-medium', { device: 'ide1-cd0', filename });
    const { handle, size } = await qmp(page, '__drivebay_export-open', { device: 'ide1-cd0' });
    const { data } = await qmp(page, '__drivebay_export-read', { handle });
    expect([size, Buffer.from(data, 'base64').equals(noise(1 << 20))], JSON.stringify(habits)).toEqual([3 << 20, true]);
  }
  images.habits = { cors: 'none' };
  await expect(qmp(page, 'blockdev-change-medium', { device: 'ide1-cd0', filename })).rejects.toThrow(
    /disk.img': .*CORS/,
  );
  expect(await qmp(page, '__drivebay_query-media')).toMatchObject([{ device: 'ide1-cd0', filename }]);
});

test('saved writes outlast a new ETag on an archive, and are set aside when its contents change', async ({
  page,
  host,
  images,
}) => {
  async function visit(etag: string, disk: Buffer) {
    images.habits.etag = etag;
    await openApi(page, host);
    await start(page, { hda: images.add('disk.img.gz', gzipSync(disk)), persist: 'lab' });
    return [await recordsOnDisk(page), (await qmp(page, '__drivebay_query-storage')).notices.map(({ kind }) => kind)];
  }
  await visit('a', DISK);
  await writeRecords(page, 1, 2);
  expect(await visit('b', Buffer.from(DISK).fill(1, 500, 501))).toEqual([[], ['source-changed']]);
  expect(await visit('c', DISK)).toEqual([[1, 2], []]);
});

test('where IndexedDB is denied, the machine runs in memory and says so', async ({ lab, onDisk }) => {
  const blockSiteData = { profile: { default_content_setting_values: { cookies: 2 } } };
  const { page } = await onDisk(blockSiteData);
  expect(await start(page, lab)).toBeUndefined();
  expect(await writeRecords(page, 1, 2)).toBe('..');
  expect(await qmp(page, '__drivebay_query-storage')).toMatchObject({ notices: [{ kind: 'memory-only' }] });
  expect(await qmp(page, '__drivebay_query-media')).toMatchObject([{ saving: 'temporary' }]);
});

test('a File larger than the cache reads back whole', async ({ page, host }) => {
  const bytes = noise(24 << 20);
  await openApi(page, host);
  await start(page, { paused: true });
  const digest = await page.evaluate(
    async (url) => {
      const [file] = await window.machine.addFiles(await (await fetch(url)).blob());
      const monitor = window.machine.qmp;
      const { filename } = await monitor.execute('__drivebay_library-import', { filename: file });
      const { handle } = await monitor.execute('__drivebay_export-open', { filename });
      let text = '';
      for (let data; ({ data } = await monitor.execute('__drivebay_export-read', { handle })).data;) text += data;
      return [...new Uint8Array(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(text)))];
    },
    host.put('/disk.img', bytes),
  );
  const pieces = numbers(0, 24).map((piece) => bytes.toString('base64', piece << 20, (piece + 1) << 20));
  expect(digest).toEqual([...createHash('sha256').update(pieces.join('')).digest()]);
});
