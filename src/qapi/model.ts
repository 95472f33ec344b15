/** What a QAPI schema means, once it is read. The checker and every emitter work on this. */

export interface Place {
  file: string;
  line: number;
}

export class SchemaError extends Error {
  constructor(place: Place, problem: string) {
    super(`${place.file}:${place.line}: ${problem}`);
  }
}

export interface Doc {
  place: Place;
  /** The definition that it describes; a free-form comment has none. */
  symbol?: string;
  body: string;
  members: Map<string, string>;
  features: Map<string, string>;
  sections: { tag: string; text: string }[];
}

export interface TypeRef {
  name: string;
  array: boolean;
}

export interface Named {
  name: string;
  features: string[];
}

export interface Member extends Named {
  type: TypeRef;
  optional: boolean;
}

export interface Branch {
  name: string;
  type: TypeRef;
}

/** Members written in place, or the name of the type that has them. */
export type Members = Member[] | string;

export type Body =
  | { kind: 'enum'; values: Named[] }
  | { kind: 'struct'; base?: string; members: Member[] }
  | { kind: 'union'; base: Members; discriminator: string; branches: Branch[] }
  | { kind: 'alternate'; branches: Branch[] }
  | { kind: 'command'; data: Members; boxed: boolean; returns?: TypeRef; allowOob: boolean }
  | { kind: 'event'; data: Members; boxed: boolean };

export type Kind = Body['kind'];
export type Definition<K extends Kind = Kind> = Extract<Body, { kind: K }> & Named & { place: Place; doc?: Doc };

export const PRAGMA_LISTS = [
  'command-name-exceptions',
  'command-returns-exceptions',
  'documentation-exceptions',
  'member-name-exceptions',
] as const;

export type JsonType = 'string' | 'number' | 'int' | 'boolean' | 'null' | 'value';

const INTEGERS = ['int', 'int8', 'int16', 'int32', 'int64', 'uint8', 'uint16', 'uint32', 'uint64', 'size'];

export const BUILTINS = new Map<string, JsonType>([
  ['str', 'string'],
  ['number', 'number'],
  ['bool', 'boolean'],
  ['null', 'null'],
  ['any', 'value'],
  ...INTEGERS.map((name): [string, JsonType] => [name, 'int']),
]);

export class Schema {
  /** In the order of the source, with includes expanded. */
  readonly definitions = new Map<string, Definition>();
  /** The free-form comments of each file. */
  readonly prose: Doc[] = [];
  readonly exceptions = new Map(PRAGMA_LISTS.map((pragma) => [pragma, new Set<string>()]));
  docRequired = false;

  all<K extends Kind>(...kinds: K[]): Definition<K>[] {
    return [...this.definitions.values()].filter((item): item is Definition<K> & Definition =>
      kinds.includes(item.kind as K),
    );
  }

  isExempt(pragma: (typeof PRAGMA_LISTS)[number], name: string): boolean {
    return this.exceptions.get(pragma)!.has(name);
  }

  /** The members that an object of this type always may have: those of its bases, then its own. */
  members(type: Members): Member[] {
    if (typeof type !== 'string') return type;
    const definition = this.definitions.get(type);
    if (definition?.kind === 'union') return this.members(definition.base);
    return definition?.kind === 'struct' ? [...this.members(definition.base ?? []), ...definition.members] : [];
  }

  /** Every value of a union's discriminator, with the struct that it adds, if any. */
  variants(union: Definition<'union'>): { name: string; type?: string }[] {
    const tag = this.members(union.base).find(({ name }) => name === union.discriminator)!;
    const { values } = this.definitions.get(tag.type.name) as Definition<'enum'>;
    return values.map(({ name }) => ({ name, type: union.branches.find((branch) => branch.name === name)?.type.name }));
  }
}

/** The members, values or branches that a definition spells out itself, and so has to document. */
export function ownParts(definition: Definition): (Named | Branch)[] {
  const inline = (members: Members): Member[] => (typeof members === 'string' ? [] : members);
  switch (definition.kind) {
    case 'enum':
      return definition.values;
    case 'struct':
      return definition.members;
    case 'union':
      return inline(definition.base);
    case 'alternate':
      return definition.branches;
    default:
      return inline(definition.data);
  }
}

/** A file's name without folder and extension. The commands of one file form a group with one handler table. */
export const groupOf = ({ file }: Place): string => file.replace(/^.*[\\/]|\.json$/g, '');
