/** The human monitor's commands for snapshots and migration. */
import { formatSize, KIB } from '../../block/bytes.ts';
import { messageOf } from '../../block/error.ts';
import { takesInternalSnapshots } from '../../machine/snapshot/snapshots.ts';
import type { MigrationCapability, MigrationInfo, SnapshotInfo } from '../../qapi/generated/types.ts';
import type { QmpServer } from '../server.ts';
import { statesOf } from '../states.ts';
import { choice, command, type CommandTable, flag, optional, word } from './command.ts';

const POLL_MS = 50;
const SIZE_UNITS = 'bkmg';
const SECONDS_PER_HOUR = 3600;

const pad = (value: number, digits = 2): string => String(Math.floor(value)).padStart(digits, '0');

/** In the host's time zone. */
function dateText(milliseconds: number): string {
  const date = new Date(milliseconds);
  const day = [date.getFullYear(), date.getMonth() + 1, date.getDate()].map((field) => pad(field));
  const time = [date.getHours(), date.getMinutes(), date.getSeconds()].map((field) => pad(field));
  return `${day.join('-')} ${time.join(':')}`;
}

const row = (id: string, tag: string, size: string, date: string, clock: string, icount = ''): string =>
  `${id.padEnd(9)} ${tag.padEnd(16)} ${size.padStart(8)}${date.padStart(20)}${clock.padStart(13)}${icount.padStart(11)}`;

const table = (title: string, snapshots: SnapshotInfo[]): string[] => [
  title,
  ...(snapshots.length ? [row('ID', 'TAG', 'VM SIZE', 'DATE', 'VM CLOCK', 'ICOUNT')] : ['None']),
  ...snapshots.map((info) => {
    const seconds = info['vm-clock-sec'];
    const clock = [seconds / SECONDS_PER_HOUR, (seconds / 60) % 60, seconds % 60].map((field) => pad(field)).join(':');
    const size = formatSize(info['vm-state-size']).replace('bytes', 'B');
    return row(
      info.id,
      info.name,
      size,
      dateText(info['date-sec'] * 1000),
      `${clock}.${pad(info['vm-clock-nsec'] / 1e6, 3)}`,
    );
  }),
];

async function infoSnapshots(server: QmpServer): Promise<string[]> {
  const whole = (await statesOf(server).snapshots.list()).map(({ info }) => ({ ...info, id: '--' }));
  const partial = server.machine.drives.flatMap(({ medium, label }) => {
    const all = medium && takesInternalSnapshots(medium) ? medium.header.snapshots.map(({ info }) => info) : [];
    const own = all.filter((info) => !whole.some(({ name }) => name === info.name));
    return own.length ? ['', ...table(`List of partial (non-loadable) snapshots on '${label}':`, own)] : [];
  });
  if (!whole.length && !partial.length) return ['There is no snapshot available.'];
  return [...table('List of snapshots present on all disks:', whole), ...partial];
}

function describeMigration({ status, ram, ...info }: MigrationInfo): string[] {
  const kilobytes = (bytes?: number): number | undefined => bytes && Math.floor(bytes / KIB);
  const fields: [name: string, value: number | undefined, unit: string][] = [
    ['total time', info['total-time'], ' ms'],
    ['expected downtime', info['expected-downtime'], ' ms'],
    ['downtime', info.downtime, ' ms'],
    ['setup', info['setup-time'], ' ms'],
    ['transferred ram', kilobytes(ram?.transferred), ' kbytes'],
    ['remaining ram', kilobytes(ram?.remaining), ' kbytes'],
    ['total ram', kilobytes(ram?.total), ' kbytes'],
    ['duplicate', ram?.duplicate, ' pages'],
    ['normal', ram?.normal, ' pages'],
    ['dirty sync count', ram?.['dirty-sync-count'], ''],
  ];
  if (!status) return [];
  return [
    `Migration status: ${status}${info['error-desc'] ? ` (${info['error-desc']})` : ''}`,
    ...fields.flatMap(([name, value, unit]) => (value === undefined ? [] : `${name}: ${value}${unit}`)),
  ];
}

/** A bandwidth is in MiB a second unless it has a unit. */
function parameterValue(name: string, text: string): number {
  const [, digits, unit] = (name === 'max-bandwidth' ? /^(\d+(?:\.\d+)?)([bkmg]?)$/i : /^(\d+)$/).exec(text) ?? [];
  if (!digits) throw new Error(`Invalid value for ${name}: ${text}`);
  return Math.floor(Number(digits) * (unit === undefined ? 1 : KIB ** SIZE_UNITS.indexOf(unit.toLowerCase() || 'm')));
}

export const SNAPSHOT_COMMANDS: CommandTable = {
  savevm: command('take a snapshot, replacing any with that tag', { tag: optional(word()) }, ({ tag }, { server }) => {
    const name = tag ?? `vm-${dateText(server.host.wallTime()).replace(/\D/g, '')}`;
    return statesOf(server).snapshotsUnlessMigrating().save(name, { replace: true });
  }),
  loadvm: command('go back to a snapshot', { tag: word() }, ({ tag }, { server }) =>
    statesOf(server).snapshotsUnlessMigrating().load(tag),
  ),
  delvm: command('delete a snapshot', { tag: word() }, ({ tag }, { server }) =>
    statesOf(server).snapshotsUnlessMigrating().delete(tag),
  ),

  migrate: command(
    'send the machine to a URI; -d does not wait for the end',
    { detach: flag('d'), uri: word() },
    async ({ detach, uri }, { server }) => {
      await server.execute('migrate', { uri });
      const outgoing = statesOf(server).outgoing!;
      if (detach) return;
      while (!outgoing.over) await new Promise<void>((resolve) => server.host.setTimer(POLL_MS, resolve));
      if (outgoing.error !== undefined) throw new Error(outgoing.error);
    },
  ),
  migrate_cancel: command('give up a migration', {}, async (_, { server }) => {
    await server.execute('migrate_cancel');
  }),
  migrate_incoming: command('receive a machine from a URI', { uri: word() }, async (args, { server }) => {
    await server.execute('migrate-incoming', args);
  }),
  migrate_set_parameter: command(
    'set the speed, in MiB a second unless it ends in B, K or G, or the downtime in milliseconds',
    { parameter: choice('max-bandwidth', 'downtime-limit'), value: word() },
    async ({ parameter, value }, { server }) => {
      await server.execute('migrate-set-parameters', { [parameter]: parameterValue(parameter, value) });
    },
  ),
  migrate_set_capability: command(
    'set a switch of migration',
    { capability: word(), state: choice('on', 'off') },
    async ({ capability, state }, { server }) => {
      const capabilities = [{ capability: capability as MigrationCapability, state: state === 'on' }];
      await server.execute('migrate-set-capabilities', { capabilities });
    },
  ),
};

export const SNAPSHOT_INFO: CommandTable = {
  snapshots: command('the snapshots', {}, (_, { server }) =>
    infoSnapshots(server).catch((error) => [messageOf(error)]),
  ),
  migrate: command('the latest migration', {}, async (_, { server }) =>
    describeMigration(await server.execute('query-migrate')),
  ),
  migrate_parameters: command('the limits of a migration', {}, async (_, { server }) => {
    const limits = await server.execute('query-migrate-parameters');
    return [`max-bandwidth: ${limits['max-bandwidth']} bytes/second`, `downtime-limit: ${limits['downtime-limit']} ms`];
  }),
  migrate_capabilities: command('the switches of migration', {}, async (_, { server }) =>
    (await server.execute('query-migrate-capabilities')).map(
      ({ capability, state }) => `${capability}: ${state ? 'on' : 'off'}`,
    ),
  ),
};
