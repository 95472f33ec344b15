import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { everything } from '../testing/compile.ts';
import { checkTables } from './checks.ts';
import { introspect } from './introspection.ts';
import { emitReference } from './reference.ts';
import { emitTypes } from './types.ts';

test('introspection lists what commands and events reach, in the form of QEMU', () => {
  const entries = Object.fromEntries(introspect(everything()).map((entry: any) => [entry.name, entry]));
  expect(entries.pack).toEqual({ name: 'pack', 'meta-type': 'command', 'arg-type': 'Box', 'ret-type': '[Box]' });
  expect(entries.draw).toMatchObject({ 'allow-oob': true, features: ['deprecated'], 'ret-type': 'q_empty' });
  expect(entries.TICK).toEqual({ name: 'TICK', 'meta-type': 'event', 'arg-type': 'q_empty' });
  expect(entries.Box.members).toEqual([
    { name: 'colour', type: 'Colour' },
    { name: 'size', type: 'int' },
    { name: 'labels', type: '[str]', default: null, features: ['unstable'] },
  ]);
  expect(entries.Named).toMatchObject({
    tag: 'colour',
    variants: [
      { case: 'red', type: 'Dot' },
      { case: '3d', type: 'q_empty' },
    ],
  });
  expect(entries.Choice.members.map(({ type }) => type)).toEqual(['Named', '[int]', 'Colour', 'null']);
  expect(entries.Colour.members).toEqual([{ name: 'red' }, { name: '3d', features: ['deprecated'] }]);
  expect(entries.any['json-type']).toBe('value');
  expect(entries).not.toHaveProperty('Unused');
});

test('the tables for checking hold only what arguments reach', () => {
  const { shapes, commands } = checkTables(everything());
  expect(Object.keys(shapes).sort()).toEqual([
    'Box',
    'Choice',
    'Colour',
    'Dot',
    'Named',
    'Nothing',
    '__org.example_count',
  ]);
  expect(commands.draw).toEqual({ group: 'main', shape: 'Named', oob: true });
});

test('the reference gives the type of every member', () => {
  const page = emitReference(everything());
  for (const line of [
    '## Shapes',
    'Object. A box with a `size`.',
    '- The members of [`Base`](#base)',
    '- `size` (`uint8`): How large, in bytes.',
    '- `labels` (array of `str`, optional, unstable): What is written on it.',
    '- `kind` ([`Colour`](#colour))',
    '- The members of [`Dot`](#dot) when `colour` is `red`',
    '- `many` (array of `int`)',
    'Returns array of [`Box`](#box): What is left.',
    '-> { "execute": "pack" }',
    'It can run out of band.',
  ]) {
    expect(page.split('\n')).toContain(line);
  }
});

test('the types accept what the schema allows, and a command without a handler fails to compile', () => {
  const dir = mkdtempSync(join(tmpdir(), 'drivebay-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  const files = {
    'tsconfig.json': '{ "compilerOptions": { "strict": true, "noEmit": true, "allowImportingTsExtensions": true } }',
    'qapi/generated/types.ts': emitTypes(everything()),
    'machine/machine.ts': 'export class Machine {}',
    'qmp/server.ts': 'export class QmpServer {}',
    'qmp/session.ts': 'export class Session {}',
    'use.ts': `
      import type { Box, Events, Named } from './qapi/generated/types.ts';
      import type { Handlers } from './qmp/handlers.ts';
      export const box: Box = { colour: 'red', size: 1 };
      export const dot: Named = { colour: 'red', at: 1n, next: { colour: '3d' } };
      export const event: Events['DRAWN'] = { kind: 'red' };
      const some = { draw() {}, idle() {}, '__org.example_count'() {} };
      export const all: Handlers<'main'> = { ...some, pack: (args) => [args] };
      export const bare: Named = { colour: 'red' };
      export const wrong: Handlers<'main'> = { ...some, pack: (args) => args };
      export const lacking: Handlers<'main'> = some;`,
  };
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(join(dir, path, '..'), { recursive: true });
    writeFileSync(join(dir, path), text);
  }
  copyFileSync('src/qmp/handlers.ts', join(dir, 'qmp/handlers.ts'));
  const { stdout } = spawnSync('npx', ['tsc', '-p', dir], { encoding: 'utf8' });
  const errors = [...stdout.matchAll(/(\w+\.ts)\((\d+),.*/g)];
  expect(errors.map(([, file, line]) => `${file}:${line}`)).toEqual(['use.ts:9', 'use.ts:10', 'use.ts:11']);
  expect(errors[2][0]).toContain("'pack'");
});
