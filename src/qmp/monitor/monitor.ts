import { messageOf } from '../../block/error.ts';
import type { QmpServer } from '../server.ts';
import { type Command, command, type CommandTable, optional, type Shell, word } from './command.ts';
import { COMMANDS } from './commands.ts';
import { INFO } from './info.ts';
import { Line, UsageError } from './line.ts';

type Entry = [names: string, command: Command];

const find = (table: CommandTable, name: string): Entry | undefined =>
  Object.entries(table).find(([names]) => names.split('|').includes(name));

const namesIn = (table: CommandTable): string[] => Object.keys(table).map((names) => names.split('|')[0]);

function helpLines(entries: Entry[], prefix: string): string[] {
  return entries
    .map(([names, { parameters, help }]) => {
      const usage = Object.entries(parameters).map(([name, parameter]) => parameter.usage(name));
      return `${prefix}${names} ${usage.join(' ')} -- ${help}`;
    })
    .sort();
}

function help(name: string | undefined, topic: string | undefined): string[] {
  const [table, wanted, prefix] = name === 'info' ? [INFO, topic, 'info '] : [TOP_LEVEL, name, ''];
  if (wanted === undefined) return helpLines(Object.entries(table), prefix);
  const entry = find(table, wanted);
  return entry ? helpLines([entry], prefix) : [`unknown command: '${prefix}${wanted}'`];
}

const topic = optional(word('string', () => namesIn(INFO)));

const TOP_LEVEL: CommandTable = {
  ...COMMANDS,
  'help|?': command(
    'list the commands, or describe one',
    { command: optional(word('string', () => namesIn(TOP_LEVEL))), topic },
    (args) => help(args.command, args.topic),
  ),
  // With a topic, the table of topics takes over before this is reached.
  info: command('show a part of the machine; without a topic, list them', { topic }, () => help('info', undefined)),
};

const monitors = new WeakMap<QmpServer, HumanMonitor>();

/** Runs lines of QEMU's human monitor language. */
export class HumanMonitor implements Shell {
  readonly lastFormat = { style: 'x', size: 4 };

  private constructor(readonly server: QmpServer) {}

  static of(server: QmpServer): HumanMonitor {
    if (!monitors.has(server)) monitors.set(server, new HumanMonitor(server));
    return monitors.get(server)!;
  }

  /** Resolves to what the line prints, failures included. */
  async run(text: string): Promise<string> {
    const output = await this.#execute(new Line(text));
    return output.map((line) => `${line}\r\n`).join('');
  }

  /** The words that the last one of a line could be the start of. */
  complete(text: string): string[] {
    const words = text.trimStart().split(/\s+/);
    const start = words.pop()!;
    const table = words[0] === 'info' && words.shift() ? INFO : TOP_LEVEL;
    const [name, ...given] = words.filter((item) => !item.startsWith('-'));
    const positions = Object.values(find(table, name)?.[1].parameters ?? {}).filter(({ letter }) => !letter);
    const candidates = words.length ? (positions.at(given.length)?.choices?.(this) ?? []) : namesIn(table);
    return candidates.filter((candidate) => candidate.startsWith(start)).sort();
  }

  async #execute(line: Line): Promise<string[]> {
    const nextName = (): string | undefined => line.take(/^[^\s/]+/)?.[0];
    const first = nextName();
    if (first === undefined) return [];
    const topic = first === 'info' ? nextName() : undefined;
    const typed = topic ? `info ${topic}` : first;
    const entry = topic ? find(INFO, topic) : find(TOP_LEVEL, first);
    if (!entry) return [`unknown command: '${typed}'`];
    try {
      line.command = entry[0];
      return (await entry[1].run(this.#readArguments(entry[1], line), this)) ?? [];
    } catch (error) {
      if (error instanceof UsageError) return [error.message, `Try "help ${typed}" for more information`];
      return [`Error: ${messageOf(error)}`];
    }
  }

  #readArguments({ parameters }: Command, line: Line): Record<string, unknown> {
    const entries = Object.entries(parameters);
    const args: Record<string, unknown> = {};
    for (const [name, parameter] of entries) {
      if (!parameter.letter) args[name] = parameter.read(line, this);
      for (let match; parameter.letter && (match = line.take(/^-(\S)/));) {
        const [given, letter] = match;
        const option = entries.find(([, other]) => other.letter === letter);
        if (!option) throw line.error(`unsupported option ${given}`);
        args[option[0]] = option[1].read(line, this);
      }
    }
    if (!line.ended) throw line.error('extraneous characters at the end of line');
    return args;
  }
}
