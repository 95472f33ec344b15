import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type BrowserContext, chromium } from '@playwright/test';
import { chromiumOptions } from '../support/browsers.ts';

export interface OwnChromium {
  context: BrowserContext;
  /** Ends all of its processes at once, with no chance to tidy up. */
  kill(): Promise<void>;
}

/** Starts Chromium on a profile on disk. Playwright's usual contexts keep IndexedDB in memory. */
export async function startChromium(profile: string): Promise<OwnChromium> {
  const { executablePath, args = [] } = chromiumOptions();
  const flags = [...args, '--headless', '--no-sandbox', '--remote-debugging-port=0', `--user-data-dir=${profile}`];
  const child = spawn(executablePath!, [...flags, 'about:blank'], {
    detached: true,
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const exited = once(child, 'exit');
  const kill = async (): Promise<void> => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid!, 'SIGKILL');
    await exited;
  };
  let log = '';
  const endpoint = await new Promise<string>((resolve, reject) => {
    child.stderr.on('data', (data) => {
      const address = /DevTools listening on (\S+)\n/.exec((log += data))?.[1];
      if (address) resolve(address);
    });
    exited.then(() => reject(new Error(`Chromium did not start: ${log}`)), reject);
  });
  const browser = await chromium
    .connectOverCDP(endpoint)
    .catch((error: unknown) => kill().then(() => Promise.reject(error)));
  return { context: browser.contexts()[0], kill };
}
