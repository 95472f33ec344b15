import type { Drive } from '../block/drive.ts';
import { DriveStats } from '../block/drive/stats.ts';
import { explicit } from '../block/jobs/filter.ts';
import type { BlockNode } from '../block/node.ts';
import type { BlockDeviceStats, BlockStats } from '../qapi/generated/types.ts';

const FILE_COUNTERS = { driver: 'file', 'discard-nb-ok': 0, 'discard-nb-failed': 0, 'discard-bytes-ok': 0 } as const;

const nanoseconds = (milliseconds: number): number => Math.round(Math.max(0, milliseconds) * 1e6);

/** Without a drive's statistics, those of a bare node. No device discards, and no requests are merged. */
function counters(node: BlockNode | undefined, stats?: DriveStats): BlockDeviceStats {
  const { read, write, flush } = stats ?? new DriveStats();
  return {
    rd_bytes: read.bytes,
    wr_bytes: write.bytes,
    unmap_bytes: 0,
    rd_operations: read.operations,
    wr_operations: write.operations,
    flush_operations: flush.operations,
    unmap_operations: 0,
    rd_total_time_ns: nanoseconds(read.milliseconds),
    wr_total_time_ns: nanoseconds(write.milliseconds),
    flush_total_time_ns: nanoseconds(flush.milliseconds),
    unmap_total_time_ns: 0,
    wr_highest_offset: node?.highestWrite ?? 0,
    rd_merged: 0,
    wr_merged: 0,
    unmap_merged: 0,
    failed_rd_operations: read.failed,
    failed_wr_operations: write.failed,
    failed_flush_operations: flush.failed,
    failed_unmap_operations: 0,
    invalid_rd_operations: read.invalid,
    invalid_wr_operations: write.invalid,
    invalid_flush_operations: flush.invalid,
    invalid_unmap_operations: 0,
    account_invalid: Boolean(stats),
    account_failed: Boolean(stats),
    timed_stats: [],
  };
}

export function nodeStats(node: BlockNode, withBacking: boolean): BlockStats {
  return {
    'node-name': node.name,
    stats: counters(node),
    'driver-specific': node.driver === 'file' ? FILE_COUNTERS : undefined,
    parent: node.file && nodeStats(node.file, withBacking),
    backing: withBacking && node.backing ? nodeStats(explicit(node.backing), withBacking) : undefined,
  };
}

/** `now` is the host's monotonic time. */
export function driveStats({ name, qdev, medium, io: { stats } }: Drive, now: number): BlockStats {
  const idle = stats.lastAccess === undefined ? undefined : nanoseconds(now - stats.lastAccess);
  return {
    device: name,
    qdev: qdev || undefined,
    ...(medium && nodeStats(explicit(medium), true)),
    stats: { ...counters(medium && explicit(medium), stats), idle_time_ns: idle },
  };
}
