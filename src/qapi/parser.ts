/** The syntax of the QAPI language: JSON with single quotes and comments, and without numbers. */
import { parseDoc } from './doc-comment.ts';
import { type Doc, type Place, SchemaError } from './model.ts';

export type Value = string | boolean | Value[] | Fields;
export type Fields = Map<string, Value>;
export type Item = { doc: Doc } | { fields: Fields; place: Place };

const TOKEN = /\s+|#.*|'(?:[^'\n]*)'?|\w+|[^]/gy;

interface Token {
  text: string;
  line: number;
}

class Parser {
  readonly #tokens: Token[] = [];
  #next = 0;

  constructor(
    readonly file: string,
    source: string,
  ) {
    let line = 1;
    for (const [text] of source.matchAll(TOKEN)) {
      if (text.trim()) this.#tokens.push({ text: text.trimEnd(), line });
      line += text.split('\n').length - 1;
    }
    this.#tokens.push({ text: '', line });
  }

  items(): Item[] {
    const items: Item[] = [];
    for (let token = this.#tokens[this.#next++]; token.text; token = this.#tokens[this.#next++]) {
      if (token.text.startsWith('##')) items.push({ doc: this.#doc(token) });
      else if (token.text === '{') items.push({ place: this.#place(token), fields: this.#fields() });
      else if (!token.text.startsWith('#')) throw this.#error(token, "expected '{' to start a definition");
    }
    return items;
  }

  #doc(start: Token): Doc {
    const lines: string[] = [];
    for (let token = start; ; token = this.#tokens[this.#next++]) {
      if (!token.text.startsWith('#')) throw this.#error(token, "a doc comment must end with '##'");
      if (token.text.startsWith('##')) {
        if (token.text !== '##') throw this.#error(token, "'##' must stand alone on its line");
        if (token !== start) return parseDoc(lines, this.#place(start));
      } else if (/^#\S/.test(token.text)) {
        throw this.#error(token, "a doc comment needs a space after '#'");
      } else {
        lines.push(token.text.slice(2));
      }
    }
  }

  #fields(): Fields {
    const fields: Fields = new Map();
    this.#list('}', (token) => {
      if (!token.text.startsWith("'")) throw this.#error(token, 'expected a key in single quotes');
      const key = this.#string(token);
      if (fields.has(key)) throw this.#error(token, `duplicate key '${key}'`);
      const colon = this.#take();
      if (colon.text !== ':') throw this.#error(colon, "expected ':'");
      fields.set(key, this.#value(this.#take()));
    });
    return fields;
  }

  #value(token: Token): Value {
    if (token.text.startsWith("'")) return this.#string(token);
    if (token.text === 'true' || token.text === 'false') return token.text === 'true';
    if (token.text === '{') return this.#fields();
    if (token.text !== '[') throw this.#error(token, 'expected a string, a boolean, an array or an object');
    const values: Value[] = [];
    this.#list(']', (first) => values.push(this.#value(first)));
    return values;
  }

  #list(close: string, element: (first: Token) => void): void {
    let token = this.#take();
    if (token.text === close) return;
    for (; ; token = this.#take()) {
      element(token);
      const separator = this.#take();
      if (separator.text === close) return;
      if (separator.text !== ',') throw this.#error(separator, `expected ',' or '${close}'`);
    }
  }

  #string(token: Token): string {
    if (!/^'.*'$/.test(token.text)) throw this.#error(token, 'a string must end on its line');
    if (/[^ -~]|\\/.test(token.text)) throw this.#error(token, 'a string must be printable ASCII without escapes');
    return token.text.slice(1, -1);
  }

  #take(): Token {
    while (this.#tokens[this.#next].text.startsWith('#')) this.#next++;
    return this.#tokens[this.#next++];
  }

  #place({ line }: Token): Place {
    return { file: this.file, line };
  }

  #error(token: Token, problem: string): SchemaError {
    return new SchemaError(this.#place(token), problem);
  }
}

export const parse = (file: string, source: string): Item[] => new Parser(file, source).items();
