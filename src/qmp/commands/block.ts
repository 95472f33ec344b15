import { roundUp } from '../../block/bytes.ts';
import type { Drive } from '../../block/drive.ts';
import type { ThrottleLimits } from '../../block/drive/throttle.ts';
import { describeNode } from '../../block/info.ts';
import { checkIdle } from '../../block/jobs/blockers.ts';
import { explicit } from '../../block/jobs/filter.ts';
import type { BlockNode } from '../../block/node.ts';
import type { Machine } from '../../machine/machine.ts';
import type { BlockDeviceInfo, BlockInfo } from '../../qapi/generated/types.ts';
import { driveStats, nodeStats } from '../block-stats.ts';
import { badParameter } from '../errors.ts';
import type { Arguments, Handlers } from '../handlers.ts';
import { findDrive, findNode, mediumOf } from '../lookup.ts';

/** QEMU reports a burst's length only with its rate, and leaves out what is zero. */
function reportedLimits(limits: ThrottleLimits): ThrottleLimits {
  const set = Object.entries(limits).filter(([name, value]) => value && !name.endsWith('_length'));
  const lengths = set
    .filter(([name]) => name.endsWith('_max'))
    .map(([name]) => [`${name}_length`, limits[`${name}_length` as keyof ThrottleLimits] ?? 1]);
  return Object.fromEntries([...set, ...lengths]) as ThrottleLimits;
}

function describeMedium(medium: BlockNode, { io: { throttle, writeCache } }: Drive): BlockDeviceInfo {
  const info = describeNode(explicit(medium));
  const limits = throttle && { ...reportedLimits(throttle.limits), group: throttle.group };
  return { ...info, ...limits, cache: { ...info.cache, writeback: writeCache } };
}

function describeDrive(drive: Drive): BlockInfo {
  const { name, qdev, kind, medium, tray } = drive;
  return {
    device: name,
    qdev: qdev || undefined,
    type: 'unknown',
    removable: drive.removable,
    locked: tray.locked,
    tray_open: drive.hasTray ? tray.open : undefined,
    'io-status': kind === 'disk' || kind === 'cdrom' ? drive.io.status : undefined,
    inserted: medium && describeMedium(medium, drive),
  };
}

async function resize(machine: Machine, args: Arguments<'block_resize'>): Promise<void> {
  const { size } = args;
  const node = findNode(machine, args.device, args['node-name']);
  checkIdle(node);
  if (size < 0) throw badParameter('size', 'a >0 size');
  if (node.readOnly) throw new Error('Block node is read-only');

  const drives = machine.drives.filter(({ medium }) => medium === node);
  const fixed = drives.find(({ kind }) => kind === 'cdrom' || kind === 'floppy');
  if (fixed) throw new Error(`Device '${fixed.label}' cannot follow a change of size`);
  node.retain();
  try {
    await Promise.all(drives.map((drive) => drive.drain()));
    await node.resize(size);
    for (const { marks, granularity } of node.bitmaps) marks.remove(roundUp(size, granularity), Infinity);
    for (const drive of drives) drive.resized();
  } finally {
    await node.release();
  }
}

export const block: Handlers<'block'> = {
  'query-block': (_, { machine }) => machine.drives.map(describeDrive),
  block_resize: (args, { machine }) => resize(machine, args),

  'query-named-block-nodes': ({ flat }, { machine }) =>
    machine.blocks.nodes().map((node) => describeNode(node, flat ? 'flat' : 'whole')),

  'query-blockstats': (args, { machine, server }) =>
    args['query-nodes']
      ? machine.blocks
          .nodes()
          .toReversed()
          .map((node) => nodeStats(node, false))
      : machine.drives.map((drive) => driveStats(drive, server.host.now())),

  block_set_io_throttle({ device, id, group, ...limits }, { machine }) {
    const drive = findDrive(machine, { device, id });
    mediumOf(drive);
    drive.setThrottle(limits, group, machine.drives);
  },

  'block-set-write-threshold'({ 'node-name': name, 'write-threshold': threshold }, { machine }) {
    const node = machine.blocks.find(name);
    if (!node) throw new Error(`Device '${name}' not found`);
    node.writeThreshold = Number(threshold);
  },
};
