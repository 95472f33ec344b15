import { BlockError } from './error.ts';

/** QEMU's blockdev options: nested or with dotted keys, typed as in QMP or as the command line's strings. */
export type BlockOptions = Readonly<Record<string, unknown>>;

const BOOLEANS: Record<string, boolean | undefined> = {
  on: true,
  yes: true,
  true: true,
  y: true,
  off: false,
  no: false,
  false: false,
  n: false,
};

function* flatten(options: object, prefix: string): Generator<[string, unknown]> {
  for (const [key, value] of Object.entries(options)) {
    if (typeof value === 'object' && value !== null) yield* flatten(value, `${prefix}${key}.`);
    else if (value !== undefined) yield [prefix + key, value];
  }
}

/** Hands out each option once, so that what is left over can be refused. */
export class Options {
  readonly #values: Map<string, unknown>;

  constructor(options: BlockOptions) {
    this.#values = new Map(flatten(options, ''));
  }

  /** The first option that nobody took. */
  get leftOver(): string | undefined {
    return this.#values.keys().next().value;
  }

  has(key: string): boolean {
    return this.#values.has(key);
  }

  /** Null, which QMP uses for "none", reads as the empty string. */
  string(key: string): string | undefined {
    const value = this.#values.get(key);
    if (!this.#values.delete(key)) return undefined;
    return value === null ? '' : String(value);
  }

  boolean(key: string): boolean | undefined {
    const text = this.string(key);
    if (text === undefined) return undefined;
    if (!Object.hasOwn(BOOLEANS, text)) throw new BlockError(`Parameter '${key}' expects 'on' or 'off'`);
    return BOOLEANS[text];
  }

  /** A count, which may end in a suffix such as K or G. */
  size(key: string): number | undefined {
    const text = this.string(key);
    if (text === undefined) return undefined;
    const [, digits, suffix] = /^(0x[\da-f]+|\d+(?:\.\d+)?)([bkmgt]?)$/i.exec(text) ?? [];
    const value = Math.floor(Number(digits) * 1024 ** 'bkmgt'.indexOf(suffix?.toLowerCase()));
    if (!Number.isSafeInteger(value)) throw new BlockError(`Parameter '${key}' expects a non-negative size`);
    return value;
  }

  choice<T extends string>(key: string, choices: readonly T[]): T | undefined {
    const text = this.string(key);
    const choice = choices.find((candidate) => candidate === text);
    if (text !== undefined && !choice) throw new BlockError(`Parameter '${key}' does not accept value '${text}'`);
    return choice;
  }

  /** Takes the options that start with `key.`, if there are any. */
  child(key: string): Options | undefined {
    const child = new Options({});
    for (const [name, value] of this.#values) {
      if (!name.startsWith(`${key}.`)) continue;
      child.#values.set(name.slice(key.length + 1), value);
      this.#values.delete(name);
    }
    return child.#values.size ? child : undefined;
  }

  set(key: string, value: unknown): this {
    if (value !== undefined) this.#values.set(key, value);
    return this;
  }
}
