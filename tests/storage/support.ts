import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterEach, beforeEach, expect } from 'vitest';
import { BlockGraph, type GraphOptions } from '../../src/block/graph.ts';
import type { BlockHost } from '../../src/block/host.ts';
import type { BlockNode } from '../../src/block/node.ts';
import { createBlockHost } from '../../src/node/files/index.ts';
import { dice, noise } from './seeded.ts';

export { dice, noise };
export { KIB, MIB, GIB } from '../../src/block/bytes.ts';

/** A disk with noise, text and holes in it. */
export function diskBytes(size: number, seed = 1) {
  const roll = dice(seed);
  const bytes = Buffer.alloc(size);
  for (let i = 0; i < 12; i++) {
    const part = bytes.subarray(roll(size)).subarray(0, roll(size >> 3));
    if (i % 2) part.fill(`line ${i} of some text\n`);
    else noise(part.length, `${seed} ${i}`).copy(part);
  }
  bytes.write('\x55\xaa', 510, 'latin1');
  bytes[size - 1] = 0x42;
  return bytes;
}

export const sha = (bytes: Uint8Array) => `${bytes.length} ${createHash('sha256').update(bytes).digest('hex')}`;

/** Reads all of a node, in pieces that are aligned to nothing, and by the fast path where that is offered. */
export async function expectContents(node: BlockNode, expected: Uint8Array) {
  const bytes = Buffer.alloc(node.size, 0xee);
  for (let offset = 0; offset < node.size; offset += 100_003) {
    const part = bytes.subarray(offset, offset + 100_003);
    if (!node.tryRead(offset, part)) await node.read(offset, part);
  }
  expect(sha(bytes)).toBe(sha(expected));
}

/** A folder for each test, with the tools and graphs that work in it. */
export function useWorkspace() {
  let folder = '';
  let graphs: BlockGraph[] = [];
  beforeEach(() => void (folder = mkdtempSync(join(tmpdir(), 'drivebay-storage-'))));
  afterEach(async () => {
    for (const graph of graphs) await graph.close().catch(() => {});
    graphs = [];
    rmSync(folder, { recursive: true });
  });

  const path = (name: string) => join(folder, name);
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin`, LC_ALL: 'C.UTF-8' };
  const host = (): BlockHost => createBlockHost({ home: path('home'), warn() {} });
  function graph(options?: GraphOptions, overrides?: Partial<BlockHost>) {
    graphs.push(new BlockGraph({ ...host(), ...overrides }, options));
    return graphs.at(-1)!;
  }
  return {
    path,
    host,
    graph,
    read: (name: string) => readFileSync(path(name)),
    write(name: string, contents: Uint8Array | string) {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(path(name), contents);
      return path(name);
    },
    /** Runs a shell command there. It must succeed. */
    sh: (command: string) => execFileSync('bash', ['-ec', command], { cwd: folder, env, stdio: 'pipe' }).toString(),
    open: (name: string, options = {}) => graph().open({ filename: path(name), 'read-only': true, ...options }),
  };
}
