/** How a command of the human monitor is declared: its parameters drive parsing, help and completion. */
import type { CommandName } from '../../qapi/generated/types.ts';
import type { Arguments } from '../handlers.ts';
import type { QmpServer } from '../server.ts';
import { evaluate } from './expression.ts';
import { type Line, UsageError } from './line.ts';

const SIZE_UNITS = 'bkmgt';

export interface Format {
  count: number;
  /** x, d, u, o, c or i. */
  style: string;
  /** Bytes in an item. For instructions it chooses the code size, and 0 leaves that to the CPU. */
  size: number;
}

export interface Shell {
  readonly server: QmpServer;
  /** What a format leaves out is as it was the last time. */
  readonly lastFormat: Omit<Format, 'count'>;
}

export interface Parameter<T> {
  usage(name: string): string;
  read(line: Line, shell: Shell): T;
  /** Makes it an option, which is read only after a dash and this letter. */
  letter?: string;
  choices?(shell: Shell): string[];
}

/** Lines of text. */
type Output = string[] | void;

export interface Command {
  help: string;
  parameters: Record<string, Parameter<unknown>>;
  run(args: Record<string, unknown>, shell: Shell): Output | Promise<Output>;
}

/** The key lists a command's names, as in 'cont|c'. */
export type CommandTable = Record<string, Command>;

export const command = <Args extends Record<string, unknown>>(
  help: string,
  parameters: { [Name in keyof Args]: Parameter<Args[Name]> },
  run: (args: Args, shell: Shell) => Output | Promise<Output>,
): Command => ({ help, parameters, run });

export const word = (what = 'string', choices?: (shell: Shell) => string[]): Parameter<string> => ({
  usage: (name) => name,
  choices,
  read(line) {
    const text = line.word();
    if (text === undefined) throw line.error(`${what} expected`);
    return text;
  },
});

export const filename = word('filename');

export const drive = word('block device name', ({ server }) =>
  server.machine.drives.map(({ name }) => name).filter(Boolean),
);

export const choice = <T extends string>(...values: T[]): Parameter<T> => ({
  ...word('string', () => values),
  read(line, shell) {
    const text = word().read(line, shell);
    if (!values.includes(text as T)) throw new Error(`invalid parameter value: ${text}`);
    return text as T;
  },
});

export const optional = <T>(parameter: Parameter<T>): Parameter<T | undefined> => ({
  ...parameter,
  usage: (name) => `[${parameter.usage(name)}]`,
  read: (line, shell) => (line.ended ? undefined : parameter.read(line, shell)),
});

export const flag = (letter: string): Parameter<boolean | undefined> => ({
  letter,
  usage: () => `[-${letter}]`,
  read: () => true,
});

export const option = <T>(letter: string, value: Parameter<T>): Parameter<T | undefined> => ({
  letter,
  usage: (name) => `[-${letter} ${name}]`,
  read: value.read,
});

/** An expression, taken as unsigned. */
export const address: Parameter<bigint> = {
  usage: (name) => name,
  read: (line, { server }) =>
    BigInt.asUintN(
      64,
      evaluate(line, () => server.machine.cpu.registers()),
    ),
};

export const integer: Parameter<number> = {
  ...address,
  read(line, shell) {
    const value = address.read(line, shell);
    if (value >> 32n) throw new UsageError(`'${line.command}' has failed: integer is for 32-bit values`);
    return Number(value);
  },
};

export const rest: Parameter<string> = {
  usage: (name) => name,
  read: (line) => line.take(/^[^]*/)![0].trimEnd(),
};

const SIZES: Record<string, number | undefined> = { b: 1, h: 2, w: 4, g: 8, L: 8 };

export const format: Parameter<Format> = {
  usage: () => '/fmt',
  read(line, { lastFormat }) {
    const [, count, letters = '', stray] = line.take(/^\/(\d*)([oduxicbhwgL]*)(\S?)/) ?? [];
    if (stray) throw new UsageError(`invalid char in format: '${stray}'`);
    const size = [...letters].map((letter) => SIZES[letter]).findLast(Boolean);
    const style = (lastFormat.style = [...letters].findLast((letter) => !SIZES[letter]) ?? lastFormat.style);
    if (style !== 'i') lastFormat.size = size ?? lastFormat.size;
    return { count: Number(count || 1), style, size: style === 'i' ? (size ?? 0) : lastFormat.size };
  },
};

/** In MiB, unless it has a unit. */
export const size: Parameter<number> = {
  ...word(),
  read(line) {
    const [, number, unit] = line.take(/^(\d+(?:\.\d+)?)([bkmgt]?)(?!\S)/i) ?? [];
    if (!number) throw line.error('invalid size');
    return Math.floor(Number(number) * 1024 ** SIZE_UNITS.indexOf(unit.toLowerCase() || 'm'));
  },
};

/** A command that prints nothing, and whose arguments are a QMP command's. */
export function forward<C extends CommandName, Args extends Record<string, unknown>>(
  name: C,
  help: string,
  parameters: { [Name in keyof Args]: Parameter<Args[Name]> },
  translate?: (args: Args) => Arguments<C>,
): Command {
  return command(help, parameters, async (args: Args, { server }) => {
    await server.execute(name, translate ? translate(args) : (args as Arguments<C>));
  });
}
