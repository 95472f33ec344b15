// The qcow2 header and its extensions, after docs/interop/qcow2.txt in QEMU.
import { getUint64, hasSignature, MIB, roundUp, viewOf } from '../../bytes.ts';
import { cannotOpen } from '../../error.ts';
import { type BlockNode, SECTOR_SIZE } from '../../node.ts';
import { readSnapshots, type Snapshot } from './snapshot-table.ts';

export const MAGIC = 'QFI\xfb';
export const FIELD = {
  version: 4,
  backingOffset: 8,
  backingLength: 16,
  clusterBits: 20,
  size: 24,
  encryption: 32,
  l1Entries: 36,
  l1Offset: 40,
  refcountTableOffset: 48,
  refcountTableClusters: 56,
  snapshots: 60,
  snapshotsOffset: 64,
  incompatible: 72,
  compatible: 80,
  autoclear: 88,
  refcountOrder: 96,
  headerLength: 100,
  compression: 104,
} as const;
export const V3_HEADER_LENGTH = 104;
export const BACKING_FORMAT_EXTENSION = 0xe2792aca;
export const ENTRY_SIZE = 8;
export const MAX_L1_SIZE = 32 * MIB;
export const MAX_BACKING_NAME = 1023;

export const V2_HEADER_LENGTH = 72;
const MAX_REFCOUNT_TABLE_SIZE = 8 * MIB;
export const CLUSTER_BITS = { min: 9, max: 21 };
export const MAX_REFCOUNT_ORDER = 6;
export const V2_REFCOUNT_ORDER = 4;
export const INCOMPATIBLE = { dirty: 1, corrupt: 2, dataFile: 4, compressionType: 8, extendedL2: 16 };
export const LAZY_REFCOUNTS = 1;
export const COMPRESSION_TYPES = ['zlib', 'zstd'] as const;

const REFUSED_FEATURES: [number, string][] = [
  [INCOMPATIBLE.corrupt, "the qcow2 image is marked corrupt; try 'qemu-img check -r all'"],
  [INCOMPATIBLE.dataFile, 'qcow2 images with an external data file are not supported'],
  [INCOMPATIBLE.extendedL2, 'qcow2 images with extended L2 entries are not supported'],
];

export interface Header {
  version: number;
  clusterBits: number;
  clusterSize: number;
  size: number;
  l1Entries: number;
  l1Offset: number;
  refcountTableOffset: number;
  refcountTableClusters: number;
  refcountOrder: number;
  snapshots: Snapshot[];
  snapshotsOffset: number;
  /** A writer with lazy refcounts did not finish, so the refcounts may be too low. */
  dirty: boolean;
  lazyRefcounts: boolean;
  /** Some extension, such as dirty bitmaps, must be disowned by a writer that does not keep it up. */
  autoclear: boolean;
  compression: (typeof COMPRESSION_TYPES)[number];
  backing?: { filename: string; format?: string };
}

/** How many bytes of the disk one L2 table maps. */
export const l2Coverage = (clusterSize: number): number => (clusterSize / ENTRY_SIZE) * clusterSize;

function readBacking(cluster: Uint8Array, headerLength: number, fail: (cause: string) => never): Header['backing'] {
  const view = viewOf(cluster);
  const text = (offset: number, length: number): string =>
    new TextDecoder().decode(cluster.subarray(offset, offset + length));
  const [nameOffset, nameLength] = [getUint64(view, FIELD.backingOffset), view.getUint32(FIELD.backingLength)];
  if (!nameOffset || !nameLength) return undefined;
  if (nameLength > MAX_BACKING_NAME || nameOffset + nameLength > cluster.length)
    fail('the backing file name is invalid');
  let format: string | undefined;
  for (
    let at = headerLength;
    at + 8 <= nameOffset && view.getUint32(at);
    at += 8 + roundUp(view.getUint32(at + 4), 8)
  ) {
    if (view.getUint32(at) === BACKING_FORMAT_EXTENSION) format = text(at + 8, view.getUint32(at + 4));
  }
  return { filename: text(nameOffset, nameLength), format };
}

export async function readHeader(file: BlockNode): Promise<Header> {
  const refuse = (cause: string): never => {
    throw cannotOpen(file.filename, cause);
  };
  const fail = (cause: string): never => refuse(`the qcow2 image is corrupt: ${cause}`);
  const start = await file.bytes(0, SECTOR_SIZE);
  const view = viewOf(start);
  if (!hasSignature(start, MAGIC)) refuse('Image is not in qcow2 format');
  const version = view.getUint32(FIELD.version);
  if (version !== 2 && version !== 3) refuse(`qcow version ${version} is not supported`);
  if (view.getUint32(FIELD.encryption)) refuse('the qcow2 image is encrypted, which is not supported');
  const clusterBits = view.getUint32(FIELD.clusterBits);
  if (clusterBits < CLUSTER_BITS.min || clusterBits > CLUSTER_BITS.max) fail(`its cluster size is 2^${clusterBits}`);
  const clusterSize = 2 ** clusterBits;

  const flags = (field: number): bigint => (version === 3 ? view.getBigUint64(field) : 0n);
  const has = (feature: number): boolean => (flags(FIELD.incompatible) & BigInt(feature)) !== 0n;
  for (const [feature, cause] of REFUSED_FEATURES) if (has(feature)) refuse(cause);
  if (flags(FIELD.incompatible) >= INCOMPATIBLE.extendedL2)
    refuse('the qcow2 image uses features that are not supported');
  const headerLength = version === 3 ? view.getUint32(FIELD.headerLength) : V2_HEADER_LENGTH;
  if (headerLength > clusterSize || (version === 3 && headerLength < V3_HEADER_LENGTH))
    fail('its header length is invalid');

  const snapshotsOffset = getUint64(view, FIELD.snapshotsOffset);
  const snapshots = await readSnapshots(file, snapshotsOffset, view.getUint32(FIELD.snapshots));

  const header: Header = {
    version,
    clusterBits,
    clusterSize,
    size: getUint64(view, FIELD.size),
    l1Entries: view.getUint32(FIELD.l1Entries),
    l1Offset: getUint64(view, FIELD.l1Offset),
    refcountTableOffset: getUint64(view, FIELD.refcountTableOffset),
    refcountTableClusters: view.getUint32(FIELD.refcountTableClusters),
    refcountOrder: version === 3 ? view.getUint32(FIELD.refcountOrder) : V2_REFCOUNT_ORDER,
    snapshots: snapshots ?? fail('its snapshot table is invalid'),
    snapshotsOffset,
    dirty: has(INCOMPATIBLE.dirty),
    lazyRefcounts: (flags(FIELD.compatible) & BigInt(LAZY_REFCOUNTS)) !== 0n,
    autoclear: flags(FIELD.autoclear) !== 0n,
    compression: COMPRESSION_TYPES[has(INCOMPATIBLE.compressionType) ? start[FIELD.compression] : 0],
    backing: readBacking(await file.bytes(0, clusterSize), headerLength, fail),
  };
  if (!header.compression) refuse('the qcow2 image uses a compression that is not supported');
  if (header.refcountOrder > MAX_REFCOUNT_ORDER) fail('its refcount width is invalid');
  if (!Number.isSafeInteger(header.size) || header.size > header.l1Entries * l2Coverage(clusterSize)) {
    fail('its L1 table is too small for its size');
  }
  if (!header.refcountTableClusters) fail('it has no refcount table');
  const tables: [string, number, number, number][] = [
    ['L1', header.l1Offset, header.l1Entries * ENTRY_SIZE, MAX_L1_SIZE],
    ['refcount', header.refcountTableOffset, header.refcountTableClusters * clusterSize, MAX_REFCOUNT_TABLE_SIZE],
  ];
  for (const [name, offset, length, limit] of tables) {
    if (length > limit) fail(`its ${name} table is too large`);
    if (length && (!offset || offset % clusterSize)) fail(`its ${name} table is misplaced`);
    if (length && offset + length > roundUp(file.size, clusterSize)) fail(`it is cut short, before its ${name} table`);
  }
  return header;
}

/** Big-endian integers, one after another. Each pair is a width in bytes and a value. */
export function packed(...fields: [4 | 8, number][]): Uint8Array {
  const bytes = new Uint8Array(fields.reduce((sum, [width]) => sum + width, 0));
  let offset = 0;
  for (const [width, value] of fields) {
    if (width === 4) viewOf(bytes).setUint32(offset, value);
    else viewOf(bytes).setBigUint64(offset, BigInt(value));
    offset += width;
  }
  return bytes;
}
