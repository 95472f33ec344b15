// Fixed and dynamic VHD, after Microsoft's Virtual Hard Disk Image Format Specification 1.0.
import { getUint64, hasSignature, isPowerOfTwo, roundUp, viewOf } from '../bytes.ts';
import { cannotOpen } from '../error.ts';
import { type BlockNode, SECTOR_SIZE } from '../node.ts';
import { type BlockMap, checkBlocksInside, corrupt, MappedNode, readTable } from './mapped.ts';

const KIND = 'VHD';
const FOOTER = { cookie: 'conectix', size: 512, dataOffset: 16, currentSize: 48, diskType: 60, checksum: 64 };
const DYNAMIC = { cookie: 'cxsparse', size: 1024, tableOffset: 16, maxEntries: 28, blockSize: 32 };
const DISK_TYPE = { fixed: 2, dynamic: 3, differencing: 4 };
const UNUSED_BLOCK = 0xffffffff;

function checksumHolds(footer: Uint8Array): boolean {
  const sum = (bytes: Uint8Array): number => bytes.reduce((total, byte) => total + byte, 0);
  const counted = sum(footer) - sum(footer.subarray(FOOTER.checksum, FOOTER.checksum + 4));
  return viewOf(footer).getInt32(FOOTER.checksum) === ~counted;
}

/** The footer is at the end, one byte short in old files. A dynamic disk has a copy at its start. */
async function readFooter(file: BlockNode): Promise<DataView> {
  const places = [file.size - FOOTER.size, file.size - FOOTER.size + 1, 0].filter((offset) => offset >= 0);
  const footers = (await Promise.all(places.map((offset) => file.bytes(offset, FOOTER.size)))).filter((bytes) =>
    hasSignature(bytes, FOOTER.cookie),
  );
  if (!footers.length) throw cannotOpen(file.filename, 'Image is not in VHD format');
  const footer = footers.find(checksumHolds);
  if (!footer) throw corrupt(file, KIND, 'its footer has a wrong checksum');
  return viewOf(footer);
}

async function dynamicMap(file: BlockNode, headerOffset: number, size: number): Promise<BlockMap> {
  const header = await file.bytes(headerOffset, DYNAMIC.size);
  if (!hasSignature(header, DYNAMIC.cookie)) throw corrupt(file, KIND, 'its dynamic disk header is missing');
  const view = viewOf(header);
  const blockSize = view.getUint32(DYNAMIC.blockSize);
  if (!isPowerOfTwo(blockSize) || blockSize < SECTOR_SIZE) throw corrupt(file, KIND, `its block size is ${blockSize}`);
  const entries = Math.ceil(size / blockSize);
  if (entries > view.getUint32(DYNAMIC.maxEntries)) throw corrupt(file, KIND, 'its block table is too short');
  const table = await readTable(file, KIND, {
    offset: getUint64(view, DYNAMIC.tableOffset),
    entries,
    littleEndian: false,
  });
  // Each block starts with a bitmap of its sectors in use. The others hold zeros, so it need not be read.
  const bitmapSize = roundUp(blockSize / SECTOR_SIZE / 8, SECTOR_SIZE);
  return {
    size,
    blockSize,
    locate: (index) => (table[index] === UNUSED_BLOCK ? undefined : table[index] * SECTOR_SIZE + bitmapSize),
  };
}

export async function openVhd(file: BlockNode): Promise<BlockNode> {
  const footer = await readFooter(file);
  const size = getUint64(footer, FOOTER.currentSize);
  const type = footer.getUint32(FOOTER.diskType);
  if (type === DISK_TYPE.differencing) throw cannotOpen(file.filename, 'differencing VHD images are not supported');
  if (type !== DISK_TYPE.fixed && type !== DISK_TYPE.dynamic) throw corrupt(file, KIND, `its disk type is ${type}`);
  const map =
    type === DISK_TYPE.fixed
      ? { size, blockSize: size, locate: () => 0 }
      : await dynamicMap(file, getUint64(footer, FOOTER.dataOffset), size);
  checkBlocksInside(file, KIND, map);
  return new MappedNode('vpc', file, map);
}
