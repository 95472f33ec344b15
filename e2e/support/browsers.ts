import { existsSync } from 'node:fs';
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

/** This channel drives a stock Firefox over WebDriver BiDi, where the default one needs Playwright's own build. */
export const firefoxOptions = (): LaunchOptions => ({
  channel: 'moz-firefox',
  executablePath: findBrowser('DRIVEBAY_FIREFOX', ['firefox-esr', 'firefox']),
  args: [],
});
