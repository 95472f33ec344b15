import { isObject, type Json, type JsonObject } from './json/value.ts';

export interface Request {
  command: string;
  args: JsonObject;
  outOfBand: boolean;
}

export const asksForOutOfBand = (value: Json): boolean =>
  isObject(value) && 'exec-oob' in value && !('execute' in value);

/** Takes a request apart, or throws. Without the capability, `exec-oob` is a key like any unknown one. */
export function readRequest(value: Json, outOfBandEnabled: boolean): Request {
  if (!isObject(value)) throw new Error('QMP input must be a JSON object');
  const commandKeys = outOfBandEnabled ? ['execute', 'exec-oob'] : ['execute'];
  const extra = Object.keys(value).find((key) => ![...commandKeys, 'arguments', 'id'].includes(key));
  if (extra !== undefined) throw new Error(`QMP input member '${extra}' is unexpected`);

  const [key, other] = commandKeys.filter((candidate) => candidate in value);
  if (!key) throw new Error("QMP input lacks member 'execute'");
  if (other) throw new Error(`QMP input member '${other}' clashes with '${key}'`);
  const { [key]: command, arguments: args = {} } = value;
  if (typeof command !== 'string') throw new Error(`QMP input member '${key}' must be a string`);
  if (!isObject(args)) throw new Error("QMP input member 'arguments' must be an object");
  return { command, args, outOfBand: key === 'exec-oob' };
}
