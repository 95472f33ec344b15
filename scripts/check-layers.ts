// Fails when a source file imports from a layer that docs/architecture.md does not allow it.
import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';

const GENERATED = 'src/qapi/generated';
const MACHINE = ['src/wasm', 'src/cpu', 'src/hardware', 'src/block', 'src/devices'];
const HOST = [...MACHINE, 'src/machine', 'src/qmp', 'src/client', GENERATED];

/** What each layer may import besides itself. The first entry that holds a file is its layer. */
const LAYERS: Record<string, string[]> = {
  'src/wasm': [],
  'src/hardware': [],
  'src/cpu': ['src/wasm', 'src/hardware'],
  'src/block': ['src/hardware'],
  'src/devices': ['src/wasm', 'src/hardware', 'src/block'],
  'src/machine': MACHINE,
  [GENERATED]: [],
  'src/qapi': [GENERATED],
  'src/qmp': ['src/machine', 'src/block', GENERATED],
  'src/client': [GENERATED],
  'src/ui': ['src/client'],
  'src/node': [...HOST, 'workers'],
  workers: HOST,
};

const layerOf = (path: string): string | undefined => Object.keys(LAYERS).find((layer) => path.startsWith(`${layer}/`));

function violations(file: string): string[] {
  const layer = layerOf(file);
  if (!layer) return [`${file}: belongs to no layer`];
  const imports = readFileSync(file, 'utf8').matchAll(/\b(?:from|import)\s*\(?\s*'(\.[^']*)'/g);
  return [...imports].flatMap(([, specifier]) => {
    const target = layerOf(posix.join(posix.dirname(file), specifier));
    const allowed = !target || target === layer || LAYERS[layer].includes(target);
    return allowed ? [] : [`${file}: ${layer} may not import ${target} (${specifier})`];
  });
}

const problems = ['src', 'workers']
  .flatMap((root) => readdirSync(root, { recursive: true, encoding: 'utf8' }).map((name) => `${root}/${name}`))
  .map((file) => file.replaceAll('\\', '/'))
  .filter((file) => file.endsWith('.ts') && !/\.test\.ts$|\/testing\//.test(file))
  .flatMap(violations);

for (const problem of problems) console.error(problem);
process.exitCode = problems.length ? 1 : 0;
