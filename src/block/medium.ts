import { hasSignature, KIB } from './bytes.ts';
import { FLOPPY_FORMATS } from './formats/floppy.ts';
import { type BlockNode, DISC_SECTOR_SIZE, type MediumKind } from './node.ts';

/** ECMA-119, 6.2.1: volume descriptors follow a system area of 16 sectors. */
export const VOLUME_DESCRIPTOR_SECTOR = 16;
export const VOLUME_DESCRIPTOR_END = (VOLUME_DESCRIPTOR_SECTOR + 1) * DISC_SECTOR_SIZE;

/** ISO 9660, UDF and High Sierra, each with its offset in the sector. */
const DISC_SIGNATURES: [string, number][] = [
  ['CD001', 1],
  ['BEA01', 1],
  ['CDROM', 9],
];
const LARGEST_FLOPPY = Math.max(...FLOPPY_FORMATS.keys()) * KIB;
const PARTITION_TABLE = { offset: 446, entries: 4, entrySize: 16, type: 4 };

export const hasVolumeDescriptor = (start: Uint8Array): boolean =>
  DISC_SIGNATURES.some(([signature, offset]) =>
    hasSignature(start, signature, VOLUME_DESCRIPTOR_SECTOR * DISC_SECTOR_SIZE + offset),
  );

function hasPartitions(start: Uint8Array): boolean {
  const { offset, entries, entrySize, type } = PARTITION_TABLE;
  const rows = Array.from({ length: entries }, (_, row) => offset + row * entrySize);
  const bootFlagsValid = rows.every((row) => (start[row] & 0x7f) === 0);
  return (
    hasSignature(start, '\x55\xaa', offset + entries * entrySize) &&
    bootFlagsValid &&
    rows.some((row) => start[row + type])
  );
}

/** The kind of drive that an image belongs in. Its name counts only where the contents say nothing. */
export async function mediumOf(image: BlockNode): Promise<MediumKind> {
  const start = await image.bytes(0, VOLUME_DESCRIPTOR_END);
  if (image.disc || hasVolumeDescriptor(start)) return 'cdrom';
  // mformat gives floppies a partition table too.
  if (FLOPPY_FORMATS.has(image.size / KIB)) return 'floppy';
  if (hasPartitions(start)) return 'disk';
  if (/\.(?:iso|cdr|toast)(?:\.\w+)?$/i.test(image.filename) && image.size % DISC_SECTOR_SIZE === 0) return 'cdrom';
  return image.size <= LARGEST_FLOPPY && image.driver === 'raw' ? 'floppy' : 'disk';
}
