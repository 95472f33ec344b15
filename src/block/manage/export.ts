import { ignore, orElse, streamOf } from '../async.ts';
import { isZero } from '../bytes.ts';
import { BlockError } from '../error.ts';
import { displayName } from '../filename.ts';
import { CLUSTER_SIZE, layOutQcow2 } from '../formats/qcow2/writer.ts';
import type { BlockGraph } from '../graph.ts';
import { mediumOf } from '../medium.ts';
import type { BlockNode, Extent } from '../node.ts';
import { Options } from '../options.ts';
import { fingerprint } from '../overlay/fingerprint.ts';
import { OverlayNode } from '../overlay/node.ts';
import type { OverlayRecord } from '../store/store.ts';
import { VolumeNode } from '../store/volume-node.ts';
import { type Progress, watched } from '../tasks.ts';
import { savedOverlay } from './catalog.ts';
import { FrozenNode } from './frozen.ts';

/** `changes` is a qcow2 image of a saved disk's writes alone, which names the source as its backing file. */
export type ExportFormat = 'raw' | 'qcow2' | 'changes';

/** A medium that may be in use, a saved disk (over `filename`, if its source has moved), or any image. */
export type ExportSource = { medium: BlockNode } | { overlay: string; filename?: string } | { filename: string };

export interface Export {
  /** A name for the file. */
  name: string;
  size: number;
  stream: AsyncGenerator<Uint8Array>;
  /** The files that it reads. */
  files: string[];
  close(): Promise<void>;
}

const PACKING_EXTENSIONS = /(?:\.(?:gz|zst|zip|img|ima|iso|raw|bin|cue|qcow2|vhd|vdi|vmdk))+$/i;

/** Like `extent`, but through backing files. */
async function contentAt(node: BlockNode, offset: number, length: number): Promise<Extent> {
  const extent = await node.extent(offset, length);
  const { backing } = node;
  if (extent.kind !== 'unallocated' || !backing || offset >= backing.size) return extent;
  return contentAt(backing, offset, Math.min(extent.length, backing.size - offset));
}

/** The qcow2 clusters that hold data. Zeros count only where they would hide a backing file. */
async function clustersOf(node: BlockNode, keepZeros: boolean, progress: Progress): Promise<number[]> {
  const clusters: number[] = [];
  const bytes = new Uint8Array(CLUSTER_SIZE);
  let next = 0;
  for (let offset = 0; offset < node.size;) {
    const { kind, length } = await contentAt(node, offset, node.size - offset);
    next = Math.max(next, Math.floor(offset / CLUSTER_SIZE));
    offset += length;
    for (; kind === 'data' && next * CLUSTER_SIZE < offset; next++) {
      if (!keepZeros) await node.read(next * CLUSTER_SIZE, bytes);
      if (keepZeros || !isZero(bytes)) clusters.push(next);
      await progress(next * CLUSTER_SIZE);
    }
  }
  return clusters;
}

async function encode(
  graph: BlockGraph,
  node: BlockNode,
  format: ExportFormat,
): Promise<Omit<Export, 'files' | 'close'>> {
  const { filename, size } = node;
  const stem = displayName(filename).replace(/.*#/s, '').replace(PACKING_EXTENSIONS, '') || 'disk';
  if (format === 'raw')
    return { name: `${stem}.${(await mediumOf(node)) === 'cdrom' ? 'iso' : 'img'}`, size, stream: streamOf(node) };
  const changes = format === 'changes';
  const clusters = await graph.storage.tasks.run({ action: 'export', filename, total: size }, (progress) =>
    clustersOf(node, changes, progress),
  );
  const { fileSize, metadata } = layOutQcow2({ size, clusters, backing: changes ? { filename } : undefined });
  async function* stream(): AsyncGenerator<Uint8Array> {
    yield* metadata;
    for (const cluster of clusters) yield await node.bytes(cluster * CLUSTER_SIZE, CLUSTER_SIZE);
  }
  return { name: `${stem}${changes ? '-changes' : ''}.qcow2`, size: fileSize, stream: stream() };
}

async function openSaved(
  graph: BlockGraph,
  record: OverlayRecord,
  filename: string,
  changesOnly: boolean,
): Promise<BlockNode> {
  const { storage } = graph;
  if (changesOnly)
    return new VolumeNode(await storage.volume(record), { filename: record.name, size: record.size, readOnly: true });
  return graph.build(new Options({ filename }), record.drive ? 'disk' : 'floppy', async (image) => {
    if ((await fingerprint(image, storage.tasks)) !== record.fingerprint) {
      throw new BlockError(
        `'${filename}' is not the image that these writes were made to; name that image, or export the changes alone`,
      );
    }
    return new OverlayNode(image, await storage.volume(record), record);
  });
}

/** Streams a disk as it is at this instant. The caller closes the export. */
export async function openExport(graph: BlockGraph, source: ExportSource, format: ExportFormat): Promise<Export> {
  let node: BlockNode;
  let record: OverlayRecord | undefined;
  if ('overlay' in source) {
    await graph.overlays.flush().catch(ignore);
    record = await savedOverlay(graph, source.overlay);
    node = await openSaved(graph, record, source.filename ?? record.source, format === 'changes');
  } else if (format === 'changes')
    throw new BlockError('Only a disk of a saved machine can be exported as its changes');
  else if ('medium' in source) node = new FrozenNode(source.medium, graph.storage.scratch());
  else node = await graph.build(new Options(source), undefined, async (image) => image.retain());

  const { name, size, stream } = await orElse(
    () => encode(graph, node, format),
    () => node.release(),
  );
  // A copy would need room, and a full quota is a likely reason to export. So a change is detected instead.
  async function* checked(): AsyncGenerator<Uint8Array> {
    yield* stream;
    if (record && (await savedOverlay(graph, record.id)).modified !== record.modified) {
      throw new BlockError(
        `The machine '${record.machine}' wrote to '${record.name}' during the export; export it from its drive`,
      );
    }
  }
  return {
    name,
    size,
    files: [...node.descendants()].map(({ filename }) => filename),
    stream: checked(),
    close: () => node.release(),
  };
}

/** Exports to a path or to `idb:NAME`. */
export async function exportToFile(
  graph: BlockGraph,
  source: ExportSource,
  format: ExportFormat,
  target: string,
): Promise<void> {
  const { size, stream, close, files } = await openExport(graph, source, format);
  const inUse = [
    ...files,
    ...graph
      .nodes()
      .filter(({ driver }) => driver === 'file')
      .map(({ filename }) => filename),
  ];
  const absolute = (filename: string): string => graph.sources.absolute(filename);
  if (inUse.map(absolute).includes(absolute(target))) {
    await close();
    throw new BlockError(`Could not write '${target}': it is in use`, 'EBUSY');
  }
  await graph.storage.tasks
    .run({ action: 'export', filename: target, total: size }, (progress) =>
      graph.writeFile(target, watched(stream, progress)),
    )
    .finally(close);
}
