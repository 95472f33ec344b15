/** Emits a TypeScript type for each QAPI type, and the tables of commands and events. */
import { BUILTINS, type Definition, groupOf, type Members, type Schema, type TypeRef } from '../model.ts';

const PRELUDE = `/** An integer that may not fit a double. The server hands one over as a bigint only when it does not. */
export type Int64 = number | bigint;
export type Empty = Record<string, never>;`;

const TYPESCRIPT = {
  string: 'string',
  number: 'number',
  int: 'number',
  boolean: 'boolean',
  null: 'null',
  value: 'unknown',
};

const quote = (text: string): string => `'${text}'`;
const typeName = (name: string): string => name.replace(/\W/g, '_');
const indent = (text: string): string => text.replace(/^/gm, '  ');
const block = (lines: string[]): string => (lines.length ? `{\n${indent(lines.join('\n'))}\n}` : '{}');
const either = (types: string[]): string => types.join(' | ') || 'never';

function comment(text = '', features: string[] = []): string {
  const words = text
    .replace(/@(?=\w)/g, '')
    .replaceAll('*/', '* /')
    .replace(/\s+/g, ' ');
  const all = `${words}${features.includes('deprecated') ? ' @deprecated' : ''}`;
  return all && `/** ${all} */\n`;
}

function reference({ name, array }: TypeRef): string {
  const builtin = BUILTINS.get(name);
  const element = name.endsWith('int64') ? 'Int64' : builtin ? TYPESCRIPT[builtin] : typeName(name);
  return array ? `${element}[]` : element;
}

function objectType(members: Members, { doc }: Definition): string {
  if (typeof members === 'string') return typeName(members);
  return block(
    members.map(
      ({ name, optional, type, features }) =>
        `${comment(doc?.members.get(name), features)}${quote(name)}${optional ? '?' : ''}: ${reference(type)};`,
    ),
  );
}

function declaration(definition: Definition<'enum' | 'struct' | 'union' | 'alternate'>, schema: Schema): string {
  const name = typeName(definition.name);
  switch (definition.kind) {
    case 'enum':
      return `type ${name} = ${either(definition.values.map((value) => quote(value.name)))};`;
    case 'alternate':
      return `type ${name} = ${either(definition.branches.map(({ type }) => reference(type)))};`;
    case 'struct': {
      const base = definition.base ? ` extends ${typeName(definition.base)}` : '';
      return `interface ${name}${base} ${objectType(definition.members, definition)}`;
    }
    case 'union': {
      const variants = schema.variants(definition).map(({ name: value, type }) => {
        const tag = `{ ${quote(definition.discriminator)}: ${quote(value)} }`;
        return type ? `(${tag} & ${typeName(type)})` : tag;
      });
      return `type ${name} = ${objectType(definition.base, definition)} & (${either(variants)});`;
    }
  }
}

function table<T extends Definition>(name: string, rows: T[], type: (row: T) => string): string {
  const lines = rows.map((row) => `${comment(row.doc?.body, row.features)}${quote(row.name)}: ${type(row)};`);
  return `export interface ${name} ${block(lines)}`;
}

export function emitTypes(schema: Schema): string {
  const payload = (definition: Definition<'command' | 'event'>): string =>
    schema.members(definition.data).length ? objectType(definition.data, definition) : 'Empty';
  const commands = schema.all('command');
  const groups = [...new Set(commands.map(({ place }) => groupOf(place)))].map((group) => {
    const names = commands.filter(({ place }) => groupOf(place) === group).map(({ name }) => quote(name));
    return `${quote(group)}: ${either(names)};`;
  });
  const outOfBand = commands.filter(({ allowOob }) => allowOob).map(({ name }) => quote(name));
  return [
    PRELUDE,
    ...schema
      .all('enum', 'struct', 'union', 'alternate')
      .map((definition) => `${comment(definition.doc?.body)}export ${declaration(definition, schema)}`),
    table('Commands', commands, (command) =>
      block([`arguments: ${payload(command)};`, `returns: ${command.returns ? reference(command.returns) : 'Empty'};`]),
    ),
    table('Events', schema.all('event'), payload),
    `/** The commands of each schema file. */\nexport interface CommandGroups ${block(groups)}`,
    'export type CommandName = keyof Commands;',
    `export type OutOfBandCommandName = ${either(outOfBand)};`,
    'export type EventName = keyof Events;\n',
  ].join('\n\n');
}
