// Whole 2352-byte sectors (ECMA-130, clause 14).
import { type BlockNode, DISC_SECTOR_SIZE, RAW_DISC_SECTOR_SIZE } from '../../../block/node.ts';

const FRAMES_PER_SECOND = 75;
/** Logical block 0 comes after the first track's two-second pause. */
const FIRST_FRAME = 2 * FRAMES_PER_SECOND;

const SYNC = [0x00, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x00];
const MODE_1 = 1;
const USER_DATA = 16;

/** Minute, second and frame. */
export function msf(lba: number): number[] {
  const frame = lba + FIRST_FRAME;
  const second = Math.floor(frame / FRAMES_PER_SECOND);
  return [Math.floor(second / 60) & 0xff, second % 60, frame % FRAMES_PER_SECOND];
}

/**
 * Fills the zeroed `into` with sectors. Where the image has only user data, the rest is made up as QEMU does: the
 * address is binary and not BCD, and the error correction bytes are zero.
 */
export async function readRawSectors(medium: BlockNode, first: number, into: Uint8Array): Promise<void> {
  const count = into.length / RAW_DISC_SECTOR_SIZE;
  let userData: Uint8Array | undefined;
  for (let index = 0; index < count; index++) {
    const sector = into.subarray(index * RAW_DISC_SECTOR_SIZE, (index + 1) * RAW_DISC_SECTOR_SIZE);
    if (await medium.disc?.readRaw(first + index, sector)) continue;
    userData ??= await medium.bytes(first * DISC_SECTOR_SIZE, count * DISC_SECTOR_SIZE);
    sector.set([...SYNC, ...msf(first + index), MODE_1]);
    sector.set(userData.subarray(index * DISC_SECTOR_SIZE, (index + 1) * DISC_SECTOR_SIZE), USER_DATA);
  }
}
