import { chmodSync, copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'vite';
import { FIRMWARE_LICENCE, firmwareFiles, OUT, ROOT } from './settings.ts';

/** Bundles an entry and all its libraries into one file. */
async function bundle(entry: string, name: string): Promise<void> {
  await build({
    configFile: false,
    root: ROOT,
    publicDir: false,
    logLevel: 'warn',
    ssr: { noExternal: true },
    build: {
      ssr: entry,
      target: 'node20',
      outDir: OUT,
      emptyOutDir: false,
      rolldownOptions: { output: { entryFileNames: name, codeSplitting: false } },
    },
  });
  copyFirmware(OUT);
  // Node must take the files for ES modules wherever the folder is copied to.
  writeFileSync(join(OUT, 'package.json'), '{ "type": "module" }\n');
}

export function copyFirmware(into: string): void {
  const folder = join(into, 'firmware');
  mkdirSync(folder, { recursive: true });
  const files = { ...firmwareFiles(), 'COPYING.LESSER': FIRMWARE_LICENCE };
  for (const [name, source] of Object.entries(files)) {
    copyFileSync(source, join(folder, name));
    chmodSync(join(folder, name), 0o644);
  }
}

export async function buildCli(): Promise<void> {
  await bundle('src/node/cli.ts', 'cli.js');
  const path = join(OUT, 'cli.js');
  writeFileSync(path, readFileSync(path, 'utf8').replace(/^(#!.*\n)?/, '#!/usr/bin/env node\n'));
  chmodSync(path, 0o755);
}

export const buildNodeApi = (): Promise<void> => bundle('src/node/index.ts', 'node.js');
