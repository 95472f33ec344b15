import { isPowerOfTwo, MIB } from '../../block/bytes.ts';
import { checkIdle } from '../../block/jobs/blockers.ts';
import { Mirror, type MirrorOptions } from '../../block/jobs/mirror.ts';
import { openTarget } from '../../block/jobs/targets.ts';
import type { Change } from '../../block/jobs/topology.ts';
import { SECTOR_SIZE } from '../../block/node.ts';
import type { DriveMirror, MirrorCommon } from '../../qapi/generated/types.ts';
import { badParameter } from '../errors.ts';
import type { Arguments } from '../handlers.ts';
import { checkTarget, type Site } from './site.ts';

const MAX_GRANULARITY = 64 * MIB;

function plan(site: Site, args: MirrorCommon): Omit<MirrorOptions, 'target'> {
  const { granularity, 'buf-size': bufferSize = 0, sync } = args;
  const source = site.findRoot(args.device);
  checkIdle(source);
  if (granularity && (granularity < SECTOR_SIZE || granularity > MAX_GRANULARITY))
    throw badParameter('granularity', 'a value in range [512B, 64MB]');
  if (granularity && !isPowerOfTwo(granularity)) throw badParameter('granularity', 'a power of 2');
  if (bufferSize < 0) throw new Error("Invalid parameter 'buf-size'");
  if (sync === 'incremental' || sync === 'bitmap') throw new Error(`Sync mode '${sync}' not supported`);
  // Only filters may lie between a source and the node to replace, and every filter belongs to a job.
  if (args.replaces !== undefined && site.findNamed(args.replaces) !== source)
    throw new Error(
      `Cannot replace '${args.replaces}' by a node mirrored from '${source.name}': their data may differ`,
    );
  return {
    ...site.jobOptions(args, source),
    source,
    sync: sync === 'top' && !source.backing ? 'full' : sync,
    granularity,
    bufferSize,
    writeBlocking: args['copy-mode'] === 'write-blocking',
  };
}

export function blockdevMirror(site: Site, args: Arguments<'blockdev-mirror'>): Mirror {
  const options = plan(site, args);
  const target = site.find(args.target);
  checkIdle(target);
  checkTarget(site, options.source, target);
  return new Mirror(site, { ...options, target });
}

export async function driveMirror(site: Site, args: DriveMirror, change: Change): Promise<Mirror> {
  const options = plan(site, args);
  const { source, sync } = options;
  const nodeName = args['node-name'];
  if (args.replaces !== undefined && nodeName === undefined)
    throw new Error('a node-name must be provided when replacing a named node of the graph');
  const existing = args.mode === 'existing';
  const backing = sync === 'none' ? source : sync === 'top' ? source.backing : undefined;
  const target = await openTarget(site.graph, {
    filename: args.target,
    format: args.format ?? (existing ? undefined : source.driver),
    nodeName,
    like: source,
    create: existing ? undefined : { size: source.size, backing },
    backing: existing ? undefined : backing,
  });
  checkTarget(site, source, change.borrow(target));
  return new Mirror(site, { ...options, target, blank: !existing });
}
