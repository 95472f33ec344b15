import { join, resolve } from 'node:path';
import { defineConfig } from 'vite';
import { firmwareFiles, ROOT } from './scripts/build/settings.ts';

const firmware = firmwareFiles();

function assetName({ originalFileNames: [source = ''] }: { originalFileNames: string[] }): string {
  const name = Object.keys(firmware).find((each) => firmware[each] === resolve(ROOT, source));
  return name ? `firmware/${name}` : 'assets/[name]-[hash][extname]';
}

// scripts/build.ts adds the entries and the folder, once for the library and once for the site.
export default defineConfig({
  root: ROOT,
  // Every URL is relative to the file that holds it, so the result works under any path and from any origin.
  base: './',
  appType: 'mpa',
  resolve: {
    alias: [
      { find: /^workers\//, replacement: join(ROOT, 'workers/') },
      ...Object.entries(firmware).map(([name, path]) => ({ find: new RegExp(`^firmware/${name}`), replacement: path })),
    ],
  },
  // One file, because the bundler of a user's app copies the worker without looking inside it.
  worker: { format: 'es', rolldownOptions: { output: { entryFileNames: 'worker.js', codeSplitting: false } } },
  build: {
    target: 'es2023',
    assetsInlineLimit: 0,
    modulePreload: false,
    reportCompressedSize: false,
    chunkSizeWarningLimit: 1500,
    rolldownOptions: {
      checks: { bundlerTimings: false },
      preserveEntrySignatures: 'allow-extension',
      output: {
        entryFileNames: ({ name }) => (name === 'drivebay' ? 'drivebay.js' : 'assets/[name]-[hash].js'),
        chunkFileNames: 'assets/[name]-[hash].js',
        assetFileNames: assetName,
      },
    },
  },
});
