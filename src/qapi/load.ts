import { dirname, join, normalize } from 'node:path';
import { checkDocs } from './check/docs.ts';
import { checkNames } from './check/names.ts';
import { checkTypes } from './check/types.ts';
import { Reader, toDefinition } from './expression.ts';
import { BUILTINS, type Definition, PRAGMA_LISTS, Schema, SchemaError } from './model.ts';
import { parse } from './parser.ts';

export type ReadFile = (path: string) => string;

class Loader {
  readonly schema = new Schema();
  readonly #loaded = new Set<string>();

  constructor(readonly read: ReadFile) {}

  /** `chain` holds the files whose includes led here. */
  load(file: string, source: string, chain: string[] = []): void {
    if (this.#loaded.has(file)) return;
    this.#loaded.add(file);
    const items = parse(file, source);
    items.forEach((item, index) => {
      if ('doc' in item) {
        const { symbol, place } = item.doc;
        const next = items.at(index + 1);
        if (!symbol) this.schema.prose.push(item.doc);
        else if (!next || 'doc' in next || next.fields.has('include') || next.fields.has('pragma')) {
          throw new SchemaError(place, `the comment on '${symbol}' is not followed by a definition`);
        }
      } else if (item.fields.has('include')) {
        this.#include(new Reader(item.fields, item.place), [...chain, file]);
      } else if (item.fields.has('pragma')) {
        this.#pragma(new Reader(item.fields, item.place));
      } else {
        const previous = items[index - 1];
        const doc = previous && 'doc' in previous && previous.doc.symbol ? previous.doc : undefined;
        this.#define({ ...toDefinition(item.fields, item.place), doc });
      }
    });
  }

  #include(reader: Reader, chain: string[]): void {
    const name = reader.finish(reader.string('include'));
    const file = join(dirname(reader.place.file), name);
    if (chain.includes(file)) throw reader.error(`'${name}' includes itself`);
    let source: string;
    try {
      source = this.read(file);
    } catch (error) {
      throw reader.error(`cannot read '${name}': ${(error as Error).message}`);
    }
    this.load(file, source, chain);
  }

  #pragma(outer: Reader): void {
    const reader = new Reader(outer.finish(outer.object('pragma')), outer.place);
    this.schema.docRequired = reader.flag('doc-required') || this.schema.docRequired;
    for (const pragma of PRAGMA_LISTS) {
      for (const name of reader.array(pragma, reader.optional(pragma) ?? [])) {
        this.schema.exceptions.get(pragma)!.add(reader.string(pragma, name));
      }
    }
    reader.finish(undefined);
  }

  #define(definition: Definition): void {
    const { name, place } = definition;
    const earlier = this.schema.definitions.get(name)?.place;
    if (BUILTINS.has(name)) throw new SchemaError(place, `'${name}' is a built-in type`);
    if (earlier) throw new SchemaError(place, `'${name}' is already defined at ${earlier.file}:${earlier.line}`);
    this.schema.definitions.set(name, definition);
  }
}

/** Reads files with all that they include, each once. Throws a SchemaError for the first fault. */
export function loadSchema(files: string[], read: ReadFile): Schema {
  const loader = new Loader(read);
  for (const file of files) loader.load(normalize(file), read(file));
  const { schema } = loader;
  for (const check of [checkNames, checkTypes, checkDocs]) {
    for (const definition of schema.definitions.values()) check(definition, schema);
  }
  return schema;
}
