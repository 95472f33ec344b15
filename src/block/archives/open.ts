import { MIB } from '../bytes.ts';
import { cannotOpen } from '../error.ts';
import { baseName, matchName, MEMBER_MARK, unescaped } from '../filename.ts';
import type { Archive } from '../formats/probe.ts';
import type { BlockNode } from '../node.ts';
import type { Found } from '../open/finder.ts';
import { gunzip } from './deflate.ts';
import { imagesIn } from './image-set.ts';
import { checkUnpackedSize, type Unpacker } from './unpacker.ts';
import { contentsOf, listZip, packedData, STORED, type ZipEntry } from './zip.ts';

/** A larger member that is not compressed is read in place as needed, and so goes without its checksum. */
const MAX_CHECKED_STORED_SIZE = 8 * MIB;

/** Keeps a node until the image is built. */
type Hold = (node: BlockNode) => BlockNode;

/** The entry that `member` starts with, and what is left for an archive inside that entry. */
function pick(entries: readonly ZipEntry[], member: string): { entry: ZipEntry; rest?: string } | undefined {
  for (const path of [member, unescaped(member)]) {
    const entry =
      entries.find(({ name }) => path === name) ?? entries.find(({ name }) => path.startsWith(name + MEMBER_MARK));
    if (entry) return { entry, rest: path.slice(entry.name.length + 1) || undefined };
  }
  return undefined;
}

async function openZip(outer: Found, unpacker: Unpacker, hold: Hold): Promise<Found> {
  const { file: zip, member } = outer;
  const entries = await listZip(zip);
  const nameOf = (entry: ZipEntry): string => zip.filename + MEMBER_MARK + entry.name;

  async function open(entry: ZipEntry, filename = nameOf(entry)): Promise<Found> {
    const packed = hold(await packedData(zip, entry, filename));
    const beside = async (reference: string): Promise<Found | undefined> => {
      const folder = entry.name.slice(0, entry.name.lastIndexOf('/') + 1);
      const name = matchName(
        entries.map((other) => other.name),
        folder + baseName(reference),
      );
      const neighbour = entries.find((other) => other.name === name);
      return neighbour && open(neighbour);
    };
    if (entry.method === STORED && entry.size > MAX_CHECKED_STORED_SIZE) return { file: packed, beside };
    checkUnpackedSize(filename, entry.size);
    return { file: hold(await unpacker.unpack(packed, (progress) => contentsOf(packed, entry, progress))), beside };
  }

  const images = await imagesIn(zip, entries);
  const chosen = member === undefined ? images[0] && { entry: images[0] } : pick(entries, member);
  if (!chosen)
    throw cannotOpen(zip.filename, `the zip archive holds no ${member === undefined ? 'disk image' : `'${member}'`}`);
  // The only image goes by the archive's name, however it was asked for.
  const found = await open(chosen.entry, images.length === 1 && images[0] === chosen.entry ? zip.filename : undefined);
  return { ...found, member: chosen.rest, set: images.length > 1 ? images.map(nameOf) : outer.set };
}

/** Takes off one layer. */
export async function openArchive(kind: Archive, outer: Found, unpacker: Unpacker, hold: Hold): Promise<Found> {
  if (kind === 'zip') return openZip(outer, unpacker, hold);
  const decode = kind === 'gzip' ? gunzip : (await import('./zstd.ts')).unzstd;
  return { ...outer, file: hold(await unpacker.unpack(outer.file, (progress) => decode(outer.file, progress))) };
}
