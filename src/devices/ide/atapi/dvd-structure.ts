// READ DVD STRUCTURE (MMC-5, 6.23), for a single-layer disc without copy protection.
import { be16, be32, packetCommand, withLength, zeros } from './packet.ts';
import { Senses } from './sense.ts';

const DVD_MEDIA = 0;
const Format = { Physical: 0x00, Copyright: 0x01, BurstCuttingArea: 0x03, Manufacturing: 0x04, List: 0xff } as const;
const HEADER_SIZE = 4;
const READABLE = 0x40;

/** The size of each structure that the drive knows of. The disc has no burst cutting area. */
const SIZES = new Map<number, number>([
  [Format.Physical, 2048],
  [Format.Copyright, 4],
  [Format.BurstCuttingArea, 188],
  [Format.Manufacturing, 2048],
]);

const DVD_ROM_VERSION_1 = 0x01;
const SIZE_120_MM_ANY_RATE = 0x0f;
const ONE_EMBOSSED_LAYER = 0x01;
const USUAL_DENSITY = 0x00;

function physicalFormat(blocks: number): number[] {
  const disc = [DVD_ROM_VERSION_1, SIZE_120_MM_ANY_RATE, ONE_EMBOSSED_LAYER, USUAL_DENSITY];
  const [firstSector, lastSector] = [be32(0), be32(blocks - 1)];
  return [...disc, ...firstSector, ...lastSector, ...lastSector];
}

const structure = (body: number[]): number[] => withLength([...zeros(2), ...body]);

export const READ_DVD_STRUCTURE = packetCommand({
  name: 'READ DVD STRUCTURE',
  fields: { mediaType: [1, 1], format: [7, 1], allocationLength: [8, 2] },
  needsDisc: true,
  run(drive, { mediaType, format }) {
    if (format !== Format.List && drive.profile !== 'dvd') return Senses.IncompatibleMedium;
    if (mediaType !== DVD_MEDIA) return Senses.InvalidField;
    if (format === Format.List) {
      return structure([...SIZES].flatMap(([code, size]) => [code, READABLE, ...be16(HEADER_SIZE + size)]));
    }
    const size = SIZES.get(format);
    if (!size || format === Format.BurstCuttingArea) return Senses.InvalidField;
    const start = format === Format.Physical ? physicalFormat(drive.blocks) : [];
    return structure([...start, ...zeros(size - start.length)]);
  },
});
