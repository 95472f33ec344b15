import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test as base, expect, type Page } from '@playwright/test';
import { OUT, ROOT, SITE } from '../scripts/build/settings.ts';
import { guest } from '../tests/support/guests.ts';
import { StaticHost } from './support/host.ts';

export { expect };

/** Where each host has the library, the app, the default guest's images and the Debian-built ones. */
export const LIBRARY = '/static/drivebay/drivebay.js';
export const APP = '/course/app/';
export const SAMPLES = '/samples/';
export const DEBIAN = '/debian/';

export function startHost() {
  if (!existsSync(join(OUT, 'drivebay.js'))) throw new Error(`${OUT} has no drivebay.js. Run "npm run build" first.`);
  return StaticHost.start({
    '/static/drivebay/': { folder: OUT },
    [APP]: { folder: SITE },
    [SAMPLES]: { folder: join(ROOT, 'guests/images') },
    [DEBIAN]: { folder: dirname(guest('grub.iso')) },
  });
}

/** Opens an empty page on which `window.drivebay` is the library's module. */
export async function openApi(page: Page, host: StaticHost) {
  await page.goto(host.page(''));
  await page.evaluate(async (url) => void Object.assign(window, { drivebay: await import(url) }), host.url(LIBRARY));
}

interface Fixtures {
  host: StaticHost;
  /** A second origin with the same files. */
  otherHost: StaticHost;
  /** Any console error or uncaught exception fails the test, unless the test adds a pattern for it here. */
  expectedErrors: RegExp[];
}

async function useHost(use: (host: StaticHost) => Promise<void>) {
  const host = await startHost();
  await use(host);
  host.close();
}

export const test = base.extend<Fixtures>({
  // Playwright reads a fixture's needs from the pattern, which therefore has to be there.
  // oxlint-disable-next-line no-empty-pattern
  host: ({}, use) => useHost(use),
  // oxlint-disable-next-line no-empty-pattern
  otherHost: ({}, use) => useHost(use),
  expectedErrors: [
    async ({ context }, use) => {
      const errors: string[] = [];
      const expected: RegExp[] = [];
      context.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
      context.on('weberror', (error) => errors.push(String(error.error().stack)));
      await use(expected);
      expect(errors.filter((error) => !expected.some((pattern) => pattern.test(error)))).toEqual([]);
    },
    { auto: true },
  ],
});
