// Hosted VMDK images, after VMware's Virtual Disk Format 5.0: sparse, stream-optimized, and descriptors with extents.
import { settleAll } from '../async.ts';
import { getUint64, hasSignature, isPowerOfTwo, KIB, MIB, viewOf } from '../bytes.ts';
import { cannotOpen, damaged } from '../error.ts';
import { BlockNode, type Extent, SECTOR_SIZE } from '../node.ts';
import type { FormatSource } from './drivers.ts';
import { type BlockMap, corrupt, MappedNode, readTable } from './mapped.ts';
import { decodeText, sniffText } from './text.ts';

const KIND = 'VMDK';
const MAGIC = 'KDMV';
const FIELD = {
  version: 4,
  flags: 8,
  capacity: 12,
  grainSize: 20,
  descriptor: 28,
  descriptorSize: 36,
  tableEntries: 44,
  directory: 56,
};
const FLAG = { zeroGrains: 1 << 2, compressed: 1 << 16 };
const MAX_VERSION = 3;
const MAX_GRAIN_SIZE = 2 * MIB;
const MAX_TABLE_ENTRIES = 512;
const MAX_DESCRIPTOR_SIZE = 128 * KIB;
const CACHED_TABLES = 256;
const ZERO_GRAIN = 1;
/** A compressed grain starts with its sector and its length. zlib's header follows. */
const MARKER = { length: 8, size: 12 };
const ZLIB_HEADER_SIZE = 2;
const EXTENT_LINE = /^\s*(?:RW|RDONLY|NOACCESS)\s+(\d+)\s+(\w+)(?:\s+"([^"\n]*)"(?:[ \t]+(\d+))?)?/gm;

function refuseParent(file: BlockNode, descriptor: string): void {
  if (/^\s*parentFileNameHint/m.test(descriptor))
    throw cannotOpen(file.filename, 'VMDK images that depend on a parent are not supported');
}

async function readHeader(file: BlockNode): Promise<DataView> {
  let header = await file.bytes(0, SECTOR_SIZE);
  // A stream has its directory at the end, and repeats its header there, before the end marker.
  if (viewOf(header).getBigInt64(FIELD.directory, true) === -1n) {
    header = await file.bytes(Math.max(0, file.size - 2 * SECTOR_SIZE), SECTOR_SIZE);
  }
  if (!hasSignature(header, MAGIC)) throw corrupt(file, KIND, 'its header or footer is missing');
  const version = viewOf(header).getUint32(FIELD.version, true);
  if (version > MAX_VERSION) throw cannotOpen(file.filename, `VMDK version ${version} is not supported`);
  return viewOf(header);
}

function grainUnpacker(file: BlockNode, grainSize: number): BlockMap['unpack'] {
  let last: { offset: number; bytes: Uint8Array } | undefined;
  return async (offset) => {
    if (last?.offset === offset) return last.bytes;
    const length = viewOf(await file.bytes(offset, MARKER.size)).getUint32(MARKER.length, true);
    const { unpackBlock } = await import('../archives/block.ts');
    const sound = length > ZLIB_HEADER_SIZE && length <= 2 * grainSize && offset + MARKER.size + length <= file.size;
    const start = offset + MARKER.size + ZLIB_HEADER_SIZE;
    const grain =
      sound && (await unpackBlock('deflate', await file.bytes(start, length - ZLIB_HEADER_SIZE), grainSize));
    if (!grain || !grain.length) throw damaged(file.filename, 'a compressed grain does not unpack');
    // The last grain may be short.
    last = { offset, bytes: new Uint8Array(grainSize) };
    last.bytes.set(grain);
    return last.bytes;
  };
}

async function sparseMap(file: BlockNode): Promise<BlockMap> {
  const header = await readHeader(file);
  const bytesAt = (field: number): number => getUint64(header, field, true) * SECTOR_SIZE;
  const flags = header.getUint32(FIELD.flags, true);
  const [size, blockSize] = [bytesAt(FIELD.capacity), bytesAt(FIELD.grainSize)];
  const perTable = header.getUint32(FIELD.tableEntries, true);
  if (!isPowerOfTwo(blockSize) || blockSize > MAX_GRAIN_SIZE)
    throw corrupt(file, KIND, `its grain size is ${blockSize}`);
  if (!perTable || perTable > MAX_TABLE_ENTRIES) throw corrupt(file, KIND, `its grain tables have ${perTable} entries`);
  const descriptor = await file.bytes(
    bytesAt(FIELD.descriptor),
    Math.min(bytesAt(FIELD.descriptorSize), MAX_DESCRIPTOR_SIZE),
  );
  refuseParent(file, sniffText(descriptor));

  const read = (offset: number, entries: number): Promise<Uint32Array> =>
    readTable(file, KIND, { offset, entries, littleEndian: true });
  const directory = await read(bytesAt(FIELD.directory), Math.ceil(size / blockSize / perTable));
  const tables = new Map<number, Uint32Array>();
  const locate = async (index: number): Promise<number | undefined> => {
    const sector = directory[Math.floor(index / perTable)];
    if (!sector) return undefined;
    if (tables.size >= CACHED_TABLES) tables.clear();
    const table = tables.get(sector) ?? (await read(sector * SECTOR_SIZE, perTable));
    tables.set(sector, table);
    const grain = table[index % perTable];
    return !grain || (grain === ZERO_GRAIN && flags & FLAG.zeroGrains) ? undefined : grain * SECTOR_SIZE;
  };

  // The grains of the last tables in use show whether the file has been cut.
  for (const sector of directory.filter(Boolean).slice(file.remote ? -1 : -CACHED_TABLES)) {
    const end = Math.max(...(await read(sector * SECTOR_SIZE, perTable))) * SECTOR_SIZE;
    if (end >= file.size) throw corrupt(file, KIND, 'a grain lies past its end');
  }
  return { size, blockSize, locate, unpack: flags & FLAG.compressed ? grainUnpacker(file, blockSize) : undefined };
}

/** The extents of a descriptor, end to end. */
class JoinedNode extends BlockNode {
  readonly driver = 'vmdk';
  readonly size: number;
  readonly #parts: { start: number; node: BlockNode }[] = [];

  /** Takes over the references to `extents`. */
  constructor(descriptor: BlockNode, extents: BlockNode[]) {
    super(descriptor.filename, true);
    this.file = descriptor.retain();
    this.size = extents.reduce((start, node) => (this.#parts.push({ start, node }), start + node.size), 0);
  }

  override get children(): BlockNode[] {
    return [...super.children, ...this.#parts.map(({ node }) => node)];
  }

  override extent(offset: number, length: number): Promise<Extent> {
    const { start, node } = this.#parts.findLast((part) => part.start <= offset)!;
    return node.extent(offset - start, Math.min(length, start + node.size - offset));
  }

  protected readRange(offset: number, into: Uint8Array): Promise<void> {
    return settleAll(
      this.#parts.map(({ start, node }) => {
        const part = into.subarray(Math.max(0, start - offset), Math.max(0, start + node.size - offset));
        return node.read(Math.max(0, offset - start), part);
      }),
    );
  }
}

export const descriptorFiles = (start: Uint8Array): string[] =>
  hasSignature(start, MAGIC) ? [] : [...decodeText(start)[0].matchAll(EXTENT_LINE)].flatMap((line) => line[3] ?? []);

async function openDescriptor({ file, beside }: FormatSource): Promise<BlockNode> {
  const [text] = decodeText(await file.bytes(0, Math.min(file.size, MAX_DESCRIPTOR_SIZE)));
  refuseParent(file, text);
  const extents: [BlockNode, BlockMap][] = [];
  for (const [, sectors, type, name, skipped = 0] of text.matchAll(EXTENT_LINE)) {
    const size = Number(sectors) * SECTOR_SIZE;
    if (!size || !Number.isSafeInteger(size)) throw corrupt(file, KIND, `an extent has ${sectors} sectors`);
    if (!['SPARSE', 'FLAT', 'VMFS', 'ZERO'].includes(type))
      throw cannotOpen(file.filename, `VMDK extents of type ${type} are not supported`);
    const part = type === 'ZERO' ? file : await beside(name ?? '');
    if (!part) throw cannotOpen(file.filename, `its extent '${name}' is not beside it; supply both files together`);
    const start = type === 'ZERO' ? undefined : Number(skipped) * SECTOR_SIZE;
    const map = type === 'SPARSE' ? await sparseMap(part) : { size, blockSize: size, locate: () => start };
    if (map.size < size || (type !== 'SPARSE' && start !== undefined && start + size > part.size)) {
      throw corrupt(part, KIND, 'it is shorter than its descriptor says');
    }
    extents.push([part, { ...map, size }]);
  }
  if (!extents.length) throw cannotOpen(file.filename, 'Image is not in VMDK format, or names no extents');
  return new JoinedNode(
    file,
    extents.map(([part, map]) => new MappedNode('vmdk', part, map)),
  );
}

export async function openVmdk(source: FormatSource): Promise<BlockNode> {
  const { file } = source;
  if (!hasSignature(await file.bytes(0, MAGIC.length), MAGIC)) return openDescriptor(source);
  return new MappedNode('vmdk', file, await sparseMap(file));
}
