import { copyFileSync, cpSync, existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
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
  const notices = readdirSync(ROOT).filter((name) => /^(LICEN[CS]E|THIRD-PARTY)/.test(name));
  for (const name of notices) copyFileSync(join(ROOT, name), join(SITE, name));
  copyGallery();
}

export function copyGallery(): void {
  const folder = join(SITE, 'gallery');
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'index.json'), '[]\n');
  if (existsSync(GALLERY)) cpSync(GALLERY, folder, { recursive: true });
}
