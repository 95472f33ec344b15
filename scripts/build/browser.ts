import { copyFileSync, cpSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'vite';
import { copyFirmware } from './node.ts';
import { GALLERY, OUT, ROOT, SITE } from './settings.ts';

const LIBRARY = { drivebay: 'src/ui/index.ts' };

async function bundle(outDir: string, input: Record<string, string>, publicDir: string | false): Promise<void> {
  // These have hashes in their names, so old ones would pile up.
  rmSync(join(outDir, 'assets'), { recursive: true, force: true });
  await build({
    configFile: join(ROOT, 'vite.config.ts'),
    logLevel: 'warn',
    publicDir,
    build: { outDir, emptyOutDir: false, rolldownOptions: { input } },
  });
  copyFirmware(outDir);
}

export const buildLibrary = (): Promise<void> => bundle(OUT, LIBRARY, false);

/** The site has its own copy of the library, which is what its embed snippets load. */
export async function buildSite(): Promise<void> {
  const pages = ['index.html', 'embed.html', ...readdirSync(join(ROOT, 'lessons')).map((name) => `lessons/${name}`)];
  rmSync(SITE, { recursive: true, force: true });
  await bundle(SITE, { ...LIBRARY, ...Object.fromEntries(pages.map((page) => [page, page])) }, 'public');
  cpSync(join(ROOT, 'guests/images'), join(SITE, 'guests'), { recursive: true });
  copyFileSync(join(ROOT, 'THIRD-PARTY.md'), join(SITE, 'THIRD-PARTY.md'));
  if (existsSync(GALLERY)) cpSync(GALLERY, join(SITE, 'gallery'), { recursive: true });
}
