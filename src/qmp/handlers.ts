import type { Machine } from '../machine/machine.ts';
import type { CommandGroups, CommandName, Commands, Empty } from '../qapi/generated/types.ts';
import type { QmpServer } from './server.ts';
import type { Session } from './session.ts';

export interface Context {
  machine: Machine;
  server: QmpServer;
  /** The connection that asked, unless it was a human monitor's. */
  session?: Session;
}

export type Arguments<C extends CommandName> = Commands[C]['arguments'];
export type Returns<C extends CommandName> = Commands[C]['returns'];

type Result<T> = string extends keyof T ? (T extends Empty ? void : T) : T;

/** Gets arguments that have been checked. What it throws becomes the error reply. */
export type Handler<C extends CommandName> = (
  args: Arguments<C>,
  context: Context,
) => Result<Returns<C>> | Promise<Result<Returns<C>>>;

/** A handler for every command of one schema file. */
export type Handlers<Group extends keyof CommandGroups> = { [C in CommandGroups[Group]]: Handler<C> };
