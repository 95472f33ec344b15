import {
  connectionInlet,
  connectionOutlet,
  fileInlet,
  fileOutlet,
  type Inlet,
  type Outlet,
} from '../machine/migration/channel.ts';
import { portConnection } from '../machine/migration/port.ts';
import type { SocketAddress } from '../qapi/generated/types.ts';
import { badParameter } from './errors.ts';
import type { QmpServer } from './server.ts';

/** One end of a migration, not opened yet. */
export interface Endpoint {
  connect(): Promise<Outlet>;
  listen(): Promise<{ inlet: Inlet; address?: SocketAddress }>;
}

const invalid = (advice = ''): Error => badParameter('uri', `a valid migration protocol${advice}`);

function socket({ host }: QmpServer, address: SocketAddress): Endpoint {
  const { system } = host;
  if (!system) throw invalid(': a browser has no sockets, so use file:idb:NAME or a port');
  return {
    connect: async () => connectionOutlet(await system.connectMigration(address), host),
    listen: () => system.awaitMigration(address),
  };
}

const PROTOCOLS: Record<string, (server: QmpServer, rest: string, uri: string) => Endpoint> = {
  file: ({ machine: { blocks } }, filename) => ({
    connect: async () => fileOutlet(blocks, filename),
    listen: async () => ({ inlet: await fileInlet(blocks, filename) }),
  }),

  unix: (server, path) => socket(server, { type: 'unix', path }),

  tcp(server, rest) {
    const [, bracketed, host = bracketed, port] = /^(?:\[(.*)\]|([^:]*)):([^:]+)$/.exec(rest) ?? [];
    if (!port) throw new Error(`error parsing address '${rest}'`);
    return socket(server, { type: 'inet', host, port });
  },

  port({ migrationPorts, host }, _, uri) {
    const port = migrationPorts.get(uri);
    if (!port) throw new Error(`There is no port '${uri}': each that addPort takes serves one migration`);
    migrationPorts.delete(uri);
    return {
      connect: async () => connectionOutlet(portConnection(port), host),
      listen: async () => ({ inlet: connectionInlet(Promise.resolve(portConnection(port))) }),
    };
  },

  exec() {
    throw invalid(': Drivebay runs no commands, so use file:PATH');
  },
};

export function endpointOf(server: QmpServer, uri: string): Endpoint {
  const [, protocol = '', rest] = /^(\w+):(.*)$/s.exec(uri) ?? [];
  if (!Object.hasOwn(PROTOCOLS, protocol)) throw invalid();
  return PROTOCOLS[protocol](server, rest, uri);
}
