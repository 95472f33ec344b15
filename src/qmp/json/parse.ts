import { type Json, type JsonObject, Real } from './value.ts';

const KEYWORDS = new Map<string, Json>([
  ['true', true],
  ['false', false],
  ['null', null],
]);
const ESCAPES: Record<string, string | undefined> = {
  '"': '"',
  "'": "'",
  '\\': '\\',
  '/': '/',
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
};
const TOKEN = /\s*([a-z]+|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|[^]?)/y;
const NOT_A_CHARACTER = /[\p{Surrogate}\p{Noncharacter_Code_Point}]/u;
/** A sign and the twenty digits of the largest 64-bit integer. */
const LONGEST_INTEGER = 21;

export const parseError = (problem: string): Error => new Error(`JSON parse error, ${problem}`);

function toNumber(text: string): Json {
  if (text.length > LONGEST_INTEGER || /[.e]/i.test(text)) return new Real(text);
  const rounded = Number(text);
  // Adding zero turns -0 into 0.
  if (Number.isSafeInteger(rounded)) return rounded + 0;
  const exact = BigInt(text);
  return exact === BigInt.asIntN(64, exact) || exact === BigInt.asUintN(64, exact) ? exact : new Real(text);
}

function unescape(sequence: string): string {
  const character = sequence.length > 2 ? String.fromCharCode(parseInt(sequence.slice(2), 16)) : ESCAPES[sequence[1]];
  if (character === undefined) throw parseError('invalid escape sequence in string');
  return character;
}

class Parser {
  #at = 0;

  constructor(readonly text: string) {}

  value(token = this.#token()): Json {
    if (token === '{') return this.#object();
    if (token === '[') return this.#array();
    if (token === '"' || token === "'") return this.#string(token);
    if (/^[-\d]/.test(token)) return toNumber(token);
    const keyword = KEYWORDS.get(token);
    if (keyword !== undefined) return keyword;
    throw parseError(/^[a-z]/.test(token) ? `invalid keyword '${token.slice(0, 40)}'` : 'expecting value');
  }

  #token(): string {
    TOKEN.lastIndex = this.#at;
    const [, token] = TOKEN.exec(this.text)!;
    this.#at = TOKEN.lastIndex;
    return token;
  }

  /** Gives the first token of the next element, or nothing after the last. */
  #nextElement(first: boolean, close: string): string | undefined {
    const token = this.#token();
    if (token === close) return undefined;
    if (first) return token;
    if (token !== ',') throw parseError(`expected separator in ${close === ']' ? 'list' : 'dict'}`);
    return this.#token();
  }

  #array(): Json[] {
    const items: Json[] = [];
    for (let token; (token = this.#nextElement(!items.length, ']')) !== undefined;) items.push(this.value(token));
    return items;
  }

  #object(): JsonObject {
    // Without a prototype, "__proto__" and "constructor" are keys like any other.
    const object = Object.create(null) as JsonObject;
    for (let token, first = true; (token = this.#nextElement(first, '}')) !== undefined; first = false) {
      const key = this.value(token);
      if (typeof key !== 'string') throw parseError('key is not a string in object');
      if (this.#token() !== ':') throw parseError('missing : in object pair');
      if (key in object) throw parseError('duplicate key');
      object[key] = this.value();
    }
    return object;
  }

  #string(quote: string): string {
    const { text } = this;
    let end = this.#at;
    while (text[end] !== quote) end += text[end] === '\\' ? 2 : 1;
    const string = text.slice(this.#at, end).replace(/\\(?:u[\da-fA-F]{4}|[^])/g, unescape);
    this.#at = end + 1;
    if (NOT_A_CHARACTER.test(string)) throw parseError('string holds an invalid Unicode character');
    return string;
  }
}

const decoder = new TextDecoder('utf-8', { fatal: true });

/** Parses one message that the reader has delimited, so its tokens are whole and its nesting is bounded. */
export function parseMessage(bytes: Uint8Array): Json {
  let text: string;
  try {
    text = decoder.decode(bytes);
  } catch {
    throw parseError('invalid UTF-8 sequence in string');
  }
  return new Parser(text).value();
}
