import type { BlockHost } from '../../src/block/host.ts';
import { IndexedDbStore } from './indexed-db.ts';

export interface BrowserBlockHostOptions {
  /** The page's address, which relative filenames start from. */
  baseUrl: string;
  /** Never touches IndexedDB: the library starts empty, and everything is kept in memory. */
  isolated?: boolean;
}

export function createBlockHost({ baseUrl, isolated }: BrowserBlockHostOptions): BlockHost {
  return {
    baseUrl,
    openStore: isolated ? undefined : () => IndexedDbStore.open(),
    setTimer(milliseconds, fire) {
      const timer = setTimeout(fire, milliseconds);
      return () => clearTimeout(timer);
    },
    now: Date.now,
    warn: (message) => console.warn(`Drivebay: ${message}`),
  };
}
