// ISO 9660 (ECMA-119) with 8.3 names, for DOS, and a Joliet tree with the full names beside it.
import { streamOf } from '../async.ts';
import { ascii, GIB, roundUp, viewOf } from '../bytes.ts';
import { BlockError } from '../error.ts';
import { VOLUME_DESCRIPTOR_SECTOR } from '../medium.ts';
import { DISC_SECTOR_SIZE as SECTOR } from '../node.ts';
import { buildTree, dotted, type Entry, foldersOf, type NewFile } from './tree.ts';

/** Joliet says 64 characters, but readers take as many as a directory record has room for. */
const NAME_RULES = { maxLength: 103, notShort: /[^A-Z0-9_]/g, mark: '_' };
const DESCRIPTOR_TYPE = { primary: 1, supplementary: 2, terminator: 255 };
const DESCRIPTOR = {
  system: 8,
  label: 40,
  labelEnd: 72,
  sectors: 80,
  escapes: 88,
  setSize: 120,
  sequence: 124,
  blockSize: 128,
  pathTableSize: 132,
  littleEndianPathTable: 140,
  bigEndianPathTable: 148,
  root: 156,
  credits: 190,
  dates: 813,
  structureVersion: 881,
};
const DATE_SIZE = 17;
const RECORD = { extent: 2, length: 10, date: 18, flags: 25, sequence: 28, nameLength: 32, name: 33 };
const FOLDER_FLAG = 2;
const PATH_RECORD = { extent: 2, parent: 6, name: 8 };
const [SELF, PARENT] = [Uint8Array.of(0), Uint8Array.of(1)];
const MAX_FILE_SIZE = 4 * GIB - 1;
/** Linux reads ahead past the last file, and takes the end of the disc for an error. */
const PADDING_SECTORS = 150;

/** One of the two directory trees. */
interface Flavour {
  type: number;
  escapes: string;
  encode(text: string): Uint8Array;
  nameOf(entry: Entry): string;
  label(text: string): string;
}

const FLAVOURS: Flavour[] = [
  {
    type: DESCRIPTOR_TYPE.primary,
    escapes: '',
    encode: ascii,
    nameOf: ({ short, contents }) => (contents ? `${short.stem}.${short.extension};1` : dotted(short)),
    label: (text) => text.toUpperCase().replace(NAME_RULES.notShort, '_'),
  },
  {
    type: DESCRIPTOR_TYPE.supplementary,
    escapes: '%/E',
    encode: (text) => Uint8Array.from(text.split('').flatMap((unit) => [unit.charCodeAt(0) >> 8, unit.charCodeAt(0)])),
    nameOf: ({ name }) => name.replaceAll(';', '_'),
    label: (text) => text,
  },
];

const sectorsFor = (bytes: number): number => Math.ceil(bytes / SECTOR);

/** Most numbers are written twice, in each byte order. */
function setBoth(bytes: Uint8Array, offset: number, width: 2 | 4, value: number): void {
  for (let i = 0; i < width; i++) bytes[offset + i] = bytes[offset + 2 * width - 1 - i] = value >>> (8 * i);
}

/** Packs records in whole sectors. With `split` off, none crosses from one sector to the next. */
function pack(records: Uint8Array[], split: boolean): Uint8Array {
  let end = 0;
  const offsets = records.map(({ length }) => {
    if (!split && (end % SECTOR) + length > SECTOR) end = roundUp(end, SECTOR);
    return (end += length) - length;
  });
  const bytes = new Uint8Array(roundUp(end, SECTOR));
  records.forEach((record, i) => bytes.set(record, offsets[i]));
  return bytes;
}

/** The path tables and directories of one flavour. Their sizes do not depend on where anything lies. */
class Hierarchy {
  readonly #flavour: Flavour;
  readonly #now: Date;
  readonly #fileSectors: ReadonlyMap<Entry, number>;
  readonly #folders: { folder: Entry; parent: Entry }[];
  readonly #places = new Map<Entry, { sector: number; length: number }>();
  readonly #start: number;
  readonly #pathTableSize: number;
  readonly end: number;

  constructor(flavour: Flavour, root: Entry, start: number, fileSectors: ReadonlyMap<Entry, number>, now: Date) {
    this.#flavour = flavour;
    this.#now = now;
    this.#fileSectors = fileSectors;
    this.#start = start;
    this.#folders = [{ folder: root, parent: root }];
    for (const { folder: parent } of this.#folders) {
      for (const folder of this.#sorted(parent)) if (!folder.contents) this.#folders.push({ folder, parent });
    }
    this.#pathTableSize = this.#pathRecords(true).reduce((sum, { length }) => sum + length, 0);
    let sector = start + 2 * sectorsFor(this.#pathTableSize);
    for (const { folder, parent } of this.#folders) {
      const { length } = this.#directory(folder, parent);
      this.#places.set(folder, { sector, length });
      sector += length / SECTOR;
    }
    this.end = sector;
  }

  descriptor(label: string, sectors: number): Uint8Array {
    const { type, escapes, encode } = this.#flavour;
    const bytes = descriptorOf(type);
    const text = (value: string, start: number, end: number): void =>
      bytes.set(encode(value.padEnd(end - start)).subarray(0, end - start), start);
    text('', DESCRIPTOR.system, DESCRIPTOR.label);
    text(this.#flavour.label(label), DESCRIPTOR.label, DESCRIPTOR.labelEnd);
    text('', DESCRIPTOR.credits, DESCRIPTOR.dates);
    bytes.set(ascii(escapes), DESCRIPTOR.escapes);
    setBoth(bytes, DESCRIPTOR.sectors, 4, sectors);
    setBoth(bytes, DESCRIPTOR.setSize, 2, 1);
    setBoth(bytes, DESCRIPTOR.sequence, 2, 1);
    setBoth(bytes, DESCRIPTOR.blockSize, 2, SECTOR);
    setBoth(bytes, DESCRIPTOR.pathTableSize, 4, this.#pathTableSize);
    viewOf(bytes).setUint32(DESCRIPTOR.littleEndianPathTable, this.#start, true);
    viewOf(bytes).setUint32(DESCRIPTOR.bigEndianPathTable, this.#start + sectorsFor(this.#pathTableSize));
    bytes.set(this.#record(this.#folders[0].folder, SELF), DESCRIPTOR.root);
    // Created and modified now. The dates of expiry and of coming into effect are not given.
    const now = this.#now
      .toISOString()
      .replace(/\D/g, '')
      .slice(0, DATE_SIZE - 1);
    [now, now, '', ''].forEach((date, i) =>
      bytes.set(ascii(date.padEnd(DATE_SIZE - 1, '0')), DESCRIPTOR.dates + i * DATE_SIZE),
    );
    bytes[DESCRIPTOR.structureVersion] = 1;
    return bytes;
  }

  *contents(): Generator<Uint8Array> {
    for (const littleEndian of [true, false]) yield pack(this.#pathRecords(littleEndian), true);
    for (const { folder, parent } of this.#folders) yield this.#directory(folder, parent);
  }

  #sorted({ children }: Entry): Entry[] {
    const key = (entry: Entry): string => this.#flavour.nameOf(entry).replace(/;1$/, '');
    return children.toSorted((a, b) => (key(a) < key(b) ? -1 : 1));
  }

  #name(entry: Entry): Uint8Array {
    return this.#flavour.encode(this.#flavour.nameOf(entry));
  }

  #record(entry: Entry, name: Uint8Array): Uint8Array {
    const now = this.#now;
    const place = this.#places.get(entry);
    const bytes = new Uint8Array(roundUp(RECORD.name + name.length, 2));
    bytes[0] = bytes.length;
    setBoth(bytes, RECORD.extent, 4, place?.sector ?? this.#fileSectors.get(entry) ?? 0);
    setBoth(bytes, RECORD.length, 4, place?.length ?? entry.contents?.size ?? 0);
    bytes.set(
      [
        now.getUTCFullYear() - 1900,
        now.getUTCMonth() + 1,
        now.getUTCDate(),
        now.getUTCHours(),
        now.getUTCMinutes(),
        now.getUTCSeconds(),
      ],
      RECORD.date,
    );
    bytes[RECORD.flags] = entry.contents ? 0 : FOLDER_FLAG;
    setBoth(bytes, RECORD.sequence, 2, 1);
    bytes[RECORD.nameLength] = name.length;
    bytes.set(name, RECORD.name);
    return bytes;
  }

  #directory(folder: Entry, parent: Entry): Uint8Array {
    const records = this.#sorted(folder).map((child) => this.#record(child, this.#name(child)));
    return pack([this.#record(folder, SELF), this.#record(parent, PARENT), ...records], false);
  }

  #pathRecords(littleEndian: boolean): Uint8Array[] {
    const numbers = new Map(this.#folders.map(({ folder }, position) => [folder, position + 1]));
    return this.#folders.map(({ folder, parent }) => {
      const name = folder === parent ? SELF : this.#name(folder);
      const bytes = new Uint8Array(roundUp(PATH_RECORD.name + name.length, 2));
      bytes[0] = name.length;
      viewOf(bytes).setUint32(PATH_RECORD.extent, this.#places.get(folder)?.sector ?? 0, littleEndian);
      viewOf(bytes).setUint16(PATH_RECORD.parent, numbers.get(parent)!, littleEndian);
      bytes.set(name, PATH_RECORD.name);
      return bytes;
    });
  }
}

function descriptorOf(type: number): Uint8Array {
  const bytes = new Uint8Array(SECTOR);
  bytes.set([type, ...ascii('CD001\x01')]);
  return bytes;
}

/** A disc that holds these files, from its first byte to its last. */
export async function* makeDisc(
  files: readonly NewFile[],
  { label, now }: { label: string; now: Date },
): AsyncGenerator<Uint8Array> {
  const large = files.find(({ contents }) => contents.size > MAX_FILE_SIZE);
  if (large) throw new BlockError(`Could not add '${large.path}': a file on a disc must be under 4 GiB`);
  const root = buildTree(files, NAME_RULES);
  const fileSectors = new Map<Entry, number>();
  let sector = VOLUME_DESCRIPTOR_SECTOR + FLAVOURS.length + 1;
  const hierarchies = FLAVOURS.map((flavour) => {
    const hierarchy = new Hierarchy(flavour, root, sector, fileSectors, now);
    sector = hierarchy.end;
    return hierarchy;
  });
  for (const entry of foldersOf(root).flatMap(({ folder }) => folder.children)) {
    if (!entry.contents) continue;
    fileSectors.set(entry, sector);
    sector += sectorsFor(entry.contents.size);
  }

  yield new Uint8Array(VOLUME_DESCRIPTOR_SECTOR * SECTOR);
  for (const hierarchy of hierarchies) yield hierarchy.descriptor(label, sector + PADDING_SECTORS);
  yield descriptorOf(DESCRIPTOR_TYPE.terminator);
  for (const hierarchy of hierarchies) yield* hierarchy.contents();
  // Reading past a file's end gives the zeros that fill its last sector.
  for (const { contents } of fileSectors.keys()) yield* streamOf(contents!, 0, roundUp(contents!.size, SECTOR));
  yield new Uint8Array(PADDING_SECTORS * SECTOR);
}
