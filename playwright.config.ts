import { defineConfig } from '@playwright/test';
import { chromiumOptions } from './e2e/support/browsers.ts';

export default defineConfig({
  testDir: 'e2e',
  testMatch: '*.spec.ts',
  outputDir: process.env.DRIVEBAY_OUT ? `${process.env.DRIVEBAY_OUT}-test-results` : 'test-results',
  reporter: 'list',
  // Each test runs a guest flat out, so more at once only makes them all slower.
  workers: 1,
  timeout: 240_000,
  expect: { timeout: 60_000 },
  forbidOnly: true,
  use: { viewport: { width: 1280, height: 900 }, launchOptions: chromiumOptions() },
});
