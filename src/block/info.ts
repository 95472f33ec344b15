import type { DirtyBitmap } from './bitmaps/bitmap.ts';
import { explicit, FilterNode } from './jobs/filter.ts';
import type { BlockNode } from './node.ts';

/** QMP's ImageInfo. */
export interface ImageInfo {
  filename: string;
  format: string;
  'virtual-size': number;
  'actual-size': number;
  'backing-image'?: ImageInfo;
}

/** QMP's BlockDirtyInfo. */
export interface BitmapInfo {
  name?: string;
  count: number;
  granularity: number;
  recording: boolean;
  busy: boolean;
  persistent: boolean;
  inconsistent?: boolean;
}

/** QMP's BlockDeviceInfo. */
export interface NodeInfo {
  file: string;
  'node-name': string;
  ro: boolean;
  drv: string;
  backing_file?: string;
  backing_file_depth: number;
  encrypted: boolean;
  detect_zeroes: 'off' | 'on' | 'unmap';
  bps: number;
  bps_rd: number;
  bps_wr: number;
  iops: number;
  iops_rd: number;
  iops_wr: number;
  image: ImageInfo;
  cache: { writeback: boolean; direct: boolean; 'no-flush': boolean };
  write_threshold: number;
  'dirty-bitmaps'?: BitmapInfo[];
}

function describeBitmap(bitmap: DirtyBitmap): BitmapInfo {
  const { name, marks, granularity, recording, busy, persistent, inconsistent } = bitmap;
  return { name, count: marks.count, granularity, recording, busy, persistent, ...(inconsistent && { inconsistent }) };
}

/** How much of a chain to show: one image, all but the filters that jobs add unasked, or all. */
type View = 'flat' | 'explicit' | 'whole';

const below = ({ backing }: BlockNode, view: View): BlockNode | undefined =>
  view === 'flat' ? undefined : backing && (view === 'explicit' ? explicit(backing) : backing);

function describeImage(node: BlockNode, view: View): ImageInfo {
  const backing = below(node, view);
  return {
    filename: node.filename,
    format: node.driver,
    'virtual-size': node.size,
    'actual-size': node.actualSize,
    ...node.imageDetails(),
    ...(backing && { 'backing-image': describeImage(backing, view) }),
  };
}

const depthOf = ({ 'backing-image': backing }: ImageInfo): number => (backing ? 1 + depthOf(backing) : 0);

/** Throttling and the write cache belong to a drive, which lays its own figures over these. */
export function describeNode(node: BlockNode, view: View = 'explicit'): NodeInfo {
  const image = describeImage(node, view);
  return {
    file: node.filename,
    'node-name': node.name,
    ro: node.readOnly,
    drv: node.driver,
    ...(node.backing && !(node instanceof FilterNode) && { backing_file: node.backing.filename }),
    backing_file_depth: depthOf(image),
    encrypted: false,
    detect_zeroes: node.settings.detectZeroes,
    bps: 0,
    bps_rd: 0,
    bps_wr: 0,
    iops: 0,
    iops_rd: 0,
    iops_wr: 0,
    image,
    cache: { writeback: true, direct: node.settings.direct, 'no-flush': node.settings.noFlush },
    write_threshold: node.writeThreshold,
    ...(node.bitmaps.length > 0 && { 'dirty-bitmaps': node.bitmaps.map(describeBitmap) }),
  };
}
