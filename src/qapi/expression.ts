/** Turns one top-level expression into a definition, refusing any whose form is wrong. */
import {
  type Body,
  type Branch,
  type Definition,
  type Kind,
  type Member,
  type Members,
  type Named,
  type Place,
  SchemaError,
  type TypeRef,
} from './model.ts';
import type { Fields, Value } from './parser.ts';

/** Reads the keys of an object one by one, so that those left over can be reported. */
export class Reader {
  readonly #unread: Fields;

  constructor(
    fields: Fields,
    readonly place: Place,
  ) {
    this.#unread = new Map(fields);
  }

  error(problem: string): SchemaError {
    return new SchemaError(this.place, problem);
  }

  optional(key: string): Value | undefined {
    const value = this.#unread.get(key);
    this.#unread.delete(key);
    return value;
  }

  required(key: string): Value {
    const value = this.optional(key);
    if (value === undefined) throw this.error(`key '${key}' is missing`);
    return value;
  }

  string(key: string, value = this.required(key)): string {
    if (typeof value !== 'string') throw this.error(`'${key}' must be a string`);
    return value;
  }

  array(key: string, value = this.required(key)): Value[] {
    if (!Array.isArray(value)) throw this.error(`'${key}' must be an array`);
    return value;
  }

  object(key: string, value = this.required(key)): Fields {
    if (!(value instanceof Map)) throw this.error(`'${key}' must be an object`);
    return value;
  }

  flag(key: string): boolean {
    const value = this.optional(key);
    if (value !== undefined && value !== true) throw this.error(`'${key}' can only be true`);
    return value ?? false;
  }

  /** Reads something that is either a plain value or an object that holds it under `key`. */
  longhand<T>(key: string, value: Value, read: (reader: Reader) => T): T {
    const reader = new Reader(value instanceof Map ? value : new Map([[key, value]]), this.place);
    return reader.finish(read(reader));
  }

  finish<T>(result: T): T {
    for (const key of this.#unread.keys()) throw this.error(`unknown key '${key}'`);
    return result;
  }
}

function features(reader: Reader): string[] {
  return reader
    .array('features', reader.optional('features') ?? [])
    .map((feature) => reader.longhand('name', feature, (inner) => inner.string('name')));
}

function typeRef(reader: Reader, value: Value): TypeRef {
  const name = Array.isArray(value) && value.length === 1 ? value[0] : value;
  if (typeof name !== 'string') throw reader.error('a type must be a name, or an array of one name');
  return { name, array: name !== value };
}

function memberList(reader: Reader, fields: Fields): Member[] {
  return [...fields].map(([key, value]) =>
    reader.longhand('type', value, (inner) => ({
      name: key.replace(/^\*/, ''),
      optional: key.startsWith('*'),
      type: typeRef(inner, inner.required('type')),
      features: features(inner),
    })),
  );
}

function membersOrName(reader: Reader, key: string, value: Value): Members {
  if (typeof value === 'string') return value;
  if (!(value instanceof Map)) throw reader.error(`'${key}' must be an object or the name of a type`);
  return memberList(reader, value);
}

function branches(reader: Reader): Branch[] {
  return [...reader.object('data')].map(([name, value]) =>
    reader.longhand('type', value, (inner) => ({ name, type: typeRef(inner, inner.required('type')) })),
  );
}

function payload(reader: Reader): { data: Members; boxed: boolean } {
  const data = membersOrName(reader, 'data', reader.optional('data') ?? new Map());
  const boxed = reader.flag('boxed');
  if (boxed && typeof data !== 'string') throw reader.error("with 'boxed', 'data' must be the name of a type");
  return { data, boxed };
}

const enumValue = (reader: Reader): Named => ({ name: reader.string('name'), features: features(reader) });

const BODIES: Record<Kind, (reader: Reader) => Body> = {
  enum: (reader) => ({
    kind: 'enum',
    values: reader.array('data').map((value) => reader.longhand('name', value, enumValue)),
  }),
  struct(reader) {
    const base = reader.optional('base');
    const members = memberList(reader, reader.object('data'));
    return { kind: 'struct', members, base: base === undefined ? base : reader.string('base', base) };
  },
  union: (reader) => ({
    kind: 'union',
    base: membersOrName(reader, 'base', reader.required('base')),
    discriminator: reader.string('discriminator'),
    branches: branches(reader),
  }),
  alternate: (reader) => ({ kind: 'alternate', branches: branches(reader) }),
  command(reader) {
    const returns = reader.optional('returns');
    return {
      kind: 'command',
      ...payload(reader),
      returns: returns === undefined ? returns : typeRef(reader, returns),
      allowOob: reader.flag('allow-oob'),
    };
  },
  event: (reader) => ({ kind: 'event', ...payload(reader) }),
};

export function toDefinition(fields: Fields, place: Place): Definition {
  const reader = new Reader(fields, place);
  const kinds = (Object.keys(BODIES) as Kind[]).filter((kind) => fields.has(kind));
  if (kinds.length !== 1) throw reader.error(`an expression needs exactly one of ${Object.keys(BODIES).join(', ')}`);
  const name = reader.string(kinds[0]);
  return reader.finish({ ...BODIES[kinds[0]](reader), name, features: features(reader), place });
}
