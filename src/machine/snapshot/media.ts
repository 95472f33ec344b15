// The section 'drives', which says what is in each drive, and the sections 'disk/INDEX': the offset and the bytes of
// a chunk that the guest has written to the medium of that drive.
import { ignore } from '../../block/async.ts';
import { formatSize, getUint64, viewOf } from '../../block/bytes.ts';
import type { Drive } from '../../block/drive.ts';
import { displayName, LIBRARY_PREFIX } from '../../block/filename.ts';
import type { BlockGraph } from '../../block/graph.ts';
import type { BlockNode } from '../../block/node.ts';
import { changesOf, chunkAt, contentDigest } from '../../block/overlay/changes.ts';
import { CHUNK_SIZE } from '../../block/store/store.ts';
import type { Machine } from '../machine.ts';
import { concat } from './codec.ts';
import { mismatch } from './parts.ts';
import { corrupt, type Section } from './sections.ts';
import { decodeLike, encodeValue } from './values.ts';

export const DRIVES = 'drives';
export const DISK = 'disk/';
const OFFSET_SIZE = 8;

const EXAMPLE = {
  name: '',
  kind: '',
  /** Empty for an empty drive. */
  filename: '',
  readOnly: false,
  size: 0,
  /** Of the image below the guest's changes. Empty for an image that is written in place. */
  digest: '',
};

type SavedDrive = typeof EXAMPLE;

/** Says which media the state is not to hold or restore the contents of, since their images have their own snapshots. */
export type KeptApart = (medium: BlockNode) => boolean;

/** The filenames that each machine has put into states. */
const savedFilenames = new WeakMap<BlockGraph, Set<string>>();

const attached = (machine: Machine): Drive[] => machine.drives.filter(({ kind }) => kind);

/** The part of a medium that no guest changes. */
const fixedImageOf = (blocks: BlockGraph, medium: BlockNode): BlockNode | undefined =>
  medium.readOnly ? medium : changesOf(blocks, medium)?.base;

async function describe(blocks: BlockGraph, { label, kind }: Drive, medium?: BlockNode): Promise<SavedDrive> {
  const drive = { ...EXAMPLE, name: label, kind: kind! };
  if (!medium) return drive;
  const { filename, readOnly, size } = medium;
  savedFilenames.set(blocks, (savedFilenames.get(blocks) ?? new Set()).add(filename));
  const image = fixedImageOf(blocks, medium);
  return { ...drive, filename, readOnly, size, digest: image ? await contentDigest(image) : '' };
}

/** The machine is stopped and its drives are drained. */
export async function* mediaSections(machine: Machine, keptApart?: KeptApart): AsyncGenerator<Section> {
  const { blocks } = machine;
  const drives = attached(machine);
  // Another monitor may eject a medium meanwhile.
  const media = drives.map(({ medium }) => medium?.retain());
  try {
    const saved = await Promise.all(drives.map((drive, index) => describe(blocks, drive, media[index])));
    yield { name: DRIVES, version: 1, data: encodeValue(saved) };
    for (const [index, medium] of media.entries()) {
      const changes = medium && !keptApart?.(medium) ? changesOf(blocks, medium) : undefined;
      // With no file that both ends of a migration could share, the writes would be left behind.
      if (medium && !saved[index].digest && !keptApart && !blocks.storage.host.files)
        throw new Error(`The writes to ${saved[index].name} are in an image of the library, and cannot go along`);
      for (const offset of (await changes?.offsets()) ?? []) {
        const data = concat([new Uint8Array(OFFSET_SIZE), await chunkAt(changes!.node, offset)]);
        viewOf(data).setBigUint64(0, BigInt(offset), true);
        yield { name: DISK + index, version: 1, data };
      }
    }
  } finally {
    for (const medium of media) await medium?.release();
  }
}

/** A state may come from anybody, so it does not get to choose among the user's files, or a server to contact. */
function mayOpen(blocks: BlockGraph, filename: string): boolean {
  if (savedFilenames.get(blocks)?.has(filename)) return true;
  const { baseUrl } = blocks.storage.host;
  if (!baseUrl) return false;
  return (
    filename.startsWith(LIBRARY_PREFIX) || blocks.sources.absolute(filename).startsWith(new URL('/', baseUrl).href)
  );
}

/** What is to become of one drive. */
class StagedDrive {
  /** The medium that the drive is to have. */
  #medium: BlockNode | undefined;
  /** The saved chunks, each at its own offset. */
  #chunks: BlockNode | undefined;
  readonly #offsets = new Set<number>();

  constructor(
    private readonly blocks: BlockGraph,
    private readonly drive: Drive,
    private readonly saved: SavedDrive,
  ) {}

  /** Takes the drive's medium if that is the saved one, or else opens the saved one. */
  async findMedium(): Promise<void> {
    const { drive, saved } = this;
    if (!saved.filename) return;
    const { medium } = drive;
    this.#medium =
      medium && (await this.#fits(medium)) ? medium.retain() : ((await this.#reopen().catch(ignore)) ?? undefined);
    if (this.#medium) return;
    const name = (filename: string, size: number): string => `'${displayName(filename)}' (${formatSize(size)})`;
    const present = medium ? `another image, ${name(medium.filename, medium.size)}` : 'nothing';
    throw mismatch(`it has ${name(saved.filename, saved.size)} in ${drive.label}, and this machine has ${present}`);
  }

  async addChunk({ name, data }: Section): Promise<void> {
    const changes = this.#medium && changesOf(this.blocks, this.#medium);
    if (!changes) {
      const advice = 'which can go only to an overlay, as with -snapshot';
      throw mismatch(`it holds the guest's writes to ${this.drive.label}, ${advice}`);
    }
    const chunk = data.subarray(OFFSET_SIZE);
    const offset = chunk.length ? getUint64(viewOf(data), 0, true) : NaN;
    if (offset % CHUNK_SIZE || chunk.length !== Math.min(CHUNK_SIZE, changes.node.size - offset))
      throw corrupt(`'${name}' is malformed`);
    await (this.#chunks ??= this.blocks.storage.scratchFile(name)).write(offset, chunk);
    this.#offsets.add(offset);
  }

  /** Whether the medium has writes that the state does not have. */
  async hasOtherWrites(): Promise<boolean> {
    const changes = this.#medium && changesOf(this.blocks, this.#medium);
    for (const offset of (await changes?.offsets()) ?? []) {
      const present = await chunkAt(changes!.node, offset);
      const saved = await (this.#offsets.has(offset) ? this.#chunks! : changes!.base).bytes(offset, present.length);
      if (present.some((byte, index) => byte !== saved[index])) return true;
    }
    return false;
  }

  async apply(keptApart?: KeptApart): Promise<void> {
    const medium = this.#medium;
    if (this.drive.medium !== medium) await this.drive.changeMedium(medium, true);
    const changes = medium && !keptApart?.(medium) && changesOf(this.blocks, medium);
    if (!changes) return;
    await changes.discard();
    for (const offset of this.#offsets) await changes.node.write(offset, await chunkAt(this.#chunks!, offset));
    await medium.flush();
  }

  async release(): Promise<void> {
    await this.#chunks?.release();
    await this.#medium?.release();
  }

  async #fits(medium: BlockNode): Promise<boolean> {
    const { size, digest } = this.saved;
    const image = fixedImageOf(this.blocks, medium);
    return medium.size === size && (!digest || !image || (await contentDigest(image)) === digest);
  }

  async #reopen(): Promise<BlockNode | undefined> {
    const { blocks, drive, saved } = this;
    if (!drive.removable || !mayOpen(blocks, saved.filename)) return undefined;
    const options = { filename: saved.filename, 'read-only': saved.readOnly };
    const medium = await blocks.open(options, { medium: drive.kind, drive: drive.name });
    if (await this.#fits(medium).catch(ignore)) return medium;
    await medium.release();
    return undefined;
  }
}

/** The media of a state, kept aside until all of it has proved sound. */
export class StagedMedia {
  #drives: StagedDrive[] | undefined;

  constructor(private readonly machine: Machine) {}

  /** Pairs the drives by name, and the rest by kind, since `-device` and `-hda` name the same drive differently. */
  async addDrives(section: Section): Promise<void> {
    const saved = decodeLike(section, [EXAMPLE]);
    if (this.#drives) throw corrupt('it lists its drives twice');
    const free = new Set(attached(this.machine));
    const take = (suits: (drive: Drive) => boolean): Drive | undefined => {
      const drive = [...free].find(suits);
      if (drive) free.delete(drive);
      return drive;
    };
    const named = saved.map(({ name, kind }) => take((drive) => drive.label === name && drive.kind === kind));
    this.#drives = saved.map((entry, index) => {
      const drive = named[index] ?? take(({ kind }) => kind === entry.kind);
      if (!drive) throw mismatch(`it has the drive ${entry.name}, and this machine has not`);
      return new StagedDrive(this.machine.blocks, drive, entry);
    });
    for (const { label } of free) throw mismatch(`it lacks the drive ${label}`);
    for (const drive of this.#drives) await drive.findMedium();
  }

  addChunk(section: Section): Promise<void> {
    const drive = this.drives[Number(section.name.slice(DISK.length))];
    if (!drive) throw corrupt(`'${section.name}' belongs to no drive`);
    return drive.addChunk(section);
  }

  get drives(): readonly StagedDrive[] {
    if (!this.#drives) throw corrupt('it does not list its drives');
    return this.#drives;
  }

  async release(): Promise<void> {
    for (const drive of this.#drives ?? []) await drive.release();
  }
}
