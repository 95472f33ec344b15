// Which kind of disk an image is, given the drive that it is in.
import type { Geometry } from '../../block/node.ts';
import { Rate } from './registers.ts';

/** A 1.2 MB 5.25-inch drive, or a 1.44 or 2.88 MB 3.5-inch one. */
export type DriveModel = '120' | '144' | '288';
export type FloppyDriveType = DriveModel | 'none' | 'auto';

export interface DiskFormat extends Geometry {
  /** The drive that the format is native to. */
  model: DriveModel;
  rate: number;
}

type Layout = [cylinders: number, heads: number, sectors: number];

const family = (model: DriveModel, rate: number, layouts: Layout[]): DiskFormat[] =>
  layouts.map(([cylinders, heads, sectors]) => ({ model, rate, cylinders, heads, sectors }));

/** Where two have the same size, the earlier is the more usual. The first of a model is its standard format. */
// prettier-ignore
const FORMATS = [
  // 1.44 MB, then 1.6 MB to 1.92 MB, among them DMF with 21 sectors
  ...family('144', Rate.Kbps500, [
    [80, 2, 18], [80, 2, 20], [80, 2, 21], [82, 2, 21], [83, 2, 21], [80, 2, 22], [80, 2, 23], [80, 2, 24],
  ]),
  // 2.88 MB to 3.84 MB
  ...family('288', Rate.Mbps1, [[80, 2, 36], [80, 2, 39], [80, 2, 40], [80, 2, 44], [80, 2, 48]]),
  // 720 KB to 1.12 MB
  ...family('144', Rate.Kbps250, [[80, 2, 9], [80, 2, 10], [82, 2, 10], [83, 2, 10], [80, 2, 13], [80, 2, 14]]),
  // 1.2 MB to 1.6 MB
  ...family('120', Rate.Kbps500, [[80, 2, 15], [80, 2, 18], [82, 2, 18], [83, 2, 18], [80, 2, 20]]),
  // 720 KB and 880 KB
  ...family('120', Rate.Kbps250, [[80, 2, 9], [80, 2, 11]]),
  // 360 KB, 180 KB, 410 KB and 420 KB
  ...family('120', Rate.Kbps300, [[40, 2, 9], [40, 1, 9], [41, 2, 10], [42, 2, 10]]),
  // 320 KB and 160 KB
  ...family('120', Rate.Kbps250, [[40, 2, 8], [40, 1, 8]]),
  // Single-sided 360 KB
  ...family('144', Rate.Kbps250, [[80, 1, 9]]),
];

const sizeOf = ({ cylinders, heads, sectors }: Geometry): number => cylinders * heads * sectors;
const isLarge = (model: DriveModel): boolean => model === '120';

/** An image that knows its own layout is recorded at the rate of the candidate that is most like it. */
function formatLike(geometry: Geometry, candidates: DiskFormat[]): DiskFormat {
  const gap = (format: DiskFormat, field: keyof Geometry): number => Math.abs(format[field] - geometry[field]);
  const [nearest] = candidates.toSorted(
    (a, b) => gap(a, 'sectors') - gap(b, 'sectors') || gap(a, 'cylinders') - gap(b, 'cylinders'),
  );
  return { ...nearest, ...geometry };
}

/** The format of an image when any drive may be chosen for it. Undefined if its size is no format's. */
export function nativeFormat(totalSectors: number, geometry?: Geometry): DiskFormat | undefined {
  return geometry ? formatLike(geometry, FORMATS) : FORMATS.find((format) => sizeOf(format) === totalSectors);
}

/** As in QEMU, an image whose size belongs to no disk that fits the drive is read in the drive's standard format. */
export function formatInDrive(model: DriveModel, totalSectors: number, geometry?: Geometry): DiskFormat {
  const fitting = FORMATS.filter((format) => isLarge(format.model) === isLarge(model));
  if (geometry) return formatLike(geometry, fitting);
  const sameSize = fitting.find((format) => sizeOf(format) === totalSectors);
  return sameSize ?? fitting.find((format) => format.model === model)!;
}
