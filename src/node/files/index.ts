import { readdir, realpath } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { matchName } from '../../block/filename.ts';
import type { BlockHost, FileSystem } from '../../block/host.ts';
import { FileNode } from './file-node.ts';
import { openScratch } from './scratch.ts';

/** Takes a file URL, and QEMU's `file:` prefix. */
const pathOf = (filename: string): string =>
  resolve(filename.startsWith('file://') ? fileURLToPath(filename) : filename.replace(/^file:/, ''));

async function beside(filename: string, reference: string): Promise<string | undefined> {
  const folder = dirname(pathOf(filename));
  const wanted = resolve(folder, reference);
  try {
    const home = await realpath(folder);
    if ((await realpath(dirname(wanted))) !== home) return undefined;
    const name = matchName(await readdir(folder), basename(wanted));
    if (!name) return undefined;
    // A link that came with the image could lead anywhere, and hidden files are where secrets live.
    const target = await realpath(join(folder, name));
    return dirname(target) === home && !basename(target).startsWith('.') ? join(dirname(filename), name) : undefined;
  } catch {
    return undefined;
  }
}

const files: FileSystem = {
  open: async (filename, options) => new FileNode(filename, pathOf(filename), options),
  create: async (filename) => new FileNode(filename, pathOf(filename), { create: true }),
  absolute: pathOf,
  beside,
};

function defaultHome(): string {
  const { DRIVEBAY_HOME, XDG_DATA_HOME, LOCALAPPDATA } = process.env;
  return DRIVEBAY_HOME || join(XDG_DATA_HOME || LOCALAPPDATA || join(homedir(), '.local', 'share'), 'drivebay');
}

export interface NodeBlockHostOptions {
  /** The folder of the library and of saved machines. It is made when first needed. */
  home?: string;
  /** Keeps the library and saved machines in memory. */
  isolated?: boolean;
  warn?: (message: string) => void;
}

export function createBlockHost({ home, isolated, warn }: NodeBlockHostOptions = {}): BlockHost {
  const openStore: BlockHost['openStore'] = async () =>
    (await import('./directory-store.ts')).DirectoryStore.open(resolve(home ?? defaultHome()));
  return {
    files,
    openStore: isolated ? undefined : openStore,
    openScratch,
    setTimer(milliseconds, fire) {
      const timer = setTimeout(fire, milliseconds);
      return () => clearTimeout(timer);
    },
    now: Date.now,
    warn: warn ?? ((message) => console.error(`drivebay: warning: ${message}`)),
  };
}
