// Reading and relinking chains of backing files.
import { isZero } from '../bytes.ts';
import { BlockError } from '../error.ts';
import { writeBackingReference } from '../formats/qcow2/extensions.ts';
import type { Header } from '../formats/qcow2/header.ts';
import { Qcow2Node } from '../formats/qcow2/node.ts';
import type { BlockGraph } from '../graph.ts';
import type { BlockNode } from '../node.ts';
import { OverlayNode } from '../overlay/node.ts';
import { unfiltered } from './filter.ts';

export type BackingReference = Header['backing'];

const HAS_PROTOCOL = /^[a-z][\w+-]+:/i;
const HAS_FOLDER = /[\\/]/;

/** From `top` down to, but without, `base`. */
export function chainOf(top: BlockNode | undefined, base?: BlockNode): BlockNode[] {
  return top && top !== base ? [top, ...chainOf(top.backing, base)] : [];
}

/** Whether the first run of a range comes from `top` or from an image between it and `base`. */
export async function allocationAbove(
  top: BlockNode | undefined,
  base: BlockNode | undefined,
  offset: number,
  length: number,
): Promise<{ allocated: boolean; length: number }> {
  if (!top || top === base) return { allocated: false, length };
  // Past its end an image reads as zeros, which hide the base.
  if (offset >= top.size) return { allocated: base !== undefined, length };
  const extent = await top.extent(offset, Math.min(length, top.size - offset));
  if (extent.kind !== 'unallocated') return { allocated: true, length: extent.length };
  return allocationAbove(top.backing, base, offset, extent.length);
}

/** Whether the maps of a chain show, without reading it, that a range is all zeros. */
export async function knownZero(node: BlockNode | undefined, start: number, end: number): Promise<boolean> {
  if (!node) return true;
  for (let offset = start; offset < Math.min(end, node.size);) {
    const { kind, length } = await node.extent(offset, Math.min(end, node.size) - offset);
    if (kind === 'data') return false;
    if (kind === 'unallocated' && !(await knownZero(node.backing, offset, offset + length))) return false;
    offset += length;
  }
  return true;
}

export const readsAsZero = async (node: BlockNode, start: number, end: number): Promise<boolean> =>
  (await knownZero(node, start, end)) || isZero(await node.bytes(start, end - start));

export async function relink(node: BlockNode, backing: BlockNode | undefined): Promise<void> {
  const old = node.backing;
  node.backing = backing?.retain();
  await old?.release();
}

/** Changes what shows through a node. An overlay of writes reads through the image that it covers, so that follows. */
export async function setBacking(node: BlockNode, backing: BlockNode | undefined): Promise<void> {
  await relink(node, backing);
  if (node instanceof OverlayNode) await relink(node.source, backing);
}

/** What the header of the image `filename` should call `base`. A relative name is read from the image's folder. */
export function referenceTo(graph: BlockGraph, filename: string, base: BlockNode, name?: string): BackingReference {
  const image = unfiltered(base);
  const asItIs = HAS_PROTOCOL.test(image.filename) || !HAS_FOLDER.test(filename);
  return { filename: name ?? (asItIs ? image.filename : graph.sources.absolute(image.filename)), format: image.driver };
}

/** Changes the header. An image under an overlay of writes keeps its own, which stays true of the file. */
export async function recordBacking(graph: BlockGraph, node: BlockNode, reference: BackingReference): Promise<void> {
  if (node.driver !== 'qcow2') throw new BlockError(`Image format '${node.driver}' does not support backing files`);
  if (!(node instanceof Qcow2Node)) return;
  const restore = await makeWritable(graph, node);
  try {
    await writeBackingReference(node, reference);
  } finally {
    await restore();
  }
}

/** For each node that `makeReadOnly` changed, the nodes whose flags it set. */
const lowered = new WeakMap<BlockNode, BlockNode[]>();

export async function makeReadOnly(node: BlockNode): Promise<void> {
  if (node.readOnly) return;
  await node.settle();
  const changed = [node, ...(node.file?.references === 1 && !node.file.readOnly ? [node.file] : [])];
  for (const each of changed) each.readOnly = true;
  lowered.set(node, changed);
}

/** Returns the function that makes the node read-only again, if it was. */
export async function makeWritable(graph: BlockGraph, node: BlockNode): Promise<() => Promise<void>> {
  if (!node.readOnly) return async () => {};
  const { protectSources, persist } = graph.options;
  // Writes that were saved for an image are only good for as long as it stays the same.
  const covered = graph.nodes().some((above) => above instanceof OverlayNode && above.source.descendants().has(node));
  const changed = lowered.get(node);
  if (changed) for (const each of changed) each.readOnly = false;
  else if (covered || protectSources || persist !== undefined || !(await node.makeWritable()))
    throw new BlockError(`'${node.filename}' cannot be written in place`, 'EPERM');
  return () => makeReadOnly(node);
}
