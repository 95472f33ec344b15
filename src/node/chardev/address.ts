import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { lstat, unlink } from 'node:fs/promises';
import { type AddressInfo, connect, isIPv6, type Server, type Socket } from 'node:net';
import { resolve } from 'node:path';
import type { InetSocketAddress, SocketAddressLegacy } from '../../qapi/generated/types.ts';
import { systemError } from '../files/errors.ts';

/** The size of `sun_path`, less its terminator. Node would cut a longer path short without a word. */
const LONGEST_PATH = 107;
const HIGHEST_PORT = 0xffff;

export const endpoint = (host = '', port: number | string = ''): string =>
  `${isIPv6(host) ? `[${host}]` : host}:${port}`;

export const describe = (address: SocketAddressLegacy): string =>
  address.type === 'unix' ? `unix:${address.data.path}` : `tcp:${endpoint(address.data.host, address.data.port)}`;

function checkPath(path: string): string {
  if (!path) throw new Error('UNIX socket path is empty');
  if (Buffer.byteLength(path) > LONGEST_PATH) throw new Error(`UNIX socket path '${path}' is too long`);
  // Node takes a path that looks like a number for a port.
  return Number.isNaN(Number(path)) ? path : resolve(path);
}

/** An empty host is the loopback interface, so that no monitor is offered to the network by accident. */
async function resolveHost({ host, port, ipv4, ipv6 }: InetSocketAddress): Promise<{ host: string; port: number }> {
  if (!/^\d+$/.test(port) || Number(port) > HIGHEST_PORT) throw new Error(`'${port}' is not a port number`);
  if (ipv4 === false && ipv6 === false) throw new Error('Cannot disable IPv4 and IPv6 at same time');
  const family = ipv4 === false || (ipv6 && !ipv4) ? 6 : ipv4 || ipv6 === false ? 4 : 0;
  const found = await lookup(host || (family === 6 ? '::1' : '127.0.0.1'), { family, verbatim: false }).catch(
    (error: unknown) => {
      throw systemError('resolve', host, error);
    },
  );
  return { host: found.address, port: Number(port) };
}

/** Resolves to the address as query-chardev shows it. */
export async function listen(server: Server, address: SocketAddressLegacy): Promise<string> {
  const bind = (options: object): Promise<unknown> => once(server.listen(options), 'listening');
  const failure = (error: unknown): Error => systemError('listen on', describe(address), error);
  if (address.type === 'unix') {
    const path = checkPath(address.data.path);
    try {
      // An earlier run may have left its socket behind. Any other file there is somebody's data.
      if ((await lstat(path).catch(() => undefined))?.isSocket()) await unlink(path);
      await bind({ path });
    } catch (error) {
      throw failure(error);
    }
    return describe(address);
  }
  const { host, port: first } = await resolveHost(address.data);
  for (let port = first; ; port++) {
    try {
      await bind({ host, port });
      return `tcp:${endpoint(host, (server.address() as AddressInfo).port)}`;
    } catch (error) {
      if (port >= (address.data.to ?? first)) throw failure(error);
    }
  }
}

export async function dial(address: SocketAddressLegacy): Promise<Socket> {
  const target =
    address.type === 'unix'
      ? { path: checkPath(address.data.path) }
      : { ...(await resolveHost(address.data)), noDelay: true, keepAlive: address.data['keep-alive'] };
  const socket = connect({ ...target, allowHalfOpen: true });
  await once(socket, 'connect').catch((error: unknown) => {
    throw systemError('connect to', describe(address), error);
  });
  return socket;
}
