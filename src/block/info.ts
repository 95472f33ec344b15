import type { BlockNode } from './node.ts';

/** QMP's ImageInfo. */
export interface ImageInfo {
  filename: string;
  format: string;
  'virtual-size': number;
  'actual-size': number;
  'backing-image'?: ImageInfo;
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
}

function describeImage(node: BlockNode, flat: boolean): ImageInfo {
  return {
    filename: node.filename,
    format: node.driver,
    'virtual-size': node.size,
    'actual-size': node.actualSize,
    ...node.imageDetails(),
    ...(node.backing && !flat && { 'backing-image': describeImage(node.backing, flat) }),
  };
}

const depthOf = (node: BlockNode): number => (node.backing ? 1 + depthOf(node.backing) : 0);

/** Throttling and the write cache belong to a drive, which lays its own figures over these. */
export function describeNode(node: BlockNode, { flat = false }: { flat?: boolean } = {}): NodeInfo {
  return {
    file: node.filename,
    'node-name': node.name,
    ro: node.readOnly,
    drv: node.driver,
    ...(node.backing && { backing_file: node.backing.filename }),
    backing_file_depth: flat ? 0 : depthOf(node),
    encrypted: false,
    detect_zeroes: node.settings.detectZeroes,
    bps: 0,
    bps_rd: 0,
    bps_wr: 0,
    iops: 0,
    iops_rd: 0,
    iops_wr: 0,
    image: describeImage(node, flat),
    cache: { writeback: true, direct: node.settings.direct, 'no-flush': node.settings.noFlush },
    write_threshold: node.writeThreshold,
  };
}
