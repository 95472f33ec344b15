/** Emits the answer to query-qmp-schema: commands, events, and the types that they reach. */
import { BUILTINS, type Definition, type Members, type Schema, type TypeRef } from '../model.ts';

const EMPTY = 'q_empty';

const listed = (features: string[]): object => (features.length ? { features } : {});

export function introspect(schema: Schema): object[] {
  const entries = new Map<string, object>();

  function add(name: string, meta: string, describe: () => object): string {
    if (!entries.has(name)) {
      // Claimed first, because types may refer to themselves.
      entries.set(name, {});
      entries.set(name, { name, 'meta-type': meta, ...describe() });
    }
    return name;
  }

  function use(name: string): string {
    const json = BUILTINS.get(name);
    // On the wire all integer types are one.
    if (json) return add(json === 'int' ? json : name, 'builtin', () => ({ 'json-type': json }));
    const definition = schema.definitions.get(name)!;
    const meta = definition.kind === 'struct' || definition.kind === 'union' ? 'object' : definition.kind;
    return add(name, meta, () => ({ ...details(definition), ...listed(definition.features) }));
  }

  function ref({ name, array }: TypeRef): string {
    const element = use(name);
    return array ? add(`[${element}]`, 'array', () => ({ 'element-type': element })) : element;
  }

  const members = (type: Members): object => ({
    members: schema.members(type).map(({ name, type, optional, features }) => ({
      name,
      type: ref(type),
      ...(optional && { default: null }),
      ...listed(features),
    })),
  });
  const empty = (): string => add(EMPTY, 'object', () => members([]));

  function payload({ name, data }: Definition<'command' | 'event'>): string {
    if (typeof data === 'string') return use(data);
    return data.length ? add(`q_obj_${name}-arg`, 'object', () => members(data)) : empty();
  }

  function details(definition: Definition): object {
    switch (definition.kind) {
      case 'enum':
        return {
          members: definition.values.map(({ name, features }) => ({ name, ...listed(features) })),
          values: definition.values.map(({ name }) => name),
        };
      case 'struct':
        return members(definition.name);
      case 'union':
        return {
          ...members(definition.base),
          tag: definition.discriminator,
          variants: schema
            .variants(definition)
            .map(({ name, type }) => ({ case: name, type: type ? use(type) : empty() })),
        };
      case 'alternate':
        return { members: definition.branches.map(({ type }) => ({ type: ref(type) })) };
      case 'command':
        return {
          'arg-type': payload(definition),
          'ret-type': definition.returns ? ref(definition.returns) : empty(),
          ...(definition.allowOob && { 'allow-oob': true }),
        };
      case 'event':
        return { 'arg-type': payload(definition) };
    }
  }

  for (const { name } of schema.all('command', 'event')) use(name);
  return [...entries.values()];
}

export function emitIntrospection(schema: Schema): string {
  const rows = introspect(schema).map((entry) => `  ${JSON.stringify(entry)},\n`);
  return `import type { SchemaInfo } from './types.ts';\n\nexport const SCHEMA: SchemaInfo[] = [\n${rows.join('')}];\n`;
}
