// What the commands for snapshots and migration keep between calls. It is loaded with the first of them.
import type { IncomingMigration } from '../machine/migration/incoming.ts';
import type { OutgoingMigration } from '../machine/migration/outgoing.ts';
import { defaultSettings } from '../machine/migration/settings.ts';
import type { StateHost } from '../machine/snapshot/capture.ts';
import { streamCodec } from '../machine/snapshot/codec.ts';
import { Snapshots } from '../machine/snapshot/snapshots.ts';
import type { SocketAddress } from '../qapi/generated/types.ts';
import type { QmpHost } from './host.ts';
import type { QmpServer } from './server.ts';

export const stateHostOf = ({ now, wallTime, setTimer, system }: QmpHost): StateHost => ({
  now,
  wallTime,
  setTimer,
  codec: system?.codec ?? streamCodec,
});

export class States {
  readonly host: StateHost;
  readonly snapshots: Snapshots;
  readonly settings = defaultSettings();
  /** The latest of each. */
  outgoing: OutgoingMigration | undefined;
  incoming: IncomingMigration | undefined;
  /** Where `incoming` listens. */
  listening: SocketAddress | undefined;
  /** Hears that an incoming migration has failed. */
  onIncomingFailure: (message: string) => void = () => {};

  constructor(server: QmpServer) {
    this.host = stateHostOf(server.host);
    this.snapshots = new Snapshots(server.machine, this.host);
    this.snapshots.onChange = (action, tag) => {
      for (const listener of server.snapshotListeners) listener({ action, tag });
    };
    server.machine.events.on('exit', () => this.outgoing?.cancel());
  }

  requireNoMigration(): void {
    if (this.outgoing?.over === false) throw new Error("There's a migration process in progress");
  }

  /** For a change, which would otherwise wait for as long as the migration takes. */
  snapshotsUnlessMigrating(): Snapshots {
    this.requireNoMigration();
    return this.snapshots;
  }
}

const states = new WeakMap<QmpServer, States>();

export function statesOf(server: QmpServer): States {
  if (!states.has(server)) states.set(server, new States(server));
  return states.get(server)!;
}
