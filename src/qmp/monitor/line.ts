/** A mistake in how a command was typed. The monitor adds where to find help. */
export class UsageError extends Error {}

const ESCAPES: Record<string, string | undefined> = { n: '\n', r: '\r', '\\': '\\', "'": "'", '"': '"' };

/** A command line, read from left to right. */
export class Line {
  /** How messages call the command. */
  command = '';
  #rest: string;

  constructor(text: string) {
    this.#rest = text;
  }

  get ended(): boolean {
    return !this.#rest.trim();
  }

  /** Skips spaces and takes what the pattern matches there. It must start with `^`. */
  take(pattern: RegExp): RegExpExecArray | undefined {
    const rest = this.#rest.trimStart();
    const match = pattern.exec(rest) ?? undefined;
    if (match) this.#rest = rest.slice(match[0].length);
    return match;
  }

  /** A run without spaces, or a string in double quotes. */
  word(): string | undefined {
    const quoted = this.take(/^"((?:[^"\\]|\\.)*)("?)/);
    if (!quoted) return this.take(/^\S+/)?.[0];
    if (!quoted[2]) throw this.error('unterminated string');
    return quoted[1].replace(/\\(.)/g, (_, code: string) => {
      if (!ESCAPES[code]) throw this.error(`unsupported escape code: '\\${code}'`);
      return ESCAPES[code];
    });
  }

  error(problem: string): UsageError {
    return new UsageError(`${this.command}: ${problem}`);
  }
}
