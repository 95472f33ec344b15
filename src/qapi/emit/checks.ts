/** Emits the tables that the server checks arguments against. They hold only the types that arguments can reach. */
import { BUILTINS, type Definition, groupOf, type Members, type Schema, type TypeRef } from '../model.ts';

const DECLARATIONS = `/** A built-in type, a key of SHAPES, or an array of either. */
export type Ref = string | [string];
/** As in the schema, the key of an optional member starts with '*'. */
export type MemberRefs = Record<string, Ref>;
export type Shape =
  | { values: string[] }
  | { alternatives: Ref[] }
  | { members: MemberRefs; tag?: string; variants?: Record<string, string> };
export interface CommandEntry {
  group: string;
  /** The key of its arguments in SHAPES, unless it takes none. */
  shape?: string;
  oob?: true;
}`;

export interface CheckTables {
  shapes: Record<string, object>;
  commands: Record<string, object>;
}

export function checkTables(schema: Schema): CheckTables {
  const shapes: Record<string, object> = {};

  function use(name: string): string {
    if (!BUILTINS.has(name) && !Object.hasOwn(shapes, name)) {
      // Claimed first, because types may refer to themselves.
      shapes[name] = {};
      shapes[name] = shapeOf(schema.definitions.get(name)!);
    }
    return name;
  }
  const ref = ({ name, array }: TypeRef): string | string[] => (array ? [use(name)] : use(name));
  const members = (type: Members): object =>
    Object.fromEntries(schema.members(type).map((item) => [`${item.optional ? '*' : ''}${item.name}`, ref(item.type)]));

  function shapeOf(definition: Definition): object {
    switch (definition.kind) {
      case 'enum':
        return { values: definition.values.map(({ name }) => name) };
      case 'alternate':
        return { alternatives: definition.branches.map(({ type }) => ref(type)) };
      case 'struct':
        return { members: members(definition.name) };
      case 'union': {
        const variants = Object.fromEntries(definition.branches.map(({ name, type }) => [name, ref(type)]));
        return { members: members(definition.base), tag: definition.discriminator, variants };
      }
      default:
        return { members: members(definition.data) };
    }
  }

  const commands = schema.all('command').map(({ name, data, place, allowOob }) => {
    const shape = data.length ? use(typeof data === 'string' ? data : name) : undefined;
    return [name, { group: groupOf(place), shape, oob: allowOob || undefined }];
  });
  return { shapes, commands: Object.fromEntries(commands) };
}

export function emitChecks(schema: Schema): string {
  const { shapes, commands } = checkTables(schema);
  return [
    DECLARATIONS,
    `export const SHAPES: Record<string, Shape> = ${JSON.stringify(shapes, undefined, 2)};`,
    `export const COMMANDS: Record<string, CommandEntry> = ${JSON.stringify(commands, undefined, 2)};\n`,
  ].join('\n\n');
}
