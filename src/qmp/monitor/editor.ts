const MAX_LINE_LENGTH = 4095;
const MAX_HISTORY = 64;
const ESCAPE = '\x1b';
const ERASE_TO_END = `${ESCAPE}[K`;
const UNFINISHED_SEQUENCE = /^\x1b(?:\[[\d;]{0,8}|O)?$/;

export interface EditorHost {
  prompt: string;
  write(text: string): void;
  complete(line: string): string[];
}

function commonStart([first, ...others]: string[]): string {
  let length = first.length;
  while (others.some((other) => !other.startsWith(first.slice(0, length)))) length--;
  return first.slice(0, length);
}

/** Edits a line on a raw terminal, with Emacs keys, history and completion. */
export class LineEditor {
  readonly #host: EditorHost;
  readonly #history: string[] = [];
  /** The characters before the cursor, and those from it on. */
  #left: string[] = [];
  #right: string[] = [];
  /** How far back in the history the line was recalled from. */
  #age = 0;
  #sequence = '';
  #previous = '';

  readonly #bindings: [keys: RegExp, action: () => void][] = [
    [/^[\b\x7f]$/, () => this.#left.pop()],
    [/^(\x04|\x1b\[3~)$/, () => this.#right.shift()],
    [/^(\x02|\x1b.D)$/, () => this.#right.unshift(...this.#left.splice(-1))],
    [/^(\x06|\x1b.C)$/, () => this.#left.push(...this.#right.splice(0, 1))],
    [/^(\x01|\x1b.H|\x1b\[1~)$/, () => this.#right.unshift(...this.#left.splice(0))],
    [/^(\x05|\x1b.F|\x1b\[4~)$/, () => this.#left.push(...this.#right.splice(0))],
    [/^(\x10|\x1b.A)$/, () => this.#recall(this.#age + 1)],
    [/^(\x0e|\x1b.B)$/, () => this.#recall(this.#age - 1)],
    [/^\x03$/, () => this.#recall(0)],
    [/^\x0b$/, () => (this.#right = [])],
    [/^\x15$/, () => (this.#left = [])],
    [/^\x17$/, () => (this.#left = [...this.#left.join('').trimEnd().replace(/\S+$/, '')])],
    [/^\t$/, () => this.#complete()],
  ];

  constructor(host: EditorHost) {
    this.#host = host;
  }

  /** Shows the prompt and the line so far, from the start of a row. */
  show(): void {
    const back = this.#right.length ? `${ESCAPE}[${this.#right.length}D` : '';
    this.#host.write(`${this.#host.prompt}${this.#left.join('')}${this.#right.join('')}${back}`);
  }

  /** Takes one character. Returns the line when it is entered. */
  type(character: string): string | undefined {
    const key = this.#sequence + character;
    this.#sequence = UNFINISHED_SEQUENCE.test(key) ? key : '';
    const previous = this.#previous;
    this.#previous = key;
    // Telnet sends a line feed after the carriage return.
    if (key === '\r' || (key === '\n' && previous !== '\r')) return this.#enter();

    const printable = !/\p{Control}/u.test(key) && this.#left.length + this.#right.length < MAX_LINE_LENGTH;
    const action = printable ? () => this.#left.push(key) : this.#bindings.find(([keys]) => keys.test(key))?.[1];
    action?.();
    if (printable && !this.#right.length) {
      this.#host.write(key);
    } else if (action) {
      this.#host.write(`\r${ERASE_TO_END}`);
      this.show();
    }
    return undefined;
  }

  #enter(): string {
    const line = [...this.#left, ...this.#right].join('');
    if (line.trim() && line !== this.#history[0]) this.#history.unshift(line);
    this.#history.splice(MAX_HISTORY);
    this.#recall(0);
    this.#host.write('\r\n');
    return line;
  }

  #recall(age: number): void {
    if (age < 0 || age > this.#history.length) return;
    this.#age = age;
    this.#left = age ? [...this.#history[age - 1]] : [];
    this.#right = [];
  }

  #complete(): void {
    const typed = this.#left.join('');
    const words = this.#host.complete(typed);
    if (!words.length) return;
    const completion = words.length === 1 ? `${words[0]} ` : commonStart(words);
    this.#left = [...(typed.replace(/\S+$/, '') + completion)];
    if (words.length > 1) this.#host.write(`\r\n${words.join('  ')}\r\n`);
  }
}
