// -loadvm and -incoming.
import { ConfigError, inContext } from '../machine/config.ts';
import type { QmpServer } from '../qmp/server.ts';
import type { Invocation } from './options/invocation.ts';

/** As in QEMU, the process ends if an incoming migration fails. */
export async function restoreAtLaunch(server: QmpServer, { loadvm, incoming }: Invocation): Promise<void> {
  const { machine, host } = server;
  if (loadvm !== undefined && incoming !== undefined)
    throw new ConfigError("'incoming' and 'loadvm' options are mutually exclusive");
  const { statesOf } = await import('../qmp/states.ts');
  const states = statesOf(server);
  if (incoming === undefined) return inContext('-loadvm', () => states.snapshots.load(loadvm!));
  states.onIncomingFailure = (message) => {
    host.log(`load of migration failed: ${message}`);
    machine.exit(1);
  };
  machine.hold('inmigrate');
  if (incoming !== 'defer') await inContext('-incoming', () => server.execute('migrate-incoming', { uri: incoming }));
}
