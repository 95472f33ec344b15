import { IncomingMigration } from '../../machine/migration/incoming.ts';
import { OutgoingMigration } from '../../machine/migration/outgoing.ts';
import type { MigrationListener } from '../../machine/migration/settings.ts';
import { SHAPES } from '../../qapi/generated/checks.ts';
import type { MigrationCapability, MigrationInfo } from '../../qapi/generated/types.ts';
import { badParameter } from '../errors.ts';
import type { Handlers } from '../handlers.ts';
import { endpointOf } from '../migration-uri.ts';
import type { QmpServer } from '../server.ts';
import { statesOf } from '../states.ts';

const CAPABILITIES = (SHAPES.MigrationCapability as { values: string[] }).values as MigrationCapability[];
const MAX_DOWNTIME_MS = 2_000_000;
const BYTES_PER_MS_IN_MBPS = 125;

function listenerOf(server: QmpServer): MigrationListener {
  const { capabilities } = statesOf(server).settings;
  return {
    status: (status) => capabilities.has('events') && server.emit('MIGRATION', { status }),
    pass: (pass) => capabilities.has('events') && server.emit('MIGRATION_PASS', { pass }),
  };
}

function describeOutgoing(migration: OutgoingMigration, now: number): MigrationInfo {
  const { status, error, times, sent, rates, pageSize, pages } = migration;
  if (status === 'failed' || status === 'cancelled' || times.active === undefined)
    return { status, 'error-desc': error };
  const elapsed = (times.ended ?? now) - times.began;
  const transferred = sent.live + sent.stopped;
  return {
    status,
    'total-time': Math.round(elapsed),
    'setup-time': Math.round(times.active - times.began),
    ...(times.ended === undefined
      ? { 'expected-downtime': Math.round(migration.expectedDowntime) }
      : { downtime: Math.round(times.ended - times.stopped!) }),
    ram: {
      transferred,
      remaining: pages.remaining * pageSize,
      total: pages.total * pageSize,
      duplicate: pages.zero,
      skipped: 0,
      normal: pages.data,
      'normal-bytes': pages.data * pageSize,
      'dirty-pages-rate': Math.round(rates.dirtied),
      mbps: transferred / Math.max(1, elapsed) / BYTES_PER_MS_IN_MBPS,
      'dirty-sync-count': migration.passes,
      'postcopy-requests': 0,
      'page-size': pageSize,
      'multifd-bytes': 0,
      'pages-per-second': Math.round(rates.sent),
      'precopy-bytes': sent.live,
      'downtime-bytes': sent.stopped,
      'postcopy-bytes': 0,
      'dirty-sync-missed-zero-copy': 0,
    },
  };
}

export const migration: Handlers<'migration'> = {
  migrate({ uri, blk, inc, resume }, { machine, server }) {
    const states = statesOf(server);
    if (resume) throw new Error('Cannot resume if there is no paused migration');
    const { turns } = states.snapshotsUnlessMigrating();
    if (machine.status === 'inmigrate') throw new Error('Guest is waiting for an incoming migration');
    if (machine.status === 'postmigrate')
      throw new Error("Can't migrate the vm that was paused due to previous migration");
    if (blk || inc) throw new Error('Block migration is not supported; use drive-mirror, or share the images');
    const { connect } = endpointOf(server, uri);
    states.outgoing = new OutgoingMigration(machine, states.host, states.settings, listenerOf(server));
    void states.outgoing.run(connect, turns);
  },

  async 'migrate-incoming'({ uri }, { machine, server }) {
    const states = statesOf(server);
    if (states.incoming && states.incoming.status !== 'failed')
      throw new Error('The incoming migration has already been started');
    if (machine.status !== 'inmigrate') throw new Error("'-incoming' was not specified on the command line");
    const { listen } = endpointOf(server, uri);
    const incoming = (states.incoming = new IncomingMigration(machine, states.host.codec, listenerOf(server)));
    const { inlet, address } = await listen().catch((error: unknown) => {
      states.incoming = undefined;
      throw error;
    });
    states.listening = address;
    void incoming.run(inlet).then(() => incoming.error !== undefined && states.onIncomingFailure(incoming.error));
  },

  migrate_cancel: (_, { server }) => statesOf(server).outgoing?.cancel(),

  'migrate-continue'({ state }, { server }) {
    const { outgoing } = statesOf(server);
    const status = outgoing?.status ?? 'none';
    if (status !== state) throw new Error(`Migration not in expected state: ${status}`);
    outgoing?.proceed();
  },

  'query-migrate'(_, { server }) {
    const { outgoing, incoming, listening } = statesOf(server);
    if (outgoing) return describeOutgoing(outgoing, server.host.now());
    if (incoming?.status === 'setup') return { 'socket-address': listening && [listening] };
    return { status: incoming?.status, 'error-desc': incoming?.error };
  },

  'migrate-set-parameters'({ 'max-bandwidth': bandwidth, 'downtime-limit': downtime }, { server }) {
    const { settings } = statesOf(server);
    if (downtime !== undefined && downtime > MAX_DOWNTIME_MS)
      throw badParameter('downtime_limit', 'an integer in the range of 0 to (2000 * 1000) ms');
    settings.maxBandwidth = Number(bandwidth ?? settings.maxBandwidth);
    settings.downtimeLimit = Number(downtime ?? settings.downtimeLimit);
  },

  'query-migrate-parameters'(_, { server }) {
    const { maxBandwidth, downtimeLimit } = statesOf(server).settings;
    return { 'max-bandwidth': maxBandwidth, 'downtime-limit': downtimeLimit };
  },

  'migrate-set-capabilities'({ capabilities }, { server }) {
    const states = statesOf(server);
    states.requireNoMigration();
    for (const { capability, state } of capabilities)
      states.settings.capabilities[state ? 'add' : 'delete'](capability);
  },

  'query-migrate-capabilities': (_, { server }) =>
    CAPABILITIES.map((capability) => ({ capability, state: statesOf(server).settings.capabilities.has(capability) })),
};
