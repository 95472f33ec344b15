export interface LineEditorHost {
  write(text: string): void;
  columns(): number;
  /** Runs a line and returns what to print. */
  run(line: string): Promise<string>;
  /** Each candidate is a whole line: what the text before the cursor could become. */
  complete(start: string): Promise<string[]>;
}

const HISTORY_LIMIT = 200;
/** One key: an escape sequence, a line end or a character. */
const KEY = /\x1b\[[\d;]*[~A-Za-z]|\x1bO.|\r\n|[^]/gu;

/** Keeps text that came from a guest or a file from acting as terminal commands. */
export const forTerminal = (text: string): string =>
  text.replace(/\r?\n/g, '\r\n').replace(/[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]/g, '\ufffd');

function commonPrefix([first, ...others]: string[]): string {
  let length = first.length;
  while (others.some((other) => !other.startsWith(first.slice(0, length)))) length--;
  return first.slice(0, length);
}

/** A prompt with editing, history and completion, for a terminal that has no program behind it. */
export class LineEditor {
  readonly #host: LineEditorHost;
  readonly #prompt: string;
  readonly #history: string[] = [];
  #recalled = 0;
  #line = '';
  #cursor = 0;
  /** How many rows below the prompt the terminal's cursor is. */
  #row = 0;
  /** Keys wait their turn behind a command that is running. */
  #queue = Promise.resolve();

  readonly #keys: Record<string, () => unknown> = {
    '\r': () => this.#submit(),
    '\n': () => this.#submit(),
    '\r\n': () => this.#submit(),
    '\t': () => this.#complete(),
    '\x7f': () => this.#replace(this.#cursor - 1, this.#cursor),
    '\x1b[3~': () => this.#replace(this.#cursor, this.#cursor + 1),
    '\x15': () => this.#replace(0, this.#cursor),
    '\x0b': () => this.#replace(this.#cursor, Infinity),
    '\x17': () => this.#replace(this.#line.slice(0, this.#cursor).search(/\S*\s*$/), this.#cursor),
    '\x03': () => this.#replace(0, Infinity),
    '\x1b[D': () => this.#moveTo(this.#cursor - 1),
    '\x1b[C': () => this.#moveTo(this.#cursor + 1),
    '\x1b[H': () => this.#moveTo(0),
    '\x01': () => this.#moveTo(0),
    '\x1b[F': () => this.#moveTo(Infinity),
    '\x05': () => this.#moveTo(Infinity),
    '\x1b[A': () => this.#recall(-1),
    '\x1b[B': () => this.#recall(1),
  };

  constructor(prompt: string, host: LineEditorHost) {
    this.#prompt = prompt;
    this.#host = host;
  }

  /** Takes what the terminal reports for keys or a paste. Resolves when it has all been acted on. */
  input(data: string): Promise<void> {
    this.#queue = this.#queue.then(async () => {
      for (const [key] of data.matchAll(KEY)) {
        if (Object.hasOwn(this.#keys, key)) await this.#keys[key]();
        else if (key >= ' ') this.#replace(this.#cursor, this.#cursor, key);
      }
      this.#draw();
    });
    return this.#queue;
  }

  /** Prints above the line that is being edited. */
  print(text: string): void {
    this.#erase();
    if (text) this.#host.write(`${forTerminal(text.trimEnd())}\r\n`);
    this.#draw();
  }

  #moveTo(position: number): void {
    this.#cursor = Math.max(0, Math.min(position, this.#line.length));
  }

  #replace(from: number, to: number, text = ''): void {
    if (from < 0) return;
    this.#line = this.#line.slice(0, from) + text + this.#line.slice(to);
    this.#moveTo(from + text.length);
  }

  #recall(step: number): void {
    this.#recalled = Math.max(0, Math.min(this.#recalled + step, this.#history.length));
    this.#replace(0, Infinity, this.#history[this.#recalled] ?? '');
  }

  async #submit(): Promise<void> {
    const line = this.#line;
    this.#replace(0, Infinity);
    this.print(this.#prompt + line);
    if (!line.trim()) return;
    if (line !== this.#history.at(-1)) this.#history.push(line);
    if (this.#history.length > HISTORY_LIMIT) this.#history.shift();
    this.#recalled = this.#history.length;
    this.print(await this.#host.run(line).catch(String));
  }

  async #complete(): Promise<void> {
    const start = this.#line.slice(0, this.#cursor);
    const candidates = await this.#host.complete(start).catch(() => []);
    if (!candidates.length) return;
    const shared = commonPrefix(candidates);
    if (shared.length > start.length) return this.#replace(0, this.#cursor, shared);
    const wordStart = start.search(/[\w-]*$/);
    this.print(candidates.map((candidate) => /[\w.-]+/.exec(candidate.slice(wordStart))?.[0]).join('  '));
  }

  #erase(): void {
    this.#host.write(`\r${this.#row ? `\x1b[${this.#row}A` : ''}\x1b[J`);
    this.#row = 0;
  }

  #draw(): void {
    const columns = this.#host.columns();
    const text = this.#prompt + forTerminal(this.#line);
    const position = this.#prompt.length + this.#cursor;
    this.#erase();
    this.#row = Math.floor(position / columns);
    // The blank makes a line that exactly fills its last row wrap now, where a terminal would put that off.
    const up = Math.floor(text.length / columns) - this.#row;
    this.#host.write(`${text} ${up ? `\x1b[${up}A` : ''}\x1b[${(position % columns) + 1}G`);
  }
}
