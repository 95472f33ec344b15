import type { FormatSource } from '../drivers.ts';
import { readHeader } from './header.ts';
import { Mapping } from './mapping.ts';
import { Qcow2Node } from './node.ts';

/** Options that tune QEMU's caches and discards, and change nothing that a guest reads. */
const HINTS = [
  'lazy-refcounts',
  'pass-discard-request',
  'pass-discard-snapshot',
  'pass-discard-other',
  'overlap-check',
  'cache-size',
  'l2-cache-size',
  'l2-cache-entry-size',
  'refcount-cache-size',
  'cache-clean-interval',
];

/** The caller supplies the backing node. */
export async function openQcow2({ file, options, host }: FormatSource): Promise<Qcow2Node> {
  for (const hint of HINTS) options.string(hint);
  const header = await readHeader(file);
  const node = new Qcow2Node(file, header, await Mapping.load(file, header), host);
  await node.loadBitmaps();
  return node;
}
