// Compiles src/qapi/schema into src/qapi/generated and two pages of the documentation.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { emitChecks } from './emit/checks.ts';
import { emitCoverage } from './emit/coverage.ts';
import { emitIntrospection } from './emit/introspection.ts';
import { emitReference } from './emit/reference.ts';
import { emitTypes } from './emit/types.ts';
import { loadSchema } from './load.ts';
import { SchemaError } from './model.ts';

const HEADER = '// Generated from src/qapi by `npm run generate`. Do not edit.\n';
/** It gives the order of the reference page. Files that it does not include follow by name. */
const INDEX = 'index.json';

const here = (path: string): string => relative('.', fileURLToPath(new URL(path, import.meta.url)));
const read = (path: string): string => readFileSync(path, 'utf8');

/** An unchanged file keeps its time, so that watchers do not rebuild. */
function write(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  if (!existsSync(path) || read(path) !== text) writeFileSync(path, text);
}

async function generate(): Promise<void> {
  const names = readdirSync(here('schema')).filter((name) => name.endsWith('.json'));
  const files = [INDEX, ...names.sort()].map((name) => join(here('schema'), name));
  const schema = loadSchema(files, read);
  const modules = {
    'types.ts': emitTypes(schema),
    'checks.ts': emitChecks(schema),
    'introspection.ts': emitIntrospection(schema),
    'client.ts': read(here('templates/client.ts')).replace(/^\/\/.*\n/, ''),
    'version.ts': `export const VERSION = '${JSON.parse(read(here('../../package.json'))).version}';\n`,
  };
  for (const [name, text] of Object.entries(modules)) write(here(`generated/${name}`), HEADER + text);
  const pages = { 'qmp-reference.md': emitReference(schema), 'qmp-commands.md': emitCoverage(schema) };
  for (const [name, text] of Object.entries(pages)) {
    const filepath = here(`../../docs/${name}`);
    write(filepath, await format(text, { ...(await resolveConfig(filepath)), filepath }));
  }
}

try {
  await generate();
} catch (error) {
  if (!(error instanceof SchemaError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}
