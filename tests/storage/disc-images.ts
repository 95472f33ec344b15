/** The sectors of an ISO image as a drive reads them raw, with filler where error correction would be. */
export function rawSectors(iso: Buffer, mode: 1 | 2, size = 2352) {
  const sectors = [];
  for (let offset = 0; offset < iso.length; offset += 2048) {
    const sector = Buffer.alloc(Math.max(2352, size), 0xec);
    sector.fill(0xff, 0, 12).fill(0, 11, 15)[0] = 0;
    sector[15] = mode;
    iso.copy(sector, mode === 1 ? 16 : 24, offset, offset + 2048);
    sectors.push(size === 2336 ? sector.subarray(16) : sector);
  }
  return Buffer.concat(sectors);
}

export const oneTrack = (name: string, mode = 'MODE1/2352') =>
  `FILE "${name}" BINARY\n  TRACK 01 ${mode}\n    INDEX 01 00:00:00\n`;
