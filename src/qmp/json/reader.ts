import { nextState, State } from './lexer.ts';
import { parseError, parseMessage } from './parse.ts';
import type { Json } from './value.ts';

export const MAX_MESSAGE_BYTES = 16 << 20;
export const MAX_NESTING = 1024;

export type Message = { value: Json } | { error: Error };

const USUAL_CAPACITY = 4096;
const [OPEN_BRACE, CLOSE_BRACE, OPEN_BRACKET, CLOSE_BRACKET, NEWLINE] = new TextEncoder().encode('{}[]\n');
const REQUEST_START = /^\{\s*["']exec/;
const REQUEST_START_BYTES = 16;

const describeByte = (byte: number): string =>
  byte > 0x20 && byte < 0x7f ? `'${String.fromCharCode(byte)}'` : `byte 0x${byte.toString(16).padStart(2, '0')}`;

/**
 * Cuts a byte stream into JSON values, however it is split. It reads no further than the value that is asked for.
 *
 * As in QEMU, a value ends where its braces and brackets balance, and a byte that fits no token drops what has been
 * read. A message over a limit is refused as soon as it gets there, and its remainder is skipped.
 */
export class MessageReader {
  #input: Uint8Array = new Uint8Array();
  #at = 0;
  #state = State.Between;
  #braces = 0;
  #brackets = 0;
  #message = new Uint8Array(USUAL_CAPACITY);
  #length = 0;
  #skipping = false;

  /** Whether all that was fed has been read. */
  get exhausted(): boolean {
    return this.#at === this.#input.length;
  }

  /** Only while it is exhausted. */
  feed(bytes: Uint8Array): void {
    this.#input = bytes;
    this.#at = 0;
  }

  next(): Message | undefined {
    while (!this.exhausted) {
      const message = this.#step(this.#input[this.#at]);
      if (message) return message;
    }
    return undefined;
  }

  #step(byte: number): Message | undefined {
    const state = this.#state;
    const next = nextState(state, byte);
    if (next === State.Ended) {
      this.#state = State.Between;
      return state === State.Recovering ? undefined : this.#endToken();
    }
    if (this.#skipping && state === State.Between && byte === OPEN_BRACE && this.#atNewRequest()) this.#restart();
    const start = this.#at++;
    if (next === State.Stray) {
      this.#restart();
      this.#state = State.Recovering;
      return { error: parseError(`stray ${describeByte(byte)}`) };
    }
    this.#state = next === State.Complete ? State.Between : next;
    if (next === state) this.#passRun();
    if (next === State.Recovering || (next === State.Between && !this.#length)) return undefined;

    const refusal = this.#keep(start);
    if (next !== State.Complete) return refusal;
    const tooDeep = this.#nest(byte);
    return this.#endToken() ?? refusal ?? tooDeep;
  }

  /** The inside of a long string is most of a large message. */
  #passRun(): void {
    const input = this.#input;
    const state = this.#state;
    let at = this.#at;
    while (at < input.length && nextState(state, input[at]) === state) at++;
    this.#at = at;
  }

  /** Adds the input from `start` to the message. */
  #keep(start: number): Message | undefined {
    if (this.#skipping) return undefined;
    const length = this.#length + this.#at - start;
    if (length > MAX_MESSAGE_BYTES) return this.#refuse('JSON message size limit of 16 MiB exceeded');
    if (length > this.#message.length) {
      const larger = new Uint8Array(Math.min(length * 2, MAX_MESSAGE_BYTES));
      larger.set(this.#message);
      this.#message = larger;
    }
    if (this.#at - start === 1) this.#message[this.#length] = this.#input[start];
    else this.#message.set(this.#input.subarray(start, this.#at), this.#length);
    this.#length = length;
    return undefined;
  }

  #nest(byte: number): Message | undefined {
    if (byte === OPEN_BRACE) this.#braces++;
    else if (byte === CLOSE_BRACE) this.#braces--;
    else if (byte === OPEN_BRACKET) this.#brackets++;
    else if (byte === CLOSE_BRACKET) this.#brackets--;
    if (this.#skipping || this.#braces + this.#brackets <= MAX_NESTING) return undefined;
    return this.#refuse(`JSON nesting depth limit of ${MAX_NESTING} exceeded`);
  }

  #endToken(): Message | undefined {
    if (this.#braces >= 0 && this.#brackets >= 0 && this.#braces + this.#brackets > 0) return undefined;
    try {
      return this.#skipping ? undefined : { value: parseMessage(this.#message.subarray(0, this.#length)) };
    } catch (error) {
      return { error: error as Error };
    } finally {
      this.#restart();
    }
  }

  /** A client that has been refused may never finish its message, and start a line or a write with the next one. */
  #atNewRequest(): boolean {
    if (this.#at > 0 && this.#input[this.#at - 1] !== NEWLINE) return false;
    return REQUEST_START.test(String.fromCharCode(...this.#input.subarray(this.#at, this.#at + REQUEST_START_BYTES)));
  }

  #refuse(problem: string): Message {
    this.#skipping = true;
    return { error: new Error(problem) };
  }

  #restart(): void {
    this.#braces = this.#brackets = this.#length = 0;
    this.#skipping = false;
    if (this.#message.length > USUAL_CAPACITY) this.#message = new Uint8Array(USUAL_CAPACITY);
  }
}
