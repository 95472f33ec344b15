import type { CharBackend, Chardev } from '../machine/chardevs.ts';
import type { MachineHost } from '../machine/host.ts';
import type { Connection, Inlet } from '../machine/migration/channel.ts';
import type { Codec } from '../machine/snapshot/codec.ts';
import type { ChardevBackend, SocketAddress } from '../qapi/generated/types.ts';

export type SystemBackend = Extract<ChardevBackend, { type: 'file' | 'socket' | 'stdio' }>;

/** Adds a log to a back end, or leaves it as it is. */
export type Tap = (backend: CharBackend) => CharBackend;

/** What an operating system adds to a host. A browser has none of it. */
export interface HostSystem {
  /** A faster one than the Compression standard's. */
  readonly codec: Codec;
  readonly processId: number;
  writeFile(path: string, pieces: Iterable<Uint8Array>): Promise<void>;
  openChardev(id: string, backend: SystemBackend, tap: Tap): Promise<Chardev>;
  /** Opens a file as a back end that only takes output. */
  openLog(path: string, append: boolean): Promise<CharBackend>;
  connectMigration(address: SocketAddress): Promise<Connection>;
  /** Resolves once it listens. */
  awaitMigration(address: SocketAddress): Promise<{ inlet: Inlet; address: SocketAddress }>;
}

/** A machine's own host will do, with `system` added in Node. */
export interface QmpHost extends Pick<MachineHost, 'now' | 'wallTime' | 'setTimer' | 'log'> {
  readonly system?: HostSystem;
}
