import type { Change } from '../../block/jobs/topology.ts';
import { JobTransaction } from '../../block/jobs/transaction.ts';
import type { BlockdevSnapshotInternal, TransactionAction } from '../../qapi/generated/types.ts';
import type { Context } from '../handlers.ts';
import { blockdevBackup, driveBackup } from './backup.ts';
import { addBitmap, clearBitmap, mergeBitmaps, removeBitmap, switchBitmap } from './bitmaps.ts';
import { blockdevSnapshot, blockdevSnapshotSync } from './chains.ts';
import { Site } from './site.ts';

type Kind = TransactionAction['type'];
type Data<K extends Kind> = Extract<TransactionAction, { type: K }>['data'];
type Action<Args> = (site: Site, change: Change, args: Args, group?: JobTransaction) => Promise<void>;

async function internalSnapshot(site: Site, change: Change, args: BlockdevSnapshotInternal): Promise<void> {
  await site.quiesce(change, site.find(args.device));
  await site.server.execute('blockdev-snapshot-internal-sync', args);
  change.undo.push(() => site.server.execute('blockdev-snapshot-delete-internal-sync', args));
}

const ACTIONS: { [K in Kind]: Action<Data<K>> } = {
  abort: () => Promise.reject(new Error('Transaction aborted using Abort action')),
  'block-dirty-bitmap-add': addBitmap,
  'block-dirty-bitmap-remove': removeBitmap,
  'block-dirty-bitmap-clear': clearBitmap,
  'block-dirty-bitmap-enable': switchBitmap(true),
  'block-dirty-bitmap-disable': switchBitmap(false),
  'block-dirty-bitmap-merge': mergeBitmaps,
  'blockdev-backup': blockdevBackup,
  'blockdev-snapshot': blockdevSnapshot,
  'blockdev-snapshot-internal-sync': internalSnapshot,
  'blockdev-snapshot-sync': blockdevSnapshotSync,
  'drive-backup': driveBackup,
};

const STARTS_JOB: readonly Kind[] = ['blockdev-backup', 'drive-backup'];

/** Runs actions at one instant of the guest's. With `grouped`, the jobs that they start succeed or fail together. */
export function transact(site: Site, actions: readonly TransactionAction[], grouped = false): Promise<void> {
  const group = grouped ? new JobTransaction() : undefined;
  return site.change(async (change) => {
    // QEMU lets every job come to rest first, which shows in their events.
    for (const release of await Promise.all([...site.workers.keys()].map((job) => job.hold()))) release();
    for (const { io } of site.drives) change.finish.push(await io.hold());
    for (const { type, data } of actions) {
      if (grouped && !STARTS_JOB.includes(type))
        throw new Error(`Action '${type}' does not support Transaction property completion-mode = grouped`);
      await (ACTIONS[type] as Action<typeof data>)(site, change, data, group);
    }
  });
}

/** The handler of a command that is a transaction of one action. */
export const asTransaction =
  <K extends Kind>(type: K) =>
  (data: Data<K>, { server }: Context): Promise<void> =>
    transact(Site.of(server), [{ type, data } as TransactionAction]);

/** The handler of a command that does what an action does, without disturbing any job. */
export const asChange =
  <K extends Kind>(type: K) =>
  (data: Data<K>, { server }: Context): Promise<void> => {
    const site = Site.of(server);
    return site.change((change) => (ACTIONS[type] as Action<Data<K>>)(site, change, data));
  };
