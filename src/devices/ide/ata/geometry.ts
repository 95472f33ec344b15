// The geometry that a disk reports, and how the BIOS should translate it.
import { BlockError } from '../../../block/error.ts';
import type { Geometry } from '../../../block/node.ts';

export type Translation = 'none' | 'lba' | 'large' | 'rechs';

export interface DiskGeometry extends Geometry {
  translation: Translation;
}

/** The largest geometry that ATA defines, which every disk past 8 GB reports. */
const ATA_LIMIT: Geometry = { cylinders: 16383, heads: 16, sectors: 63 };
const INT13_CYLINDERS = 1024;
/** The most tracks that LARGE translation reaches by doubling the heads. */
const LARGE_TRACKS = 131072;
/** What a user may ask for, by the name of the option. */
const SETTABLE = [
  ['cyls', 'cylinders', 65535],
  ['heads', 'heads', 16],
  ['secs', 'sectors', 255],
] as const;

const Mbr = { Partitions: [0x1be, 0x1ce, 0x1de, 0x1ee], Signature: 0x1fe, Magic: 0xaa55 } as const;
const Partition = { LastHead: 5, LastSector: 6, Size: 12, SectorMask: 0x3f } as const;

function geometryForSize(totalSectors: number): Geometry {
  const { heads, sectors } = ATA_LIMIT;
  const cylinders = Math.floor(totalSectors / (heads * sectors));
  return { cylinders: Math.max(2, Math.min(cylinders, ATA_LIMIT.cylinders)), heads, sectors };
}

/** Partitions end on a cylinder boundary, which gives away the geometry that they were made under. */
function geometryOfPartitions(firstSector: Uint8Array, totalSectors: number): Geometry | undefined {
  const view = new DataView(firstSector.buffer, firstSector.byteOffset, firstSector.length);
  if (view.getUint16(Mbr.Signature, true) !== Mbr.Magic) return undefined;
  for (const entry of Mbr.Partitions) {
    const heads = view.getUint8(entry + Partition.LastHead) + 1;
    const sectors = view.getUint8(entry + Partition.LastSector) & Partition.SectorMask;
    if (!view.getUint32(entry + Partition.Size, true) || heads === 1 || !sectors) continue;
    const cylinders = Math.floor(totalSectors / (heads * sectors));
    if (cylinders >= 1 && cylinders <= ATA_LIMIT.cylinders) return { cylinders, heads, sectors };
  }
  return undefined;
}

function withUsualTranslation(geometry: Geometry): DiskGeometry {
  const fitsInt13 = geometry.cylinders <= INT13_CYLINDERS && geometry.sectors <= ATA_LIMIT.sectors;
  return { ...geometry, translation: fitsInt13 ? 'none' : 'lba' };
}

export function guessGeometry(firstSector: Uint8Array, totalSectors: number): DiskGeometry {
  const logical = geometryOfPartitions(firstSector, totalSectors);
  if (logical && logical.heads <= ATA_LIMIT.heads) return { ...logical, translation: 'none' };
  const physical = geometryForSize(totalSectors);
  if (!logical) return withUsualTranslation(physical);
  // More heads than ATA has: the disk was partitioned under a translating BIOS.
  return { ...physical, translation: physical.cylinders * physical.heads <= LARGE_TRACKS ? 'large' : 'lba' };
}

/** Checks a geometry that the user gave. Undefined if none was given. */
export function chosenGeometry({ cylinders = 0, heads = 0, sectors = 0 }: Partial<Geometry>): DiskGeometry | undefined {
  if (!cylinders && !heads && !sectors) return undefined;
  const geometry = { cylinders, heads, sectors };
  for (const [option, field, most] of SETTABLE) {
    if (geometry[field] < 1 || geometry[field] > most) throw new BlockError(`${option} must be between 1 and ${most}`);
  }
  return withUsualTranslation(geometry);
}
