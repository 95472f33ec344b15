import type { BlockNode } from './node.ts';
import type { ChunkStore, VolumeStore } from './store/store.ts';

/** A host's own files. Only Node has them. */
export interface FileSystem {
  /** Opens a path as a protocol node, read-only at first. Errors name the path. */
  open(path: string, options?: { locking: boolean }): Promise<BlockNode>;
  absolute(path: string): string;
  /** Makes a file, or empties it, and opens it for writing. */
  create(path: string): Promise<BlockNode>;
  /**
   * The path of a file that the image at `path` refers to, or undefined unless it lies in the same folder.
   * Letter case is ignored where that is the only way to find it.
   */
  beside(path: string, reference: string): Promise<string | undefined>;
}

/** What the block layer needs from a browser or from Node. */
export interface BlockHost {
  /** Without it, a plain filename is a URL relative to `baseUrl`. */
  readonly files?: FileSystem;
  readonly baseUrl?: string;
  /**
   * Opens the store of the image library, saved overlays and the HTTP cache. Rejects where storage is denied.
   * Without it, all of these are kept in memory.
   */
  openStore?(): Promise<VolumeStore>;
  /** Room for data that is too large for memory, and that need not outlive the machine. By default, the store. */
  openScratch?(): Promise<ChunkStore>;
  /** Calls back once, unless the returned function is called first. */
  setTimer(milliseconds: number, fire: () => void): () => void;
  /** Milliseconds since 1970. */
  now(): number;
  /** Tells the developer something: standard error, or the console. */
  warn(message: string): void;
}
