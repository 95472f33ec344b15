// What Node adds to snapshots and migration: sockets, and zlib on other threads.
import { createServer, type Socket } from 'node:net';
import { promisify } from 'node:util';
import { constants, crc32, deflateRaw, inflateRaw } from 'node:zlib';
import { ignore } from '../block/async.ts';
import { type Connection, connectionInlet, type Inlet } from '../machine/migration/channel.ts';
import type { Codec } from '../machine/snapshot/codec.ts';
import type { SocketAddress, SocketAddressLegacy } from '../qapi/generated/types.ts';
import { describe, dial, listen } from './chardev/address.ts';
import { systemError } from './files/errors.ts';

/** One buffer takes all of the output, so that there is one trip to the thread pool. */
const roomFor = (length: number): number => length + constants.Z_MIN_CHUNK;

/** A Buffer's `slice` does not copy, as that of a Uint8Array does. */
const plain = ({ buffer, byteOffset, length }: Buffer): Uint8Array => new Uint8Array(buffer, byteOffset, length);

/** Node's own DecompressionStream works in pieces of 16 KiB, and takes three times as long. */
export const zlibCodec: Codec = {
  // Node takes an empty array for a request to start afresh.
  crc32: (bytes, previous) => (bytes.length ? crc32(bytes, previous) : previous),
  deflate: (bytes) =>
    promisify(deflateRaw)(bytes, { level: constants.Z_BEST_SPEED, chunkSize: roomFor(bytes.length) }).then(plain),
  inflate: (bytes, limit) =>
    promisify(inflateRaw)(bytes, { maxOutputLength: limit, chunkSize: roomFor(limit) }).then(plain),
};

const legacy = (address: SocketAddress): SocketAddressLegacy =>
  address.type === 'unix' ? { type: 'unix', data: address } : { type: 'inet', data: address };

function connectionOf(socket: Socket, address: SocketAddress): Connection {
  const where = describe(legacy(address));
  // Reads and writes report it.
  socket.on('error', ignore);
  async function* incoming(): AsyncGenerator<Uint8Array> {
    try {
      for await (const bytes of socket.iterator({ destroyOnReturn: false })) yield plain(bytes as Buffer);
    } catch (error) {
      throw systemError('read from', where, error);
    }
  }
  return {
    incoming: incoming(),
    write: (bytes) =>
      new Promise((resolve, reject) =>
        socket.write(bytes, (error) => (error ? reject(systemError('write to', where, error)) : resolve())),
      ),
    end: () => socket.end(),
    close: () => socket.destroy(),
  };
}

export const connectMigration = async (address: SocketAddress): Promise<Connection> =>
  connectionOf(await dial(legacy(address)), address);

/** Listens for one connection. The address that it gives has the port that the system chose. */
export async function awaitMigration(address: SocketAddress): Promise<{ inlet: Inlet; address: SocketAddress }> {
  const server = createServer({ allowHalfOpen: true });
  const connecting = new Promise<Connection>((resolve) =>
    server.once('connection', (socket) => {
      server.close();
      resolve(connectionOf(socket, address));
    }),
  );
  await listen(server, legacy(address));
  const bound = server.address()!;
  return {
    inlet: connectionInlet(connecting, () => server.close()),
    address: typeof bound === 'string' ? address : { type: 'inet', host: bound.address, port: String(bound.port) },
  };
}
