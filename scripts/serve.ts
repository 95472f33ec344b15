// Builds the app and serves it on this computer. PORT chooses the first port to try.
import { execSync } from 'node:child_process';
import { preview } from 'vite';
import { buildSite } from './build/browser.ts';
import { ROOT, SITE } from './build/settings.ts';

execSync('npm run --silent generate', { cwd: ROOT, stdio: 'inherit' });
await buildSite();
const server = await preview({
  configFile: false,
  appType: 'mpa',
  build: { outDir: SITE },
  preview: { port: Number(process.env.PORT ?? 5173) },
});
console.log(`Drivebay is at ${server.resolvedUrls?.local[0]}`);
