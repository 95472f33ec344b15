// VirtualBox disk images, version 1.1.
import { getUint64, isPowerOfTwo, roundUp, viewOf } from '../bytes.ts';
import { cannotOpen } from '../error.ts';
import { type BlockNode, SECTOR_SIZE } from '../node.ts';
import { type BlockMap, checkBlocksInside, corrupt, MappedNode, readTable } from './mapped.ts';

const KIND = 'VDI';
const FIELD = {
  signature: 0x40,
  version: 0x44,
  type: 0x4c,
  tableOffset: 0x154,
  dataOffset: 0x158,
  size: 0x170,
  blockSize: 0x178,
  blockExtra: 0x17c,
  blocks: 0x180,
};
const SIGNATURE = 0xbeda107f;
const VERSION_1_1 = 0x00010001;
const TYPE = { dynamic: 1, fixed: 2 };
/** This entry marks a discarded block, and the one above it an unused block. */
const DISCARDED_BLOCK = 0xfffffffe;

export async function openVdi(file: BlockNode): Promise<BlockNode> {
  const view = viewOf(await file.bytes(0, SECTOR_SIZE));
  const field = (name: keyof typeof FIELD): number => view.getUint32(FIELD[name], true);
  if (field('signature') !== SIGNATURE) throw cannotOpen(file.filename, 'Image is not in VDI format');
  if (field('version') !== VERSION_1_1) throw cannotOpen(file.filename, 'only version 1.1 of VDI is supported');
  if (field('type') !== TYPE.dynamic && field('type') !== TYPE.fixed) {
    throw cannotOpen(file.filename, 'VDI images that depend on a parent are not supported');
  }
  const size = roundUp(getUint64(view, FIELD.size, true), SECTOR_SIZE);
  const blockSize = field('blockSize');
  if (!isPowerOfTwo(blockSize) || blockSize < SECTOR_SIZE) throw corrupt(file, KIND, `its block size is ${blockSize}`);
  const entries = Math.ceil(size / blockSize);
  if (entries > field('blocks')) throw corrupt(file, KIND, 'its block table is too short');
  const table = await readTable(file, KIND, { offset: field('tableOffset'), entries, littleEndian: true });
  const [start, extra] = [field('dataOffset'), field('blockExtra')];
  const map: BlockMap = {
    size,
    blockSize,
    locate: (index) =>
      table[index] >= DISCARDED_BLOCK ? undefined : start + table[index] * (extra + blockSize) + extra,
  };
  checkBlocksInside(file, KIND, map);
  return new MappedNode('vdi', file, map);
}
