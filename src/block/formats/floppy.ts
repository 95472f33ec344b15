import { viewOf } from '../bytes.ts';
import { type Geometry, SECTOR_SIZE } from '../node.ts';

/** Offsets in the BIOS parameter block of a FAT boot sector. */
export const BPB = {
  bytesPerSector: 11,
  sectorsPerCluster: 13,
  reservedSectors: 14,
  fats: 16,
  rootEntries: 17,
  totalSectors: 19,
  media: 21,
  sectorsPerFat: 22,
  sectorsPerTrack: 24,
  heads: 26,
} as const;

/** Imaging tools leave a few bytes of their own behind the last sector. */
const TRAILER_SIZE = SECTOR_SIZE - 1;
const MAX_CYLINDERS = 86;
const MAX_SECTORS_PER_TRACK = 48;
/** A file below the smallest floppy is a boot sector with a kernel behind it, written for a 1.44 MB disk. */
const BOOT_CODE_KIB = 1440;

const layout = (cylinders: number, heads: number, sectors: number): Geometry => ({ cylinders, heads, sectors });

/** The usual formats by size in KiB, in rising order. 1680 and 1722 are DMF and its 82-track cousin. */
export const FLOPPY_FORMATS = new Map([
  [160, layout(40, 1, 8)],
  [180, layout(40, 1, 9)],
  [320, layout(40, 2, 8)],
  [360, layout(40, 2, 9)],
  [720, layout(80, 2, 9)],
  [1200, layout(80, 2, 15)],
  [1440, layout(80, 2, 18)],
  [1680, layout(80, 2, 21)],
  [1722, layout(82, 2, 21)],
  [2880, layout(80, 2, 36)],
]);

/** Sizes of the rarer formats that the controller knows by size alone, in KiB. */
const RARE_SIZES = [
  410, 420, 800, 820, 830, 880, 1040, 1120, 1476, 1494, 1600, 1743, 1760, 1840, 1920, 3120, 3200, 3520, 3840,
];

export const bytesOf = ({ cylinders, heads, sectors }: Geometry): number => cylinders * heads * sectors * SECTOR_SIZE;

function declaredGeometry(bootSector: Uint8Array, size: number): Geometry | undefined {
  const view = viewOf(bootSector);
  const field = (offset: number): number => view.getUint16(offset, true);
  const [heads, sectors] = [field(BPB.heads), field(BPB.sectorsPerTrack)];
  if (field(BPB.bytesPerSector) !== SECTOR_SIZE || heads < 1 || heads > 2) return undefined;
  if (sectors < 8 || sectors > MAX_SECTORS_PER_TRACK || !field(BPB.totalSectors)) return undefined;
  const cylinders = Math.ceil(
    Math.max(field(BPB.totalSectors), (size - TRAILER_SIZE) / SECTOR_SIZE) / (heads * sectors),
  );
  return cylinders <= MAX_CYLINDERS ? layout(Math.max(40, cylinders), heads, sectors) : undefined;
}

function nearestGeometry(size: number): Geometry | undefined {
  const formats = [...FLOPPY_FORMATS.values()];
  if (size < bytesOf(formats[0])) return FLOPPY_FORMATS.get(BOOT_CODE_KIB);
  return formats.find((format) => bytesOf(format) + TRAILER_SIZE >= size);
}

/** The layout of a floppy image. Undefined for a whole disk about which only its size is known. */
export function floppyGeometry(bootSector: Uint8Array, size: number): Geometry | undefined {
  const declared = declaredGeometry(bootSector, size);
  const whole = FLOPPY_FORMATS.has(size / 1024) || RARE_SIZES.includes(size / 1024);
  if (!whole) return declared ?? nearestGeometry(size);
  const usual = FLOPPY_FORMATS.get(size / 1024);
  const confirmed = declared?.sectors === usual?.sectors && declared?.heads === usual?.heads;
  return declared && (confirmed || bytesOf(declared) > size) ? declared : undefined;
}
