import type { Unpacker } from '../archives/unpacker.ts';
import { hasSignature } from '../bytes.ts';
import { cannotOpen, hasCode } from '../error.ts';
import { MEMBER_MARK } from '../filename.ts';
import { identify, isRaw, readEnds } from '../formats/probe.ts';
import { hasVolumeDescriptor, VOLUME_DESCRIPTOR_END } from '../medium.ts';
import type { BlockNode } from '../node.ts';
import type { Sources } from '../sources.ts';

const MAX_ARCHIVE_NESTING = 3;
const TAR_MAGIC_OFFSET = 257;
/** Of disks, and of discs in each form that a CUE sheet can name. */
const SECTOR_SIZES = [512, 2324, 2336, 2352, 2448];

/** A file, and the way to the files next to it. */
export interface Found {
  file: BlockNode;
  /** Undefined if there is no such file in the same folder. */
  beside(reference: string): Promise<Found | undefined>;
  /** The member asked for, until the archive that has it is opened. */
  member?: string;
  set?: readonly string[];
}

/** Keeps an image from showing the guest a document or a key that happens to lie in the same folder. */
async function mayBeDiskData(file: BlockNode): Promise<boolean> {
  if (SECTOR_SIZES.some((size) => file.size % size === 0)) return true;
  const ends = await readEnds(file);
  return (
    !isRaw(identify(ends)) ||
    hasSignature(ends.head, 'WAVE', 8) ||
    hasVolumeDescriptor(await file.bytes(0, VOLUME_DESCRIPTOR_END))
  );
}

/** Opens the files of one image, through any archives, and holds each node until the image is built. */
export class Finder {
  /** The files as the host gave them, in the order opened. */
  readonly given: BlockNode[] = [];

  readonly #sources: Sources;
  readonly #unpacker: Unpacker;
  readonly #held: BlockNode[] = [];

  constructor(sources: Sources, unpacker: Unpacker) {
    this.#sources = sources;
    this.#unpacker = unpacker;
  }

  /** Takes over a reference, until `release`. */
  hold<T extends BlockNode>(node: T): T {
    this.#held.push(node);
    return node;
  }

  async release(): Promise<void> {
    for (const node of this.#held.splice(0)) await node.release();
  }

  async find(filename: string, options?: { locking: boolean }): Promise<Found> {
    const mark = filename.indexOf(MEMBER_MARK);
    // A URL's fragment is never part of the file's name. Elsewhere it may be, so the longest name wins.
    let end = mark > 0 && this.#sources.isUrl(filename) ? mark : filename.length;
    let firstError: unknown;
    do {
      try {
        const found = this.around(this.hold(await this.#sources.open(filename.slice(0, end), options)));
        this.given.push(found.file);
        return { ...found, member: filename.slice(end + 1) || undefined };
      } catch (error) {
        if (!hasCode(error, 'ENOENT')) throw error;
        firstError ??= error;
      }
    } while ((end = filename.lastIndexOf(MEMBER_MARK, end - 1)) > 0);
    throw firstError;
  }

  /** For a node that is open already. */
  around(file: BlockNode): Found {
    const beside = async (reference: string): Promise<Found | undefined> => {
      const filename = await this.#sources.beside(file.filename, reference);
      try {
        const found = filename === undefined ? undefined : await this.find(filename);
        if (!found || (await mayBeDiskData(found.file))) return found;
        throw cannotOpen(file.filename, `'${reference}', which it names, is not a disk image`);
      } catch (error) {
        if (hasCode(error, 'ENOENT')) return undefined;
        throw error;
      }
    };
    return { file, beside };
  }

  /** Takes off every layer of gzip, zstd and zip. */
  async unwrap(outer: Found): Promise<Found> {
    let found = outer;
    for (let depth = 0; ; depth++) {
      const { file, member } = found;
      const ends = await readEnds(file);
      const identity = identify(ends);
      // A bare tar file is a known way to hand a guest some files, but a compressed one has the image inside.
      if (depth && hasSignature(ends.head, 'ustar', TAR_MAGIC_OFFSET)) {
        throw cannotOpen(file.filename, 'it is a tar archive, which is not supported; unpack it first');
      }
      if (!('archive' in identity)) {
        if (member && !this.#sources.isUrl(outer.file.filename)) {
          throw cannotOpen(file.filename + MEMBER_MARK + member, `'${file.filename}' is not a zip archive`);
        }
        return found;
      }
      if (depth === MAX_ARCHIVE_NESTING) {
        throw cannotOpen(outer.file.filename, `its archives are nested more than ${MAX_ARCHIVE_NESTING} deep`);
      }
      const { openArchive } = await import('../archives/open.ts');
      found = await openArchive(identity.archive, found, this.#unpacker, (node) => this.hold(node));
    }
  }
}
