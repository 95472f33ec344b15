/** Whether the definitions fit together: references, bases, variants and clashes of names. */
import { BUILTINS, type Definition, type Members, ownParts, type Schema, SchemaError, type TypeRef } from '../model.ts';
import { identifier } from './names.ts';

class Checker {
  constructor(
    readonly definition: Definition,
    readonly schema: Schema,
  ) {}

  run(): void {
    const { definition } = this;
    const parts = ownParts(definition);
    for (const part of parts) if ('type' in part) this.#kindOf(part.type.name);
    this.#distinct(parts, (name, other) => `'${name}' clashes with '${other}'`);
    if (definition.kind === 'struct') this.#struct(definition);
    if (definition.kind === 'union') this.#union(definition);
    if (definition.kind === 'alternate') this.#alternate(definition);
    if (definition.kind === 'command' || definition.kind === 'event') this.#payload(definition.data, definition.boxed);
    if (definition.kind === 'command' && definition.returns) this.#returns(definition.returns);
  }

  #struct({ base, members }: Definition<'struct'>): void {
    if (base === undefined) return;
    this.#plainStruct(base, 'the base');
    this.#distinct(
      [...this.schema.members(base), ...members],
      (name, other) => `member '${name}' clashes with member '${other}' of base '${base}'`,
    );
  }

  #union({ base, discriminator, branches }: Definition<'union'>): void {
    if (typeof base === 'string') this.#plainStruct(base, 'the base');
    const common = this.schema.members(base);
    const tag = common.find(({ name }) => name === discriminator);
    if (!tag) this.#refuse(`discriminator '${discriminator}' is not a member of the base`);
    if (tag.optional) this.#refuse(`discriminator '${discriminator}' must not be optional`);
    const choices = this.schema.definitions.get(tag.type.name);
    if (choices?.kind !== 'enum' || tag.type.array) this.#refuse(`discriminator '${discriminator}' must be an enum`);
    if (!choices.values.length) this.#refuse(`enum '${choices.name}' has no values, so the union has no variants`);
    for (const { name, type } of branches) {
      if (!choices.values.some((value) => value.name === name)) {
        this.#refuse(`branch '${name}' is not a value of enum '${choices.name}'`);
      }
      if (type.array) this.#refuse(`branch '${name}' cannot be an array`);
      this.#plainStruct(type.name, `branch '${name}'`);
      this.#distinct(
        [...common, ...this.schema.members(type.name)],
        (member, other) => `member '${member}' of branch '${name}' clashes with base member '${other}'`,
      );
    }
  }

  /** Only the JSON type of a value tells which branch it is. */
  #alternate({ branches }: Definition<'alternate'>): void {
    if (!branches.length) this.#refuse('an alternate needs a branch');
    const onWire: Record<string, string> = { int: 'number', enum: 'string', struct: 'object', union: 'object' };
    const taken = new Map<string, string>();
    for (const { name, type } of branches) {
      const kind = type.array ? 'array' : this.#kindOf(type.name);
      if (kind === 'value' || kind === 'alternate') this.#refuse(`branch '${name}' cannot be of type '${type.name}'`);
      const json = onWire[kind] ?? kind;
      if (taken.has(json)) this.#refuse(`branch '${name}' cannot be told from branch '${taken.get(json)}'`);
      taken.set(json, name);
    }
  }

  #payload(data: Members, boxed: boolean): void {
    if (typeof data !== 'string') return;
    if (this.#kindOf(data) === 'union') {
      if (!boxed) this.#refuse(`'data' is union '${data}', whose variants need 'boxed'`);
      return;
    }
    this.#plainStruct(data, "'data'");
    if (boxed && !this.schema.members(data).length) this.#refuse(`'boxed' cannot take the empty type '${data}'`);
  }

  /** Only an object can gain members in a later release. */
  #returns({ name }: TypeRef): void {
    const kind = this.#kindOf(name);
    if (kind === 'struct' || kind === 'union') return;
    if (!this.schema.isExempt('command-returns-exceptions', this.definition.name)) {
      this.#refuse(`'returns' must be a struct or a union, or an array of one, not '${name}'`);
    }
  }

  /** Also walks the bases, so that `Schema.members` is safe to call afterwards. */
  #plainStruct(name: string, role: string, derived: string[] = []): void {
    const kind = this.#kindOf(name);
    if (kind === 'union') this.#refuse(`${role} is union '${name}', and variants cannot be handled there`);
    if (kind !== 'struct') this.#refuse(`${role} must be a struct, not '${name}'`);
    if (derived.includes(name)) this.#refuse(`struct '${name}' is its own base`);
    const { base } = this.schema.definitions.get(name) as Definition<'struct'>;
    if (base !== undefined) this.#plainStruct(base, `the base of '${name}'`, [...derived, name]);
  }

  #kindOf(name: string): string {
    const kind = BUILTINS.get(name) ?? this.schema.definitions.get(name)?.kind;
    if (!kind || kind === 'command' || kind === 'event') this.#refuse(`unknown type '${name}'`);
    return kind;
  }

  #distinct(parts: { name: string }[], describe: (name: string, other: string) => string): void {
    const seen = new Map<string, string>();
    for (const { name } of parts) {
      const other = seen.get(identifier(name));
      if (other !== undefined) this.#refuse(describe(name, other));
      seen.set(identifier(name), name);
    }
  }

  #refuse(problem: string): never {
    const { kind, name, place } = this.definition;
    throw new SchemaError(place, `in ${kind} '${name}': ${problem}`);
  }
}

export const checkTypes = (definition: Definition, schema: Schema): void => new Checker(definition, schema).run();
