import { chmodSync, copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'vite';
import { FIRMWARE_LICENCE, firmwareFiles, OUT, ROOT } from './settings.ts';

const CHUNKS = 'core';

export function copyFirmware(into: string): void {
  const folder = join(into, 'firmware');
  mkdirSync(folder, { recursive: true });
  const files = { ...firmwareFiles(), 'COPYING.LESSER': FIRMWARE_LICENCE };
  for (const [name, source] of Object.entries(files)) {
    copyFileSync(source, join(folder, name));
    chmodSync(join(folder, name), 0o644);
  }
}

/** Builds cli.js and node.js, which share their chunks. Rare parts stay apart, since compiling them delays every start. */
export async function buildForNode(): Promise<void> {
  rmSync(join(OUT, CHUNKS), { recursive: true, force: true });
  await build({
    configFile: false,
    root: ROOT,
    publicDir: false,
    logLevel: 'warn',
    ssr: { noExternal: true },
    build: {
      ssr: true,
      target: 'node20',
      minify: true,
      outDir: OUT,
      emptyOutDir: false,
      rolldownOptions: {
        input: { cli: 'src/node/cli.ts', node: 'src/node/index.ts' },
        checks: { bundlerTimings: false },
        output: { entryFileNames: '[name].js', chunkFileNames: `${CHUNKS}/[name]-[hash].js` },
      },
    },
  });
  copyFirmware(OUT);
  // Node must take the files for ES modules wherever the folder is copied to.
  writeFileSync(join(OUT, 'package.json'), '{ "type": "module" }\n');
  const cli = join(OUT, 'cli.js');
  writeFileSync(cli, readFileSync(cli, 'utf8').replace(/^(#!.*\n)?/, '#!/usr/bin/env node\n'));
  chmodSync(cli, 0o755);
}
