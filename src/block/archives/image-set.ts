import { using } from '../async.ts';
import { hasSignature, KIB } from '../bytes.ts';
import { BlockError } from '../error.ts';
import { baseName } from '../filename.ts';
import { namedFiles } from '../formats/references.ts';
import { FLOPPY_FORMATS } from '../formats/floppy.ts';
import { identify, isRaw, MAX_CUE_SIZE } from '../formats/probe.ts';
import { hasVolumeDescriptor, VOLUME_DESCRIPTOR_END } from '../medium.ts';
import { type BlockNode, SECTOR_SIZE } from '../node.ts';
import { firstBytes, unwatched } from './block.ts';
import { contentsOf, packedData, type ZipEntry } from './zip.ts';

/** What macOS and version control leave behind. */
const HIDDEN = /(?:^|\/)(?:__MACOSX\/|\.[^./])/;
/** Documents, scans and programs. Some are zip or HTML inside, and some have the size of a floppy by chance. */
const CLUTTER =
  /\.(?:txt|md|nfo|diz|pdf|html?|xml|jpe?g|png|gif|bmp|tiff?|docx?|xlsx?|od[ts]|jar|exe|com|dll|db|ini|url|log|sub)$/i;
const IMAGE_NAME = /\.(?:img|ima|iso|vfd|flp|dsk|raw|hdd?|vhd|mdf|cdr|(?:img|ima|iso)\.\w+)$/i;
const BOOT_SIGNATURE_OFFSET = 510;
/** Looking inside a member can cost a request. */
const MAX_EXAMINED = 200;

/** How sure it is that a member is an image. Only those of the best grade present count. */
const GRADE = { image: 3, likely: 2, possible: 1 };

async function examine(zip: BlockNode, entry: ZipEntry): Promise<{ grade: number; names: string[] }> {
  const { name, size } = entry;
  const length = size <= MAX_CUE_SIZE ? size : VOLUME_DESCRIPTOR_END;
  const guess = IMAGE_NAME.test(name) || FLOPPY_FORMATS.has(size / KIB);
  let start: Uint8Array;
  try {
    start = await using(await packedData(zip, entry, zip.filename), (packed) =>
      firstBytes(contentsOf(packed, entry, unwatched), length),
    );
  } catch (error) {
    // A member that cannot be unpacked says why if it is the one that gets opened.
    if (!(error instanceof BlockError) || error.code === 'EIO') throw error;
    return { grade: guess ? GRADE.image : GRADE.likely, names: [] };
  }
  const head = new Uint8Array(SECTOR_SIZE);
  head.set(start.subarray(0, SECTOR_SIZE));
  const identity = identify({ head, tail: new Uint8Array(), size });
  const names = 'format' in identity ? await namedFiles(identity.format, start) : [];
  const recognised = 'format' in identity && !isRaw(identity);
  const sure = recognised || hasSignature(head, '\x55\xaa', BOOT_SIGNATURE_OFFSET) || hasVolumeDescriptor(start);
  if (guess || sure) return { grade: GRADE.image, names };
  return { grade: !isRaw(identity) || size % SECTOR_SIZE === 0 ? GRADE.likely : GRADE.possible, names };
}

/** Disk 2 comes before disk 10. */
const sortKey = (name: string): string => name.toLowerCase().replace(/\d+/g, (digits) => digits.padStart(20, '0'));

/** The members that are images, in order: not clutter, and not part of another image, as a BIN is of its CUE. */
export async function imagesIn(zip: BlockNode, entries: readonly ZipEntry[]): Promise<ZipEntry[]> {
  const visible = entries.filter(({ name, size }) => size && !HIDDEN.test(name));
  const candidates = visible
    .filter(({ name }) => !CLUTTER.test(name))
    .sort((a, b) => Number(IMAGE_NAME.test(b.name)) - Number(IMAGE_NAME.test(a.name)) || b.size - a.size)
    .slice(0, MAX_EXAMINED);
  const examined = [];
  for (const entry of candidates) examined.push({ entry, ...(await examine(zip, entry)) });
  const parts = new Set(examined.flatMap(({ names }) => names.map((name) => baseName(name).toLowerCase())));
  const whole = examined.filter(({ entry }) => !parts.has(baseName(entry.name).toLowerCase()));
  const best = Math.max(...whole.map(({ grade }) => grade));
  // One odd file may be a cut floppy. Several are just files.
  if (best === GRADE.possible && visible.length > 1) return [];
  return whole
    .filter(({ grade }) => grade === best)
    .map(({ entry }) => entry)
    .sort((a, b) => (sortKey(a.name) < sortKey(b.name) ? -1 : 1));
}
