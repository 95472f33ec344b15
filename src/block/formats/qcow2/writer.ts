import { ascii, roundUp } from '../../bytes.ts';
import { BlockError } from '../../error.ts';
import {
  BACKING_FORMAT_EXTENSION,
  ENTRY_SIZE,
  FIELD,
  type Header,
  l2Coverage,
  MAGIC,
  MAX_BACKING_NAME,
  packed,
  V3_HEADER_LENGTH,
} from './header.ts';
import { setCount } from './refcounts.ts';
import { Table } from './table.ts';

const CLUSTER_BITS = 16;
const REFCOUNT_ORDER = 4;
export const CLUSTER_SIZE = 2 ** CLUSTER_BITS;
const PER_TABLE = CLUSTER_SIZE / ENTRY_SIZE;
const PER_BLOCK = (CLUSTER_SIZE * 8) / 2 ** REFCOUNT_ORDER;

export interface NewQcow2 {
  size: number;
  backing?: Header['backing'];
  /** The clusters of the disk that the image holds, in rising order. */
  clusters?: readonly number[];
}

function headerCluster({ size, backing }: NewQcow2, fields: [number, Uint8Array][]): Uint8Array {
  const cluster = new Uint8Array(CLUSTER_SIZE);
  cluster.set(ascii(MAGIC));
  cluster.set(packed([4, 3]), FIELD.version);
  cluster.set(packed([4, CLUSTER_BITS], [8, size]), FIELD.clusterBits);
  cluster.set(packed([4, REFCOUNT_ORDER], [4, V3_HEADER_LENGTH]), FIELD.refcountOrder);
  for (const [offset, bytes] of fields) cluster.set(bytes, offset);
  if (!backing) return cluster;

  let end = V3_HEADER_LENGTH;
  if (backing.format) {
    cluster.set([...packed([4, BACKING_FORMAT_EXTENSION], [4, backing.format.length]), ...ascii(backing.format)], end);
    end += 8 + roundUp(backing.format.length, 8);
  }
  const name = new TextEncoder().encode(backing.filename);
  if (name.length > MAX_BACKING_NAME) throw new BlockError('Backing file name too long');
  // An empty extension ends the list.
  cluster.set(name, end + 8);
  cluster.set(packed([8, end + 8], [4, name.length]), FIELD.backingOffset);
  return cluster;
}

/**
 * Lays out a version 3 image so that it can be written from front to back: header, refcount table and blocks, L1 and
 * L2 tables. The data of `clusters` follows this metadata, in order, and ends at `fileSize`.
 */
export function layOutQcow2(image: NewQcow2): { fileSize: number; metadata: Iterable<Uint8Array> } {
  const { size, clusters = [] } = image;
  const l1Entries = Math.max(1, Math.ceil(size / l2Coverage(CLUSTER_SIZE)));
  const l1Clusters = Math.ceil(l1Entries / PER_TABLE);
  const tables = [...new Set(clusters.map((cluster) => Math.floor(cluster / PER_TABLE)))];
  const others = 1 + l1Clusters + tables.length + clusters.length;
  let blocks = 1;
  while (blocks * PER_BLOCK < others + blocks + Math.ceil(blocks / PER_TABLE)) blocks++;
  const tableClusters = Math.ceil(blocks / PER_TABLE);
  const firstBlock = 1 + tableClusters;
  const firstL1 = firstBlock + blocks;
  const firstL2 = firstL1 + l1Clusters;
  const firstData = firstL2 + tables.length;
  const total = firstData + clusters.length;
  const newTable = (length: number): Table => new Table(new Uint8Array(length * CLUSTER_SIZE));

  function* metadata(): Generator<Uint8Array> {
    yield headerCluster(image, [
      [FIELD.l1Entries, packed([4, l1Entries], [8, firstL1 * CLUSTER_SIZE])],
      [FIELD.refcountTableOffset, packed([8, CLUSTER_SIZE], [4, tableClusters])],
    ]);
    const refcountTable = newTable(tableClusters);
    for (let i = 0; i < blocks; i++) refcountTable.set(i, (firstBlock + i) * CLUSTER_SIZE, false);
    yield refcountTable.bytes;
    for (let i = 0; i < blocks; i++) {
      const block = new Uint8Array(CLUSTER_SIZE);
      for (let j = 0; j < Math.min(PER_BLOCK, total - i * PER_BLOCK); j++) setCount(block, j, 2 ** REFCOUNT_ORDER, 1);
      yield block;
    }
    const l1 = newTable(l1Clusters);
    tables.forEach((index, i) => l1.set(index, (firstL2 + i) * CLUSTER_SIZE, true));
    yield l1.bytes;
    let next = 0;
    for (const index of tables) {
      const l2 = newTable(1);
      for (; Math.floor(clusters[next] / PER_TABLE) === index; next++) {
        l2.set(clusters[next] % PER_TABLE, (firstData + next) * CLUSTER_SIZE, true);
      }
      yield l2.bytes;
    }
  }
  return { fileSize: total * CLUSTER_SIZE, metadata: metadata() };
}
