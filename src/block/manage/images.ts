// Putting images into the library.
import { type ByteStream, streamOf } from '../async.ts';
import { formatSize, GIB, KIB, roundUp } from '../bytes.ts';
import type { NewFile } from '../create/tree.ts';
import { BlockError } from '../error.ts';
import { displayName } from '../filename.ts';
import type { BlockGraph } from '../graph.ts';
import { mediumOf } from '../medium.ts';
import { type MediumKind, SECTOR_SIZE } from '../node.ts';
import { Options } from '../options.ts';
import { type NewImage, partName } from '../store/library.ts';
import { watched } from '../tasks.ts';

const MAX_DISK_SIZE = 2048 * GIB;
const MAX_FILES = 10_000;
const DEFAULT_FLOPPY_SIZE = 1440 * KIB;

export interface ImageFacts {
  medium: MediumKind;
  format: string;
  size: number;
  set?: string[];
}

export function probeImage(graph: BlockGraph, filename: string): Promise<ImageFacts> {
  return graph.build(new Options({ filename }), undefined, async (image) => ({
    medium: await mediumOf(image),
    format: image.driver,
    size: image.size,
    set: image.set && [...image.set],
  }));
}

function store(graph: BlockGraph, name: string, stream: ByteStream, total: number, image: NewImage): Promise<void> {
  return graph.storage.tasks.run({ action: 'import', filename: name, total }, (progress) =>
    graph.sources.library.add(name, watched(stream, progress), image),
  );
}

/** Copies an image as it is, once it is known to open, with the files that it refers to. Gives its name. */
export function importImage(
  graph: BlockGraph,
  filename: string,
  { name, replace }: { name?: string; replace?: boolean },
): Promise<string> {
  const { library } = graph.sources;
  return graph.build(new Options({ filename }), undefined, async (image, { finder }) => {
    const [main, ...parts] = finder.given;
    const imageName = name ?? displayName(main.filename);
    if (!replace) await library.checkFree(imageName);
    for (const part of parts) {
      await store(graph, partName(imageName, displayName(part.filename)), streamOf(part), part.size, { replace: true });
    }
    await store(graph, imageName, streamOf(main), main.size, { medium: await mediumOf(image), replace });
    return imageName;
  });
}

export async function createDisk(graph: BlockGraph, name: string, size: number): Promise<void> {
  if (!(size > 0 && size <= MAX_DISK_SIZE))
    throw new BlockError(`A disk's size must be from 1 byte to ${formatSize(MAX_DISK_SIZE)}`);
  await graph.sources.library.add(name, [], { medium: 'disk', size: roundUp(size, SECTOR_SIZE) });
}

export interface NewMedium {
  name: string;
  label?: string;
  files?: readonly { filename: string; path?: string }[];
}

async function withFiles(
  graph: BlockGraph,
  { files = [] }: NewMedium,
  use: (files: NewFile[]) => Promise<void>,
): Promise<void> {
  if (files.length > MAX_FILES) throw new BlockError(`A medium can be made from at most ${MAX_FILES} files`);
  const opened: NewFile[] = [];
  try {
    for (const { filename, path } of files)
      opened.push({ path: path ?? displayName(filename), contents: await graph.sources.open(filename) });
    await use(opened);
  } finally {
    for (const { contents } of opened) await contents.release();
  }
}

export function createFloppy(graph: BlockGraph, medium: NewMedium & { size?: number }): Promise<void> {
  const { name, label = '', size = DEFAULT_FLOPPY_SIZE } = medium;
  return withFiles(graph, medium, async (files) => {
    const { makeFloppy } = await import('../create/fat.ts');
    const image = await makeFloppy(files, { size, label, now: new Date(graph.storage.host.now()) });
    await graph.sources.library.add(name, [image], { medium: 'floppy' });
  });
}

export function createDisc(graph: BlockGraph, medium: NewMedium): Promise<void> {
  const { name, label = 'CDROM' } = medium;
  return withFiles(graph, medium, async (files) => {
    const { makeDisc } = await import('../create/iso.ts');
    const total = files.reduce((sum, { contents }) => sum + contents.size, 0);
    await store(graph, name, makeDisc(files, { label, now: new Date(graph.storage.host.now()) }), total, {
      medium: 'cdrom',
    });
  });
}
