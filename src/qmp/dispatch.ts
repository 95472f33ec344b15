import { COMMANDS, SHAPES } from '../qapi/generated/checks.ts';
import { checkArguments } from './arguments.ts';
import { GROUPS } from './commands/index.ts';
import { ClassedError } from './errors.ts';
import type { Context } from './handlers.ts';
import type { JsonObject } from './json/value.ts';

type Table = Record<string, (args: unknown, context: Context) => unknown>;

/**
 * Checks the arguments and only then runs the command. The result is a promise only if the command has to wait, so
 * that the reply to `quit` is on its way before the machine's owner closes the connection.
 */
export function dispatch(name: string, args: JsonObject, context: Context, outOfBand = false): unknown {
  if (!Object.hasOwn(COMMANDS, name))
    throw new ClassedError('CommandNotFound', `The command ${name} has not been found`);
  const { group, shape, oob } = COMMANDS[name];
  if (outOfBand && !oob) throw new Error(`The command ${name} does not support OOB`);
  const checked = checkArguments(args, shape, SHAPES);
  const run = (table: Table): unknown => table[name](checked, context);
  const handlers = GROUPS[group as keyof typeof GROUPS] as Table | (() => Promise<Table>);
  return typeof handlers === 'function' ? handlers().then(run) : run(handlers);
}
