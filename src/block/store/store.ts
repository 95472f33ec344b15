import { GIB, KIB } from '../bytes.ts';
import type { MediumKind } from '../node.ts';

/** Records of this size move through IndexedDB twice as fast as those of 64 KiB. */
export const CHUNK_SIZE = 256 * KIB;
/** The most that is taken from an archive, or from a server that has no ranges. */
export const MAX_STREAMED_SIZE = 16 * GIB;

/** Chunks by index. A chunk's trailing zeros are left off, so it may be empty. */
export type Chunks = ReadonlyMap<number, Uint8Array>;

/** The chunks of one volume. */
export interface ChunkStore {
  get(indices: readonly number[]): Promise<(Uint8Array | undefined)[]>;
  /** Stores all of them or none, and keeps no buffer. Fails with ENOSPC when there is no room. */
  put(chunks: Chunks): Promise<void>;
  close(): Promise<void>;
}

interface RecordBase {
  /** Letters and digits; unique in the store. */
  id: string;
  name: string;
  /** The size of what the volume holds, in bytes. */
  size: number;
  /** How many chunks are stored. */
  chunks: number;
  /** Milliseconds since 1970. */
  modified: number;
}

/** A file in the library. An incomplete one is still being written, or was left so by a crash. */
export interface ImageRecord extends RecordBase {
  kind: 'image';
  complete: boolean;
  /** The kind of drive that it suits. Missing for a file that is no image, or only part of one. */
  medium?: MediumKind;
  digest: string;
}

/** What a saved machine wrote over the image whose filename is `source`. */
export interface OverlayRecord extends RecordBase {
  kind: 'overlay';
  machine: string;
  /** The drive, for a hard disk. Empty for a removable medium, whose writes follow it from drive to drive. */
  drive: string;
  source: string;
  fingerprint: string;
}

/** The parts of the URL in `name` that have been downloaded. */
export interface CacheRecord extends RecordBase {
  kind: 'cache';
  version: string;
  /** Set once all of a file that could not be read by ranges is there. Chunks of zeros are then left out. */
  digest?: string;
}

/** Deleted as soon as nobody holds its lock. */
export interface ScratchRecord extends RecordBase {
  kind: 'scratch';
}

export type VolumeRecord = ImageRecord | OverlayRecord | CacheRecord | ScratchRecord;

export type Unlock = () => Promise<void>;

export interface StoreSpace {
  /** Bytes, where the host can tell. */
  used?: number;
  quota?: number;
  /** False if the browser may evict the store when space runs short. */
  persistent: boolean;
}

/** Volumes that outlive the machine. Other tabs or processes use the same store, so writers take locks. */
export interface VolumeStore {
  list(): Promise<VolumeRecord[]>;
  indices(id: string): Promise<number[]>;
  get(id: string, indices: readonly number[]): Promise<(Uint8Array | undefined)[]>;
  /** Stores the record and the chunks atomically; images and overlays durably too. ENOSPC when there is no room. */
  commit(record: VolumeRecord, chunks: Chunks): Promise<void>;
  /** Gives a new volume the chunks that another had at one instant. */
  copy(id: string, to: VolumeRecord): Promise<void>;
  remove(id: string): Promise<void>;
  /** Takes a lock that ends with its holder at the latest. Undefined if somebody has it. */
  lock(name: string, mode: 'exclusive' | 'shared'): Promise<Unlock | undefined>;
  space(): Promise<StoreSpace>;
  close(): Promise<void>;
}

/** The most space that a volume's chunks take. */
export const storedSize = ({ size, chunks }: VolumeRecord): number => Math.min(size || Infinity, chunks * CHUNK_SIZE);
