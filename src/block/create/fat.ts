// FAT12 with long names, after Microsoft's FAT32 File System Specification 1.03.
import { ascii, formatSize, KIB, roundUp, viewOf } from '../bytes.ts';
import { BlockError } from '../error.ts';
import { BPB, FLOPPY_FORMATS } from '../formats/floppy.ts';
import { SECTOR_SIZE } from '../node.ts';
import { buildTree, dotted, type Entry, foldersOf, type NewFile } from './tree.ts';

/** What DOS chooses for each size in KiB: sectors in a cluster, root entries, the media byte and sectors in a FAT. */
const PARAMETERS: Record<number, [number, number, number, number] | undefined> = {
  160: [1, 64, 0xfe, 1],
  180: [1, 64, 0xfc, 2],
  320: [2, 112, 0xff, 1],
  360: [2, 112, 0xfd, 2],
  720: [2, 112, 0xf9, 3],
  1200: [1, 224, 0xf9, 7],
  1440: [1, 224, 0xf0, 9],
  1680: [4, 16, 0xf0, 3],
  2880: [2, 240, 0xf0, 9],
};
const FATS = 2;
const FIRST_CLUSTER = 2;
const END_OF_CHAIN = 0xfff;
const EXTENDED_BPB = { signature: 38, serial: 39, label: 43, type: 54, code: 62, bootSignature: 510 };
const HAS_EXTENDED_BPB = 0x29;
const JUMP_TO_CODE = '\xeb\x3c\x90';
/** INT 18h, which has the BIOS try the next drive, then a loop. */
const NOT_BOOTABLE = '\xcd\x18\xeb\xfe';
const ENTRY = { size: 32, attributes: 11, checksum: 13, time: 22, date: 24, cluster: 26, length: 28 };
const ATTRIBUTE = { label: 0x08, longName: 0x0f, folder: 0x10, archive: 0x20 };
/** Where a long-name entry keeps its 13 characters. */
const LONG_NAME_OFFSETS = [1, 3, 5, 7, 9, 14, 16, 18, 20, 22, 24, 28, 30];
const LAST_LONG_ENTRY = 0x40;
const NAME_RULES = { maxLength: 255, notShort: /[^A-Z0-9!#$%&'()@^_`{}~-]/g, mark: '~' };

const paddedName = ({ stem, extension }: Entry['short']): string => stem.padEnd(8) + extension.padEnd(3);

function longNameEntries({ name, short }: Entry): Uint8Array[] {
  if (name === dotted(short)) return [];
  const checksum = ascii(paddedName(short)).reduce((sum, byte) => (((sum & 1) << 7) + (sum >> 1) + byte) & 0xff, 0);
  const count = Math.ceil(name.length / LONG_NAME_OFFSETS.length);
  const padded = `${name}\0`.padEnd(count * LONG_NAME_OFFSETS.length, '\uffff');
  return Array.from({ length: count }, (_, position) => {
    const part = count - 1 - position;
    const bytes = new Uint8Array(ENTRY.size);
    bytes[0] = (part + 1) | (position ? 0 : LAST_LONG_ENTRY);
    bytes[ENTRY.attributes] = ATTRIBUTE.longName;
    bytes[ENTRY.checksum] = checksum;
    LONG_NAME_OFFSETS.forEach((offset, i) =>
      viewOf(bytes).setUint16(offset, padded.charCodeAt(part * LONG_NAME_OFFSETS.length + i), true),
    );
    return bytes;
  });
}

function shortEntry(name: string, attributes: number, now: Date, cluster = 0, length = 0): Uint8Array {
  const bytes = new Uint8Array(ENTRY.size);
  const view = viewOf(bytes);
  bytes.set(ascii(name.padEnd(ENTRY.attributes)));
  bytes[ENTRY.attributes] = attributes;
  view.setUint16(ENTRY.time, (now.getHours() << 11) | (now.getMinutes() << 5) | (now.getSeconds() >> 1), true);
  view.setUint16(ENTRY.date, ((now.getFullYear() - 1980) << 9) | ((now.getMonth() + 1) << 5) | now.getDate(), true);
  view.setUint16(ENTRY.cluster, cluster, true);
  view.setUint32(ENTRY.length, length, true);
  return bytes;
}

class FatVolume {
  readonly image: Uint8Array;
  readonly clusterSize: number;
  readonly root: Uint8Array;
  readonly #fats: Uint8Array;
  readonly #data: Uint8Array;
  #next = FIRST_CLUSTER;

  constructor(size: number, label: string, now: Date) {
    const geometry = FLOPPY_FORMATS.get(size / KIB);
    const parameters = PARAMETERS[size / KIB];
    if (!geometry || !parameters)
      throw new BlockError(`A floppy's size must be one of ${Object.keys(PARAMETERS).join(', ')} KiB`);
    const [sectorsPerCluster, rootEntries, media, sectorsPerFat] = parameters;
    const image = (this.image = new Uint8Array(size));
    const rootStart = (1 + FATS * sectorsPerFat) * SECTOR_SIZE;
    this.clusterSize = sectorsPerCluster * SECTOR_SIZE;
    this.#fats = image.subarray(SECTOR_SIZE, rootStart);
    this.root = image.subarray(rootStart, rootStart + rootEntries * ENTRY.size);
    this.#data = image.subarray(rootStart + this.root.length);

    const { heads, sectors: sectorsPerTrack } = geometry;
    const fields = {
      bytesPerSector: SECTOR_SIZE,
      sectorsPerCluster,
      reservedSectors: 1,
      fats: FATS,
      rootEntries,
      totalSectors: size / SECTOR_SIZE,
      media,
      sectorsPerFat,
      sectorsPerTrack,
      heads,
    };
    image.set(ascii(`${JUMP_TO_CODE}DRIVEBAY`));
    // In rising order, so that each field overwrites the spare byte of the one before.
    for (const [field, offset] of Object.entries(BPB))
      viewOf(image).setUint16(offset, fields[field as keyof typeof BPB], true);
    image[EXTENDED_BPB.signature] = HAS_EXTENDED_BPB;
    viewOf(image).setUint32(EXTENDED_BPB.serial, now.getTime() % 2 ** 32, true);
    image.set(
      ascii(`${(label || 'NO NAME').padEnd(EXTENDED_BPB.type - EXTENDED_BPB.label)}FAT12   `),
      EXTENDED_BPB.label,
    );
    image.set(ascii(NOT_BOOTABLE), EXTENDED_BPB.code);
    image.set([0x55, 0xaa], EXTENDED_BPB.bootSignature);
    this.#link(0, 0xf00 | media);
    this.#link(1, END_OF_CHAIN);
  }

  get capacity(): number {
    return this.#data.length - (this.#data.length % this.clusterSize);
  }

  allocate(length: number): { cluster: number; bytes: Uint8Array } {
    const first = this.#next;
    this.#next += Math.ceil(length / this.clusterSize);
    for (let cluster = first; cluster < this.#next; cluster++)
      this.#link(cluster, cluster + 1 < this.#next ? cluster + 1 : END_OF_CHAIN);
    const start = (first - FIRST_CLUSTER) * this.clusterSize;
    return { cluster: length ? first : 0, bytes: this.#data.subarray(start, start + length) };
  }

  #link(cluster: number, value: number): void {
    const view = viewOf(this.#fats);
    for (let offset = cluster + (cluster >> 1); offset < view.byteLength; offset += view.byteLength / FATS) {
      view.setUint16(offset, view.getUint16(offset, true) | (value << (cluster % 2 ? 4 : 0)), true);
    }
  }
}

/** A formatted floppy that holds these files. */
export async function makeFloppy(
  files: readonly NewFile[],
  { size, label, now }: { size: number; label: string; now: Date },
): Promise<Uint8Array> {
  const volumeLabel = label
    .toUpperCase()
    .replace(NAME_RULES.notShort, (bad) => (bad === ' ' ? bad : '_'))
    .trim()
    .slice(0, ENTRY.attributes);
  const volume = new FatVolume(size, volumeLabel, now);
  const root = buildTree(files, NAME_RULES);
  const folders = foldersOf(root);
  const listSize = ({ children }: Entry): number =>
    children.reduce((sum, child) => sum + (1 + longNameEntries(child).length) * ENTRY.size, 0);
  const sizeOf = (entry: Entry): number => entry.contents?.size ?? 2 * ENTRY.size + listSize(entry);
  const entries = folders.flatMap(({ folder }) => folder.children);
  const needed = entries.reduce((sum, entry) => sum + roundUp(sizeOf(entry), volume.clusterSize), 0);
  if (needed > volume.capacity) {
    throw new BlockError(
      `The files need ${formatSize(needed)}, but the floppy has room for ${formatSize(volume.capacity)}; make a disc instead`,
    );
  }
  if (listSize(root) + (volumeLabel ? ENTRY.size : 0) > volume.root.length) {
    throw new BlockError("There are too many files for the floppy's root folder; put them in a folder, or make a disc");
  }

  const places = new Map(entries.map((entry) => [entry, volume.allocate(sizeOf(entry))]));
  places.set(root, { cluster: 0, bytes: volume.root });
  const describe = (name: string, entry: Entry): Uint8Array =>
    shortEntry(
      name,
      entry.contents ? ATTRIBUTE.archive : ATTRIBUTE.folder,
      now,
      places.get(entry)!.cluster,
      entry.contents?.size,
    );
  for (const { folder, parent } of folders) {
    const labelEntries = volumeLabel ? [shortEntry(volumeLabel, ATTRIBUTE.label, now)] : [];
    const list = folder === root ? labelEntries : [describe('.', folder), describe('..', parent)];
    for (const child of folder.children) list.push(...longNameEntries(child), describe(paddedName(child.short), child));
    list.forEach((bytes, position) => places.get(folder)!.bytes.set(bytes, position * ENTRY.size));
  }
  for (const entry of entries) await entry.contents?.read(0, places.get(entry)!.bytes);
  return volume.image;
}
