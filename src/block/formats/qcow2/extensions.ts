// Reads and rewrites what follows the header in the first cluster: its extensions, then the backing file's name.
import { ascii, roundUp, viewOf } from '../../bytes.ts';
import { BlockError } from '../../error.ts';
import type { BlockNode } from '../../node.ts';
import { BACKING_FORMAT_EXTENSION, FIELD, type Header, MAX_BACKING_NAME, packed, V2_HEADER_LENGTH } from './header.ts';
import type { Qcow2Node } from './node.ts';

/** A type and a length. Data is padded to a multiple of this size too. */
const EXTENSION_HEAD = 8;

/** By type. */
export type Extensions = Map<number, Uint8Array>;

function headerLength(cluster: Uint8Array): number {
  const view = viewOf(cluster);
  return view.getUint32(FIELD.version) === 2 ? V2_HEADER_LENGTH : view.getUint32(FIELD.headerLength);
}

export function extensionsOf(cluster: Uint8Array): Extensions {
  const view = viewOf(cluster);
  const end = Math.min(cluster.length, Number(view.getBigUint64(FIELD.backingOffset)) || Infinity);
  const extensions: Extensions = new Map();
  for (let at = headerLength(cluster); at + EXTENSION_HEAD <= end && view.getUint32(at);) {
    const [start, length] = [at + EXTENSION_HEAD, view.getUint32(at + 4)];
    extensions.set(view.getUint32(at), cluster.slice(start, start + length));
    at = start + roundUp(length, EXTENSION_HEAD);
  }
  return extensions;
}

/** Fills in all of the first cluster that lies behind the header. */
export function layOutExtensions(cluster: Uint8Array, extensions: Extensions, backing: Header['backing']): void {
  extensions.delete(BACKING_FORMAT_EXTENSION);
  if (backing?.format) extensions.set(BACKING_FORMAT_EXTENSION, ascii(backing.format));
  const name = new TextEncoder().encode(backing?.filename ?? '');
  const room = (data: Uint8Array): number => EXTENSION_HEAD + roundUp(data.length, EXTENSION_HEAD);
  let at = headerLength(cluster);
  // An empty extension ends the list.
  const nameOffset = [...extensions.values()].reduce((sum, data) => sum + room(data), at + EXTENSION_HEAD);
  if (name.length > MAX_BACKING_NAME) throw new BlockError('Backing file name too long');
  if (nameOffset + name.length > cluster.length) throw new BlockError('The qcow2 header does not fit in a cluster');
  cluster.fill(0, at);
  for (const [type, data] of extensions) {
    cluster.set(packed([4, type], [4, data.length]), at);
    cluster.set(data, at + EXTENSION_HEAD);
    at += room(data);
  }
  cluster.set(name, nameOffset);
  cluster.set(packed([8, name.length && nameOffset], [4, name.length]), FIELD.backingOffset);
}

/** Rewrites the first cluster in one durable write. */
export async function editHeader(
  file: BlockNode,
  { clusterSize, backing }: Header,
  edit?: (extensions: Extensions, cluster: Uint8Array) => void,
): Promise<void> {
  const cluster = await file.bytes(0, clusterSize);
  const extensions = extensionsOf(cluster);
  edit?.(extensions, cluster);
  layOutExtensions(cluster, extensions, backing);
  await file.write(0, cluster);
  await file.flush();
}

export function writeBackingReference(node: Qcow2Node, backing: Header['backing']): Promise<void> {
  return node.rework(async () => {
    await editHeader(node.file, { ...node.header, backing });
    node.header.backing = node.backingReference = backing;
  });
}
