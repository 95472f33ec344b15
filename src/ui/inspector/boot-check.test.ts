import { expect, test } from 'vitest';
import { bootSector, iso } from '../../../e2e/support/media.ts';
import { checkBootable } from './boot-check.ts';

const code = bootSector('hlt');
const partitioned = (type) => bootSector(`times 450 db 0\ndb ${type}`);
const BIOS = ['-b', 'code', '-no-emul-boot'];
const UEFI = ['-e', 'efi', '-no-emul-boot'];
const disc = (...options) => iso({ code, efi: code }, ...options);

test.each([
  ['floppy', 'a boot sector', () => code, undefined],
  ['floppy', 'zeros', () => new Uint8Array(512), /no 55AA boot signature: its first sector is blank/],
  ['disk', 'a disc image', () => disc(), /Put it in the CD\/DVD drive/],
  ['disk', 'a GPT', () => partitioned(0xee), /UEFI-only/],
  ['disk', 'a data partition', () => partitioned(0x83), /no boot code/],
  ['cdrom', 'a BIOS entry', () => disc(...BIOS), undefined],
  ['cdrom', 'both entries', () => disc(...BIOS, '-eltorito-alt-boot', ...UEFI), undefined],
  ['cdrom', 'UEFI before BIOS', () => disc(...UEFI, '-eltorito-alt-boot', ...BIOS), /not in first place/],
  ['cdrom', 'a UEFI entry', () => disc(...UEFI), /UEFI-only/],
  ['cdrom', 'data', () => disc(), /no El Torito boot entry\. It is a data disc/],
  ['cdrom', 'a floppy image', () => code, /not an ISO 9660 disc\. It looks like a floppy/],
  ['cdrom', 'no catalog', () => disc(...BIOS).subarray(0, 18 * 2048), /damaged/],
])('a %s with %s', async (kind, _, make, expected) => {
  const image = make();
  const cause = await checkBootable(kind, async (offset, size) => image.subarray(offset, offset + size));
  expect(cause).toEqual(expected && expect.stringMatching(expected));
});
