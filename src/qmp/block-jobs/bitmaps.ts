// The commands about dirty bitmaps, as edits that a transaction can undo.
import { defaultGranularity, DirtyBitmap } from '../../block/bitmaps/bitmap.ts';
import { Ranges } from '../../block/bitmaps/ranges.ts';
import { isPowerOfTwo } from '../../block/bytes.ts';
import { Qcow2Node } from '../../block/formats/qcow2/node.ts';
import type { Change } from '../../block/jobs/topology.ts';
import { type BlockNode, SECTOR_SIZE } from '../../block/node.ts';
import type { BlockDirtyBitmap, BlockDirtyBitmapAdd, BlockDirtyBitmapMerge } from '../../qapi/generated/types.ts';
import type { Site } from './site.ts';

const MAX_NAME_BYTES = 1023;

function findOn(node: BlockNode, name: string): DirtyBitmap {
  const bitmap = node.bitmaps.find((each) => each.name === name);
  if (!bitmap) throw new Error(`Dirty bitmap '${name}' not found`);
  return bitmap;
}

function checkStorable(node: BlockNode): Qcow2Node {
  if (node instanceof Qcow2Node && node.header.version > 2 && !node.readOnly) return node;
  throw new Error(`Can't store persistent bitmaps to ${node.name}: it needs a qcow2 v3 image that is written in place`);
}

/** A stored bitmap is listed in its image as being in use before it changes, so that a crash cannot leave it stale. */
export async function openForChange(bitmap: DirtyBitmap): Promise<void> {
  if (!bitmap.persistent) return;
  if (bitmap.node.readOnly) throw new Error(`Bitmap '${bitmap.name}' is readonly and cannot be modified`);
  await checkStorable(bitmap.node).listBitmaps();
}

async function findUsable(site: Site, { node, name }: BlockDirtyBitmap): Promise<DirtyBitmap> {
  const bitmap = findOn(site.find(node), name);
  bitmap.checkUsable();
  await openForChange(bitmap);
  return bitmap;
}

/** Starts a bitmap afresh, and gives the marks that it had. */
function takeMarks(change: Change, bitmap: DirtyBitmap): Ranges {
  const old = bitmap.marks;
  bitmap.marks = new Ranges();
  change.undo.push(() => (bitmap.marks = old));
  return old;
}

export async function addBitmap(site: Site, change: Change, args: BlockDirtyBitmapAdd): Promise<void> {
  const { name, persistent = false, disabled } = args;
  if (!name) throw new Error('Bitmap name cannot be empty');
  const node = site.find(args.node);
  const { granularity = defaultGranularity(node) } = args;
  if (granularity < SECTOR_SIZE || !isPowerOfTwo(granularity))
    throw new Error('Granularity must be power of 2 and at least 512');
  if (node.bitmaps.some((other) => other.name === name)) throw new Error(`Bitmap already exists: ${name}`);
  if (new TextEncoder().encode(name).length > MAX_NAME_BYTES) throw new Error(`Bitmap name too long: ${name}`);
  const image = persistent ? checkStorable(node) : undefined;
  await site.holdDrives(change, node);
  const bitmap = Object.assign(new DirtyBitmap(node, granularity, name), { persistent, recording: !disabled }).attach();
  change.undo.push(async () => {
    bitmap.detach();
    await image?.listBitmaps();
  });
  await image?.listBitmaps();
}

export async function removeBitmap(site: Site, change: Change, { node, name }: BlockDirtyBitmap): Promise<void> {
  const bitmap = findOn(site.find(node), name);
  bitmap.checkNotBusy();
  await openForChange(bitmap);
  await site.holdDrives(change, bitmap.node);
  bitmap.detach();
  change.undo.push(() => bitmap.attach());
  change.commit.push(() => openForChange(bitmap));
}

export async function clearBitmap(site: Site, change: Change, args: BlockDirtyBitmap): Promise<void> {
  const bitmap = await findUsable(site, args);
  await site.holdDrives(change, bitmap.node);
  takeMarks(change, bitmap);
}

export const switchBitmap =
  (recording: boolean) =>
  async (site: Site, change: Change, args: BlockDirtyBitmap): Promise<void> => {
    const bitmap = await findUsable(site, args);
    await site.holdDrives(change, bitmap.node);
    const old = bitmap.recording;
    bitmap.recording = recording;
    change.undo.push(() => (bitmap.recording = old));
  };

export async function mergeBitmaps(site: Site, change: Change, args: BlockDirtyBitmapMerge): Promise<void> {
  const target = await findUsable(site, { node: args.node, name: args.target });
  const sources = args.bitmaps.map((source) =>
    typeof source === 'string' ? findOn(target.node, source) : findOn(site.find(source.node), source.name),
  );
  for (const source of sources) {
    source.checkUsable();
    if (source.node.size !== target.node.size) throw new Error('Bitmaps are of different sizes and cannot be merged');
  }
  await site.holdDrives(change, target.node);
  target.merge(takeMarks(change, target));
  for (const source of sources) target.merge(source.marks);
}
