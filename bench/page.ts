// What the element costs a page: bytes before and after Start, and the main thread's longest task while Linux boots.
// Run "npm run build" first.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { type Browser, chromium } from '@playwright/test';
import { DEBIAN, LIBRARY, startHost } from '../e2e/fixtures.ts';
import { chromiumOptions } from '../e2e/support/browsers.ts';
import type { StaticHost } from '../e2e/support/host.ts';
import { OUT, ROOT } from '../scripts/build/settings.ts';
import type {} from '../src/client/api.ts';

const TARGETS = { beforeStartKb: 30, runningKb: 500, taskMs: 50 };
const LIBRARY_FOLDER = LIBRARY.replace('drivebay.js', '');
const V86_ENGINE = ['libv86.mjs', 'v86.wasm'].map((name) => join(ROOT, 'node_modules/v86/build', name));

/** Durations are microseconds: `dur` by the clock, `tdur` on the CPU. */
interface TraceEvent {
  name: string;
  pid: number;
  tid: number;
  dur?: number;
  tdur?: number;
  args: { name?: string };
}

const gzippedKb = (paths: string[]): number =>
  paths.reduce((sum, path) => sum + gzipSync(readFileSync(path)).length, 0) / 1000;

/** The library's files that the page has asked for so far, firmware aside. */
const loadedKb = ({ requests }: StaticHost): number =>
  gzippedKb(
    [...new Set(requests)]
      .filter((path) => path.startsWith(LIBRARY_FOLDER) && !path.includes('/firmware/'))
      .map((path) => join(OUT, path.slice(LIBRARY_FOLDER.length))),
  );

function mainThreadTasks(trace: Buffer): TraceEvent[] {
  const { traceEvents } = JSON.parse(trace.toString()) as { traceEvents: TraceEvent[] };
  const thread = ({ pid, tid }: TraceEvent): string => `${pid}/${tid}`;
  const mainThreads = traceEvents.filter(({ args }) => args?.name === 'CrRendererMain').map(thread);
  return traceEvents.filter((event) => event.name.endsWith('RunTask') && mainThreads.includes(thread(event)));
}

function report(what: string, figure: number, unit: string, limit?: number): void {
  console.log(`| ${what} | ${figure.toFixed(1)} ${unit} | ${limit ? `under ${limit} ${unit}` : ''} |`);
  if (limit && !(figure > 0 && figure < limit)) process.exitCode = 1;
}

/** Boots with one panel's tab open. Playwright's locators run on the main thread, so the page is driven without them. */
async function boot(browser: Browser, host: StaticHost, panels: string, sizes: boolean): Promise<void> {
  const page = await browser.newPage({ viewport: { width: 1280, height: 900 } });
  const element = `<drivebay-machine cdrom="${DEBIAN}linux-i386.iso" memory="256" boot="d" panels="${panels}">`;
  await page.goto(host.page(`<script type="module" src="${LIBRARY}"></script>${element}`), {
    waitUntil: 'networkidle',
  });
  if (sizes) report('Before Start, gzipped', loadedKb(host), 'KB', TARGETS.beforeStartKb);

  await browser.startTracing(page, { categories: ['toplevel'] });
  await page.evaluate(async () => {
    const machine = await document.querySelector('drivebay-machine')!.start();
    await machine.serial.waitFor(/LINUX-READY[^]*# /, { timeout: 600_000 });
  });
  const tasks = mainThreadTasks(await browser.stopTracing());
  await page.close();

  if (sizes) report('Running with all panels, gzipped, firmware aside', loadedKb(host), 'KB', TARGETS.runningKb);
  if (sizes) report('v86’s engine, gzipped', gzippedKb(V86_ENGINE), 'KB');
  const longest = (field: 'dur' | 'tdur'): number =>
    tasks.reduce((most, task) => Math.max(most, task[field] ?? 0), 0) / 1000;
  const tab = panels.split(' ')[0];
  report(`Longest main-thread task from Start to the shell, ${tab} open`, longest('dur'), 'ms', TARGETS.taskMs);
  report('The most CPU time in one such task', longest('tdur'), 'ms');
}

const host = await startHost();
const browser = await chromium.launch(chromiumOptions());
try {
  console.log('| Measure | Figure | Target |\n| --- | --- | --- |');
  await boot(browser, host, 'serial screen devices monitor inspector', true);
  await boot(browser, host, 'inspector screen devices monitor serial', false);
} finally {
  await browser.close();
  host.close();
}
