import { ascii, isPowerOfTwo, KIB } from '../../bytes.ts';
import { BlockError } from '../../error.ts';
import { layOutExtensions } from './extensions.ts';
import {
  CLUSTER_BITS,
  COMPRESSION_TYPES,
  ENTRY_SIZE,
  FIELD,
  type Header,
  INCOMPATIBLE,
  l2Coverage,
  LAZY_REFCOUNTS,
  MAGIC,
  MAX_L1_SIZE,
  MAX_REFCOUNT_ORDER,
  packed,
  V2_REFCOUNT_ORDER,
  V3_HEADER_LENGTH,
} from './header.ts';
import { setCount } from './refcounts.ts';
import { Table } from './table.ts';

export const CLUSTER_SIZE = 64 * KIB;
const REFCOUNT_BITS = 2 ** V2_REFCOUNT_ORDER;
/** The compression type and its padding. */
const COMPRESSION_FIELD_SIZE = 8;

type Features = Pick<Header, 'version' | 'clusterSize' | 'lazyRefcounts' | 'compression'> & { refcountBits: number };

export interface NewQcow2 extends Partial<Features> {
  size: number;
  backing?: Header['backing'];
  /** The clusters of the disk that the image holds, in rising order. */
  clusters?: readonly number[];
}

/** Fills in the defaults, and refuses what the format does not allow. */
function complete(image: NewQcow2): NewQcow2 & Features {
  const { version = 3, clusterSize = CLUSTER_SIZE, refcountBits = REFCOUNT_BITS } = image;
  const { lazyRefcounts = false, compression = 'zlib' } = image;
  const [min, max] = [2 ** CLUSTER_BITS.min, 2 ** CLUSTER_BITS.max];
  if (!isPowerOfTwo(clusterSize) || clusterSize < min || clusterSize > max)
    throw new BlockError(`Cluster size must be a power of two between ${min} and ${max / KIB}k`);
  if (!isPowerOfTwo(refcountBits) || refcountBits > 2 ** MAX_REFCOUNT_ORDER)
    throw new BlockError(`Refcount width must be a power of two and may not exceed ${2 ** MAX_REFCOUNT_ORDER} bits`);
  if (version === 2 && (lazyRefcounts || refcountBits !== REFCOUNT_BITS || compression !== 'zlib'))
    throw new BlockError('Lazy refcounts, other refcount widths and zstd need version=v3');
  return { ...image, version, clusterSize, refcountBits, lazyRefcounts, compression };
}

function headerCluster(image: NewQcow2 & Features, fields: [number, Uint8Array][]): Uint8Array {
  const { version, size, clusterSize, refcountBits, lazyRefcounts, backing } = image;
  const cluster = new Uint8Array(clusterSize);
  const compression = COMPRESSION_TYPES.indexOf(image.compression);
  const length = V3_HEADER_LENGTH + (compression && COMPRESSION_FIELD_SIZE);
  cluster.set(ascii(MAGIC));
  cluster.set(packed([4, version]), FIELD.version);
  cluster.set(packed([4, Math.log2(clusterSize)], [8, size]), FIELD.clusterBits);
  cluster.set(packed([8, compression && INCOMPATIBLE.compressionType]), FIELD.incompatible);
  cluster.set(packed([8, lazyRefcounts ? LAZY_REFCOUNTS : 0]), FIELD.compatible);
  cluster.set(packed([4, Math.log2(refcountBits)], [4, length]), FIELD.refcountOrder);
  cluster[FIELD.compression] = compression;
  for (const [offset, bytes] of fields) cluster.set(bytes, offset);
  // This also clears the fields that a shorter header lacks.
  layOutExtensions(cluster, new Map(), backing);
  return cluster;
}

/**
 * Lays out an image so that it can be written from front to back: header, refcount table and blocks, L1 and
 * L2 tables. The data of `clusters` follows this metadata, in order, and ends at `fileSize`.
 */
export function layOutQcow2(options: NewQcow2): { fileSize: number; metadata: Iterable<Uint8Array> } {
  const image = complete(options);
  const { size, clusters = [], clusterSize, refcountBits } = image;
  const perTable = clusterSize / ENTRY_SIZE;
  const perBlock = (clusterSize * 8) / refcountBits;
  const l1Entries = Math.max(1, Math.ceil(size / l2Coverage(clusterSize)));
  if (l1Entries * ENTRY_SIZE > MAX_L1_SIZE) throw new BlockError('The image is too large for its cluster size');
  const l1Clusters = Math.ceil(l1Entries / perTable);
  const tables = [...new Set(clusters.map((cluster) => Math.floor(cluster / perTable)))];
  const others = 1 + l1Clusters + tables.length + clusters.length;
  let blocks = 1;
  while (blocks * perBlock < others + blocks + Math.ceil(blocks / perTable)) blocks++;
  const tableClusters = Math.ceil(blocks / perTable);
  const firstBlock = 1 + tableClusters;
  const firstL1 = firstBlock + blocks;
  const firstL2 = firstL1 + l1Clusters;
  const firstData = firstL2 + tables.length;
  const total = firstData + clusters.length;
  const newTable = (length: number): Table => new Table(new Uint8Array(length * clusterSize));

  function* metadata(): Generator<Uint8Array> {
    yield headerCluster(image, [
      [FIELD.l1Entries, packed([4, l1Entries], [8, firstL1 * clusterSize])],
      [FIELD.refcountTableOffset, packed([8, clusterSize], [4, tableClusters])],
    ]);
    const refcountTable = newTable(tableClusters);
    for (let i = 0; i < blocks; i++) refcountTable.set(i, (firstBlock + i) * clusterSize, false);
    yield refcountTable.bytes;
    for (let i = 0; i < blocks; i++) {
      const block = new Uint8Array(clusterSize);
      for (let j = 0; j < Math.min(perBlock, total - i * perBlock); j++) setCount(block, j, refcountBits, 1);
      yield block;
    }
    const l1 = newTable(l1Clusters);
    tables.forEach((index, i) => l1.set(index, (firstL2 + i) * clusterSize, true));
    yield l1.bytes;
    let next = 0;
    for (const index of tables) {
      const l2 = newTable(1);
      for (; Math.floor(clusters[next] / perTable) === index; next++) {
        l2.set(clusters[next] % perTable, (firstData + next) * clusterSize, true);
      }
      yield l2.bytes;
    }
  }
  return { fileSize: total * clusterSize, metadata: metadata() };
}
