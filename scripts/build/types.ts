import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { OUT, ROOT } from './settings.ts';

/** The files that the public types reach. They import no library, since the package installs none. */
const PUBLIC_FILES = [
  'src/client/index.ts',
  'src/client/api.ts',
  'src/client/pictures.ts',
  'src/client/frame-transport.ts',
  'src/qapi/generated/client.ts',
  'src/qapi/generated/types.ts',
];

export function buildTypes(): void {
  const folder = join(OUT, 'types');
  const flags = '--ignoreConfig --declaration --emitDeclarationOnly --noCheck --noResolve --strict --target es2023';
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  execFileSync(process.execPath, [tsc, ...flags.split(' '), '--rootDir', 'src', '--outDir', folder, ...PUBLIC_FILES], {
    cwd: ROOT,
    stdio: 'inherit',
  });
  writeFileSync(join(folder, 'index.d.ts'), `/// <reference lib="dom" />\nexport * from './client/index.js';\n`);
}
