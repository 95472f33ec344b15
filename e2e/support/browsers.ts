import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import type { LaunchOptions } from '@playwright/test';

const CHROMIUM_FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

function findBrowser(setting: string, names: string[]): string {
  const onPath = names.flatMap((name) => (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, name)));
  const path = process.env[setting] ?? onPath.find(existsSync);
  if (!path) throw new Error(`None of ${names.join(', ')} is on PATH. Install one, or set ${setting} to its path.`);
  return path;
}

export const chromiumOptions = (): LaunchOptions => ({
  executablePath: findBrowser('DRIVEBAY_CHROMIUM', ['chromium', 'chromium-browser', 'google-chrome']),
  args: CHROMIUM_FLAGS,
});

/**
 * Opens a page in a headless Firefox with a new profile, and returns the function that closes it. Playwright cannot
 * drive a stock Firefox, so the page has to run its own steps and report back.
 */
export function openInFirefox(url: string): () => Promise<void> {
  const executable = findBrowser('DRIVEBAY_FIREFOX', ['firefox-esr', 'firefox']);
  const profile = mkdtempSync(join(tmpdir(), 'drivebay-firefox-'));
  const { hostname, port } = new URL(url);
  // Firefox's own background requests are sent to the test's host, and end there.
  const preferences = {
    type: 1,
    http: hostname,
    http_port: Number(port),
    ssl: hostname,
    ssl_port: Number(port),
    failover_direct: false,
    allow_bypass: false,
  };
  const lines = Object.entries(preferences).map(
    ([name, value]) => `user_pref("network.proxy.${name}", ${JSON.stringify(value)});`,
  );
  writeFileSync(join(profile, 'user.js'), lines.join('\n'));
  const firefox = spawn(executable, ['--headless', '--no-remote', '--profile', profile, url], {
    stdio: 'ignore',
    env: { ...process.env, HOME: profile },
  });
  const exited = once(firefox, 'exit');
  return async () => {
    firefox.kill();
    await exited;
    rmSync(profile, { recursive: true, force: true, maxRetries: 10 });
  };
}
