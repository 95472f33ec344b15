// A blank page in a browser of its own, with the build and any other file served to it.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { chromium, type Page } from '@playwright/test';
import { chromiumOptions } from '../../e2e/support/browsers.ts';
import { StaticHost } from '../../e2e/support/host.ts';
import { OUT } from '../../scripts/build/settings.ts';
import { Inbox } from '../../tests/support/inbox.ts';
import type { Console, Media } from './engines.ts';

export interface BenchPage {
  page: Page;
  /** Returns the URL of a file. */
  serve(path: string): string;
  /** Hears what the page passes to `heard`, and types through the page's `type`. */
  console: Console;
}

export async function openBenchPage(): Promise<BenchPage> {
  const host = await StaticHost.start({ '/': { folder: OUT } });
  const browser = await chromium.launch(chromiumOptions());
  const page = await browser.newPage();
  const serial = new Inbox();
  await page.exposeFunction('heard', (text: string) => serial.push(text));
  await page.goto(host.page(''));
  return {
    page,
    serve: (path) => host.put(`/${basename(path).replace('.mjs', '.js')}`, readFileSync(path)),
    console: {
      serial,
      type: (text) => void page.evaluate(`type(${JSON.stringify(text)})`),
      async close() {
        await browser.close();
        host.close();
      },
    },
  };
}

/** The page then has the machine as `machine`. */
export async function startDrivebay(
  { page, serve, console }: BenchPage,
  media: Media,
  options: object,
): Promise<Console> {
  const urls = Object.fromEntries(Object.entries(media).map(([name, path]) => [name, serve(path)]));
  await page.evaluate(`import('/drivebay.js').then(async ({ createMachine }) => {
    globalThis.machine = await createMachine(${JSON.stringify({ ...options, ...urls })});
    machine.serial.subscribe((bytes) => heard(String.fromCharCode(...bytes)));
    globalThis.type = (text) => machine.serial.write(text);
  })`);
  return console;
}
