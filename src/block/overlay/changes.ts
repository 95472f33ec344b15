import { Digest } from '../digest.ts';
import { KIB, MIB } from '../bytes.ts';
import type { BlockGraph } from '../graph.ts';
import { FilterNode } from '../jobs/filter.ts';
import { overlayOf } from '../manage/catalog.ts';
import type { BlockNode } from '../node.ts';
import { CHUNK_SIZE } from '../store/store.ts';
import { VolumeNode } from '../store/volume-node.ts';

const SAMPLE_SIZE = 64 * KIB;
const SAMPLES = 4;
/** Any floppy is compared whole. */
const SMALL_IMAGE = 3 * MIB;

/** A guest's writes that are not in its image's file: those in an overlay, or in the temporary image of `-snapshot`. */
export interface Changes {
  /** The image as the guest sees it. */
  readonly node: BlockNode;
  /** The image without the writes. */
  readonly base: BlockNode;
  /** The offsets of the chunks that have been written to. */
  offsets(): Promise<number[]>;
  discard(): Promise<void>;
}

export const chunkAt = (node: BlockNode, offset: number): Promise<Uint8Array> =>
  node.bytes(offset, Math.min(CHUNK_SIZE, node.size - offset));

/** Tells those who follow a node's writes, such as a backup, that all of it is about to change. */
export async function announceRewrite(node: BlockNode): Promise<void> {
  for (const observer of node.writeObservers) await observer(0, node.size);
}

async function allocatedChunks(node: BlockNode): Promise<number[]> {
  const offsets = new Set<number>();
  for (let offset = 0; offset < node.size;) {
    const { kind, length } = await node.extent(offset, node.size - offset);
    const first = offset - (offset % CHUNK_SIZE);
    offset += length;
    if (kind !== 'unallocated') for (let chunk = first; chunk < offset; chunk += CHUNK_SIZE) offsets.add(chunk);
  }
  return [...offsets];
}

/** Undefined for a medium that is read-only, or written in place. */
export function changesOf(graph: BlockGraph, medium: BlockNode): Changes | undefined {
  if (medium.readOnly) return undefined;
  if (medium instanceof FilterNode) return changesOf(graph, medium.backing);
  const overlay = overlayOf(medium);
  if (overlay && (overlay === medium || medium.driver === 'raw')) {
    return {
      node: overlay,
      base: overlay.source,
      async offsets() {
        const offsets = [];
        for (let offset = 0; offset < overlay.size; offset += CHUNK_SIZE)
          if (overlay.volume.has(offset / CHUNK_SIZE)) offsets.push(offset);
        return offsets;
      },
      async discard() {
        await announceRewrite(medium);
        await graph.overlays.revert(overlay.volume);
      },
    };
  }
  const base = medium.backing;
  if (overlay || !base || !(medium.file instanceof VolumeNode)) return undefined;
  return {
    node: medium,
    base,
    offsets: () => allocatedChunks(medium),
    async discard() {
      for (const offset of await allocatedChunks(medium))
        await medium.write(offset, await base.bytes(offset, Math.min(CHUNK_SIZE, medium.size - offset)));
    },
  };
}

/**
 * Tells one image from another by what a guest reads of it. Unlike an overlay's fingerprint, it is the same in any
 * format and from any source, so that it can travel. Saved states record it, so it must never change.
 */
export async function contentDigest(image: BlockNode): Promise<string> {
  if (image.size <= SMALL_IMAGE) return new Digest().update(await image.bytes(0, image.size)).toString();
  const stride = Math.floor((image.size - SAMPLE_SIZE) / (SAMPLES - 1));
  const offsets = Array.from({ length: SAMPLES }, (_, index) => index * stride);
  const samples = await Promise.all(offsets.map((offset) => image.bytes(offset, SAMPLE_SIZE)));
  return samples.reduce((digest, sample) => digest.update(sample), new Digest()).toString();
}
