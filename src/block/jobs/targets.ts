// The files that jobs write. The user names each for that purpose, so it is written in place, never under an overlay.
import { orElse, using } from '../async.ts';
import { formatSize, GIB, roundUp } from '../bytes.ts';
import { BlockError, hasCode } from '../error.ts';
import { ATTACHED_PREFIX, LIBRARY_PREFIX } from '../filename.ts';
import { isFormat } from '../formats/drivers.ts';
import { layOutQcow2, type NewQcow2 } from '../formats/qcow2/writer.ts';
import type { BlockGraph } from '../graph.ts';
import { type BlockNode, SECTOR_SIZE } from '../node.ts';
import { LibraryFile } from '../store/library-file.ts';
import { referenceTo } from './chain.ts';

const MAX_FILE_SIZE = 2 ** 21 * GIB;

export interface Target {
  filename: string;
  /** Probed, for an image that exists, unless it is given. */
  format?: string;
  nodeName?: string;
  /** The node whose cache settings it takes. */
  like: BlockNode;
  /** What to make. Without it the image must exist. */
  create?: { size: number; backing?: BlockNode };
  /** The node to put below it, or null for none. By default, the file that its header names. */
  backing?: BlockNode | null;
}

function checkSize(size: number): void {
  if (size < 0 || size > MAX_FILE_SIZE) throw new BlockError(`Image size must be 0 to ${formatSize(MAX_FILE_SIZE)}`);
}

async function openPath(graph: BlockGraph, filename: string, create: boolean): Promise<BlockNode> {
  const { sources, storage } = graph;
  const { files } = storage.host;
  if (!files || sources.isUrl(filename) || filename.startsWith(ATTACHED_PREFIX))
    throw new BlockError(`Could not write '${filename}': name a file of the library, as in 'idb:NAME'`, 'EPERM');
  const file = await sources.open(filename).catch((error: unknown) => {
    if (create && hasCode(error, 'ENOENT')) return files.create(filename);
    throw error;
  });
  await orElse(
    async () => {
      const open = graph.nodes().flatMap((node) => [...node.descendants()]);
      if (file.identity && open.some(({ identity }) => identity === file.identity))
        throw new BlockError(`Could not write '${filename}': it is in use`, 'EBUSY');
      await file.makeWritable(true);
      if (create && file.size) await file.resize(0);
    },
    () => file.release(),
  );
  return file;
}

/** `create` makes the file, or empties it. A file that this machine has open is refused. */
export async function openFile(graph: BlockGraph, filename: string, create: boolean): Promise<BlockNode> {
  if (!filename.startsWith(LIBRARY_PREFIX)) return openPath(graph, filename, create);
  const { library } = graph.sources;
  const name = filename.slice(LIBRARY_PREFIX.length);
  if (create) await library.add(name, [], { replace: true });
  return LibraryFile.open(graph.storage, library, name);
}

export async function createFile(graph: BlockGraph, filename: string, size: number): Promise<void> {
  checkSize(size);
  await using(await openFile(graph, filename, true), (file) => file.resize(roundUp(size, SECTOR_SIZE)));
}

/** Checks the image's options, and returns the function that writes it to the start of a file. */
export function qcow2Formatter(image: NewQcow2): (file: BlockNode) => Promise<void> {
  checkSize(image.size);
  if (image.size % SECTOR_SIZE) throw new BlockError(`Image size must be a multiple of ${SECTOR_SIZE} bytes`);
  const metadata = [...layOutQcow2(image).metadata];
  return async (file) => {
    let offset = 0;
    for (const piece of metadata) await file.write((offset += piece.length) - piece.length, piece);
    await file.flush();
  };
}

function formatterOf(graph: BlockGraph, target: Target): ((file: BlockNode) => Promise<void>) | undefined {
  const { filename, format, create } = target;
  if (format !== undefined && !isFormat(format)) throw new BlockError(`Unknown file format '${format}'`);
  if (!create) return undefined;
  const { size, backing } = create;
  if (format === 'qcow2') return qcow2Formatter({ size, backing: backing && referenceTo(graph, filename, backing) });
  if (format !== 'raw') throw new BlockError(`Image format '${format}' cannot be written; use qcow2 or raw`);
  if (backing) throw new BlockError("Backing file not supported for file format 'raw'");
  return (file) => file.resize(size);
}

/** Opens an image for writing, as a node of the graph. The caller owns one reference. */
export async function openTarget(graph: BlockGraph, target: Target): Promise<BlockNode> {
  const { filename, format, nodeName, like, backing } = target;
  if (nodeName !== undefined) graph.checkName(nodeName);
  const formatter = formatterOf(graph, target);
  return using(await openFile(graph, filename, formatter !== undefined), async (file) => {
    file.settings = { ...like.settings, detectZeroes: 'off' };
    await formatter?.(file);
    graph.register(file);
    const below = format === 'qcow2' && backing !== undefined ? { backing: backing?.name ?? null } : {};
    const node = await graph.open({ driver: format, file: file.name, 'node-name': nodeName, ...below });
    node.settings = file.settings;
    if (node.driver === 'raw' || node.driver === 'qcow2') return node;
    await node.release();
    throw new BlockError(`Image format '${node.driver}' cannot be written; use qcow2 or raw`);
  });
}
