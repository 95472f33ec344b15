import type { SchemaInfo } from '../../client/index.ts';

type Meta<Kind extends SchemaInfo['meta-type']> = Extract<SchemaInfo, { 'meta-type': Kind }>;

/** An object or array that is still open at the end of the text. */
interface Open {
  /** The schema's name for its type; undefined for the request itself and for what the schema does not have. */
  type?: string;
  key?: string;
  values: Map<string, string>;
  array: boolean;
}

const TOKEN = /"(?:[^"\\]|\\.)*"?|[{}[\]:,]|[^\s"{}[\]:,]+/g;
const REQUEST_KEYS = ['execute', 'exec-oob', 'arguments', 'id'];

/** Completes a QMP request that is being typed, from the reply to query-qmp-schema. */
export class QmpCompleter {
  readonly #entities: Map<string, SchemaInfo>;

  constructor(schema: SchemaInfo[]) {
    this.#entities = new Map(schema.map((entity) => [entity.name, entity]));
  }

  /** Returns what `text` could go on to. A command without arguments may be given by its bare name. */
  complete(text: string): string[] {
    if (/^[\w-]*$/.test(text)) return this.#commands().filter((name) => name.startsWith(text));
    const tokens = [...text.matchAll(TOKEN)];
    const last = tokens.at(-1);
    const partial = last && /^"[^"]*$/.test(last[0]) ? tokens.pop()![0] : '';
    const stack = this.#openAfter(tokens.map(([token]) => token));
    const top = stack.at(-1);
    if (!top || !/^[{[:,]$/.test(tokens.at(-1)![0])) return [];
    const wantsKey = !top.array && top.key === undefined;
    const words = wantsKey ? this.#keys(stack).map((key) => `"${key}": `) : this.#values(stack);
    const start = text.slice(0, text.length - partial.length);
    return words.filter((word) => word.startsWith(partial)).map((word) => start + word);
  }

  #openAfter(tokens: string[]): Open[] {
    const stack: Open[] = [];
    for (const token of tokens) {
      const top = stack.at(-1);
      if (token === '{' || token === '[') {
        stack.push({ type: top && this.#valueType(stack), values: new Map(), array: token === '[' });
      } else if (token === '}' || token === ']') {
        stack.pop();
      } else if (top && token === ',') {
        top.key = undefined;
      } else if (top && !top.array && token !== ':') {
        const word = token.replaceAll('"', '');
        top.key ??= word;
        top.values.set(top.key, word);
      }
    }
    return stack;
  }

  #commands(): string[] {
    return [...this.#entities.values()].filter((entity) => entity['meta-type'] === 'command').map(({ name }) => name);
  }

  /** Looks through an alternate to its branch of this kind. */
  #find<Kind extends SchemaInfo['meta-type']>(name: string | undefined, kind: Kind): Meta<Kind> | undefined {
    const entity = this.#entities.get(name ?? '');
    if (entity?.['meta-type'] === kind) return entity as Meta<Kind>;
    if (entity?.['meta-type'] !== 'alternate') return undefined;
    return entity.members.map(({ type }) => this.#find(type, kind)).find(Boolean);
  }

  #members(type: string | undefined, open: Open): { name: string; type: string }[] {
    const object = this.#find(type, 'object');
    const variant = object?.variants?.find((each) => each.case === open.values.get(object.tag!));
    return [...(object?.members ?? []), ...(variant ? this.#members(variant.type, open) : [])];
  }

  #keys(stack: Open[]): string[] {
    const top = stack.at(-1)!;
    const names = stack.length === 1 ? REQUEST_KEYS : this.#members(top.type, top).map(({ name }) => name);
    return names.filter((name) => !top.values.has(name));
  }

  #valueType(stack: Open[]): string | undefined {
    const top = stack.at(-1)!;
    if (top.array) return this.#find(top.type, 'array')?.['element-type'];
    if (stack.length > 1) return this.#members(top.type, top).find(({ name }) => name === top.key)?.type;
    const command = this.#find(top.values.get('execute') ?? top.values.get('exec-oob'), 'command');
    return top.key === 'arguments' ? command?.['arg-type'] : undefined;
  }

  #values(stack: Open[]): string[] {
    const quote = (word: string): string => `"${word}"`;
    if (stack.length === 1 && stack[0].key?.startsWith('exec')) return this.#commands().map(quote);
    const type = this.#valueType(stack);
    if (this.#find(type, 'builtin')?.['json-type'] === 'boolean') return ['true', 'false'];
    if (this.#find(type, 'object')) return ['{'];
    if (this.#find(type, 'array')) return ['['];
    return this.#find(type, 'enum')?.members.map(({ name }) => quote(name)) ?? [];
  }
}
