// Says in plain words why a BIOS cannot boot from a medium.
import type { MediumKind } from '../../client/index.ts';
import { hex } from '../shared/format.ts';

/** May return fewer bytes at the end of the medium. */
export type ReadMedium = (offset: number, size: number) => Promise<Uint8Array>;

const SECTOR = 512;
const SIGNATURE_AT = 510;
const MBR = { codeSize: 440, table: 446, entrySize: 16, entries: 4, type: 4, protective: 0xee };

const CD_SECTOR = 2048;
/** ECMA-119 8.1, and El Torito 2.0 to 2.3. */
const VOLUME_DESCRIPTOR = 16;
const BOOT_RECORD = { sector: 17, system: 7, catalog: 0x47 };
const CATALOG = { entrySize: 32, platform: 1, key: 30, bootable: 0x88, sectionHeaders: [0x90, 0x91] };
const Platform = { Pc: 0x00, Uefi: 0xef };

const ascii = (bytes: Uint8Array, at: number, length: number): string =>
  String.fromCharCode(...bytes.subarray(at, at + length));
const isSigned = (bytes: Uint8Array, at: number): boolean => bytes[at] === 0x55 && bytes[at + 1] === 0xaa;

const isIso = async (read: ReadMedium): Promise<boolean> =>
  ascii(await read(VOLUME_DESCRIPTOR * CD_SECTOR, CD_SECTOR), 1, 5) === 'CD001';

async function checkBootSector(kind: MediumKind, read: ReadMedium): Promise<string | undefined> {
  const sector = await read(0, SECTOR);
  if (!isSigned(sector, SIGNATURE_AT)) {
    if (await isIso(read)) return 'holds a CD image with no 55AA boot signature. Put it in the CD/DVD drive.';
    const found = [...sector.subarray(SIGNATURE_AT)].map((byte) => hex(byte, 2)).join('');
    const what = sector.some(Boolean) ? `ends in ${found.toUpperCase()}` : 'is blank';
    return `has no 55AA boot signature: its first sector ${what}, so the BIOS does not take it for a boot sector.`;
  }
  if (kind !== 'disk' || sector.subarray(0, MBR.codeSize).some(Boolean)) return undefined;
  const types = Array.from({ length: MBR.entries }, (_, index) => sector[MBR.table + index * MBR.entrySize + MBR.type]);
  return types.includes(MBR.protective)
    ? 'is UEFI-only: it has a GPT and no BIOS boot code, and this PC has a BIOS.'
    : 'has the 55AA signature but no boot code before it. It is partitioned for data.';
}

async function checkElTorito(read: ReadMedium): Promise<string | undefined> {
  if (!(await isIso(read))) {
    const hint = isSigned(await read(0, SECTOR), SIGNATURE_AT) ? ' It looks like a floppy or hard disk image.' : '';
    return `has no El Torito boot entry, because it is not an ISO 9660 disc.${hint}`;
  }
  const record = await read(BOOT_RECORD.sector * CD_SECTOR, CD_SECTOR);
  if (record[0] !== 0 || !ascii(record, BOOT_RECORD.system, 32).startsWith('EL TORITO SPECIFICATION')) {
    return 'has no El Torito boot entry. It is a data disc, which an operating system can read but a BIOS cannot start.';
  }
  const catalogSector = new DataView(record.buffer, record.byteOffset).getUint32(BOOT_RECORD.catalog, true);
  const catalog = await read(catalogSector * CD_SECTOR, CD_SECTOR);
  if (catalog[0] !== 1 || !isSigned(catalog, CATALOG.key)) return 'has a damaged El Torito boot catalog.';
  const platforms = [catalog[CATALOG.platform]];
  for (let at = CATALOG.entrySize; at < catalog.length; at += CATALOG.entrySize) {
    if (CATALOG.sectionHeaders.includes(catalog[at])) platforms.push(catalog[at + CATALOG.platform]);
  }
  if (platforms[0] === Platform.Pc && catalog[CATALOG.entrySize] === CATALOG.bootable) return undefined;
  if (platforms[0] !== Platform.Pc && platforms.includes(Platform.Pc)) {
    return 'has a BIOS entry in its El Torito catalog, but not in first place, which is the only one that SeaBIOS reads.';
  }
  return platforms.includes(Platform.Uefi)
    ? 'is UEFI-only: its El Torito catalog has no entry for a BIOS, which is what this PC has.'
    : 'has an El Torito catalog with no entry that is bootable on a PC.';
}

/** Completes a sentence that starts with the medium's name, or returns undefined if nothing is wrong with it. */
export const checkBootable = (kind: MediumKind, read: ReadMedium): Promise<string | undefined> =>
  kind === 'cdrom' ? checkElTorito(read) : checkBootSector(kind, read);
