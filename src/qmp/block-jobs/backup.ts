import { Backup, type BackupOptions } from '../../block/jobs/backup.ts';
import { checkIdle } from '../../block/jobs/blockers.ts';
import { unfiltered } from '../../block/jobs/filter.ts';
import { openTarget } from '../../block/jobs/targets.ts';
import type { Change } from '../../block/jobs/topology.ts';
import type { JobTransaction } from '../../block/jobs/transaction.ts';
import type { BlockNode } from '../../block/node.ts';
import type { BackupCommon, BlockdevBackup, DriveBackup } from '../../qapi/generated/types.ts';
import { openForChange } from './bitmaps.ts';
import { checkTarget, type Site } from './site.ts';

type Plan = Omit<BackupOptions, 'target'>;

function selection(args: BackupCommon, source: BlockNode): Pick<Plan, 'sync' | 'bitmap' | 'bitmapMode'> {
  const incremental = args.sync === 'incremental';
  const sync = args.sync === 'incremental' ? 'bitmap' : args.sync;
  const bitmapMode = args['bitmap-mode'] ?? (incremental ? 'on-success' : undefined);
  if (args.bitmap === undefined) {
    if (sync === 'bitmap') throw new Error(`must provide a valid bitmap name for '${args.sync}' sync mode`);
    if (bitmapMode) throw new Error('Cannot specify bitmap sync mode without a bitmap');
    return { sync };
  }
  if (incremental && bitmapMode !== 'on-success')
    throw new Error("Bitmap sync mode must be 'on-success' when using sync mode 'incremental'");
  const bitmap = source.bitmaps.find(({ name }) => name === args.bitmap);
  if (!bitmap) throw new Error(`Bitmap '${args.bitmap}' could not be found`);
  if (!bitmapMode) throw new Error('Bitmap sync mode must be given when providing a bitmap');
  bitmap.checkUsable();
  if (sync === 'none') throw new Error("sync mode 'none' does not produce meaningful bitmap outputs");
  if (bitmapMode === 'never' && sync !== 'bitmap')
    throw new Error(`Bitmap sync mode 'never' has no meaningful effect when combined with sync mode '${sync}'`);
  return { sync, bitmap, bitmapMode };
}

async function plan(site: Site, change: Change, args: BackupCommon, transaction?: JobTransaction): Promise<Plan> {
  const source = site.find(args.device);
  await site.quiesce(change, source);
  const { 'max-chunk': maxChunk = 0, 'max-workers': workers = 1 } = args['x-perf'] ?? {};
  checkIdle(source, { shared: true });
  if (workers < 1) throw new Error('max-workers must be greater than zero');
  if (maxChunk < 0) throw new Error('max-chunk must be zero (which means no limit) or positive');
  return { ...site.jobOptions(args, source), ...selection(args, source), source, maxChunk, transaction };
}

function checkCompression({ compress }: BackupCommon, format: string | undefined): void {
  if (compress && format === 'raw') throw new Error("Compression is not supported for the format 'raw'");
}

/** As in QEMU, the job starts while its source is still quiet, so it pauses once before it gets to work. */
async function launch(site: Site, change: Change, options: BackupOptions): Promise<void> {
  checkIdle(options.target);
  checkTarget(site, options.source, options.target);
  if (options.bitmap && options.bitmapMode !== 'never') await openForChange(options.bitmap);
  const job = await site.create(change, new Backup(site, options));
  change.finish.push(await job.hold());
  change.commit.push(() => job.start());
}

export async function blockdevBackup(
  site: Site,
  change: Change,
  args: BlockdevBackup,
  transaction?: JobTransaction,
): Promise<void> {
  const options = await plan(site, change, args, transaction);
  const target = site.find(args.target);
  checkCompression(args, target.driver);
  await launch(site, change, { ...options, target });
}

export async function driveBackup(
  site: Site,
  change: Change,
  args: DriveBackup,
  transaction?: JobTransaction,
): Promise<void> {
  const options = await plan(site, change, args, transaction);
  const { source } = options;
  const image = unfiltered(source);
  const existing = args.mode === 'existing';
  const format = args.format ?? (existing ? undefined : image.driver);
  const sync = options.sync === 'top' && !image.backing ? 'full' : options.sync;
  const backing = sync === 'none' ? source : sync === 'top' ? image.backing : undefined;
  checkCompression(args, format);
  const target = await openTarget(site.graph, {
    filename: args.target,
    format,
    like: source,
    create: existing ? undefined : { size: source.size, backing },
    backing: existing && sync !== 'none' ? undefined : backing,
  });
  await launch(site, change, { ...options, sync, target: change.borrow(target) });
}
