/** From the command line's two ways of describing a chardev to QMP's. */
import { Options as OptionReader } from '../../block/options.ts';
import type { Options } from '../../machine/config.ts';
import type { ChardevBackend, SocketAddressLegacy } from '../../qapi/generated/types.ts';
import { parseOptions } from '../options/keyval.ts';

function required(take: OptionReader, key: string): string {
  const value = take.string(key);
  if (value === undefined) throw new Error(`Parameter '${key}' is missing`);
  return value;
}

function addressOf(take: OptionReader): SocketAddressLegacy {
  const path = take.string('path');
  if (path !== undefined) return { type: 'unix', data: { path } };
  const data = { host: take.string('host') ?? '', port: required(take, 'port'), to: take.size('to') };
  return { type: 'inet', data: { ...data, ipv4: take.boolean('ipv4'), ipv6: take.boolean('ipv6') } };
}

function socket(take: OptionReader): ChardevBackend {
  const server = take.boolean('server') ?? false;
  // `nodelay` alone reads as `delay=off`.
  const nodelay = take.boolean('nodelay') ?? take.boolean('delay') === false;
  const wait = take.boolean('wait') ?? (server || undefined);
  const data = { server, wait, nodelay, telnet: take.boolean('telnet'), reconnect: take.size('reconnect') };
  return { type: 'socket', data: { ...data, addr: addressOf(take) } };
}

const BACKENDS: Record<string, (take: OptionReader) => ChardevBackend> = {
  socket,
  null: () => ({ type: 'null', data: {} }),
  stdio: (take) => ({ type: 'stdio', data: { signal: take.boolean('signal') } }),
  ringbuf: (take) => ({ type: 'ringbuf', data: { size: take.size('size') } }),
  memory: (take) => ({ type: 'memory', data: { size: take.size('size') } }),
  mux: (take) => ({ type: 'mux', data: { chardev: required(take, 'chardev') } }),
  file: (take) => ({
    type: 'file',
    data: { out: required(take, 'path'), in: take.string('input-path'), append: take.boolean('append') },
  }),
};

export function backendOf(options: Options): { backend: ChardevBackend; mux: boolean } {
  const take = new OptionReader(options);
  const type = required(take, 'backend');
  if (!Object.hasOwn(BACKENDS, type)) {
    throw new Error(`'${type}' is not a valid char driver name; there are ${Object.keys(BACKENDS).join(', ')}`);
  }
  const backend = BACKENDS[type](take);
  Object.assign(backend.data, { logfile: take.string('logfile'), logappend: take.boolean('logappend') });
  const mux = take.boolean('mux') ?? false;
  if (take.leftOver !== undefined) throw new Error(`Invalid parameter '${take.leftOver}'`);
  return { backend, mux };
}

function tcpOptions(text: string): Options {
  const match = /^(?:\[([^\]]*)\]|([^:,]*)):([^,]+)(?:,(.*))?$/.exec(text);
  if (!match) throw new Error(`'${text}' is not of the form HOST:PORT`);
  const [, bracketed, host = bracketed, port, rest] = match;
  return { ...(rest && parseOptions(rest)), backend: 'socket', host, port };
}

const SPECS: [RegExp, (rest: string) => Options][] = [
  [/^(null|stdio)$/, (backend) => ({ backend })],
  // A virtual console that no window shows.
  [/^(vc)(?::\w+)?$/, () => ({ backend: 'null' })],
  [/^file:(.+)$/, (path) => ({ backend: 'file', path })],
  [/^(\/dev\/(?:null|stdout|stderr))$/, (path) => ({ backend: 'file', path, append: 'on' })],
  [/^unix:(.+)$/, (rest) => ({ ...parseOptions(rest, 'path'), backend: 'socket' })],
  [/^tcp:(.+)$/, tcpOptions],
  [/^telnet:(.+)$/, (rest) => ({ ...tcpOptions(rest), telnet: 'on' })],
];

export function optionsOfSpec(spec: string): Options {
  for (const [pattern, convert] of SPECS) {
    const match = pattern.exec(spec);
    if (match) return convert(match[1]);
  }
  throw new Error(`'${spec}' is not a valid char driver; there are null, stdio, file:, unix:, tcp:, telnet: and mon:`);
}
