import { settleAll } from '../async.ts';
import { formatSize, MIB, spans } from '../bytes.ts';
import { cannotOpen, damaged } from '../error.ts';
import { BlockNode, type Extent } from '../node.ts';

const MAX_TABLE_SIZE = 32 * MIB;

/** Where the blocks of a sparse image are. */
export interface BlockMap {
  size: number;
  blockSize: number;
  /** The block's offset in the file, or undefined if it reads as zeros. */
  locate(index: number): Promise<number | undefined> | number | undefined;
  /** For blocks that are compressed: the contents of the one at this offset. */
  unpack?(offset: number): Promise<Uint8Array>;
}

/** A read-only format that keeps equal blocks behind a table: VHD, VDI or VMDK. */
export class MappedNode extends BlockNode {
  readonly driver: string;
  readonly size: number;
  declare file: BlockNode;
  readonly #map: BlockMap;

  constructor(driver: string, file: BlockNode, map: BlockMap) {
    super(file.filename, true);
    this.driver = driver;
    this.size = map.size;
    this.file = file.retain();
    this.#map = map;
  }

  override async extent(offset: number, length: number): Promise<Extent> {
    const { blockSize } = this.#map;
    const index = Math.floor(offset / blockSize);
    const kind = (await this.#map.locate(index)) === undefined ? 'zero' : 'data';
    return { kind, length: Math.min(length, (index + 1) * blockSize - offset) };
  }

  protected readRange(offset: number, into: Uint8Array): Promise<void> {
    const map = this.#map;
    return settleAll(
      spans(offset, into, map.blockSize).map(async ({ index, within, bytes }) => {
        const at = await map.locate(index);
        if (at === undefined) return void bytes.fill(0);
        if (map.unpack) return bytes.set((await map.unpack(at)).subarray(within, within + bytes.length));
        if (at + within + bytes.length > this.file.size) throw damaged(this.filename, 'a block lies past its end');
        return this.file.read(at + within, bytes);
      }),
    );
  }
}

export const corrupt = (file: BlockNode, kind: string, cause: string): Error =>
  cannotOpen(file.filename, `the ${kind} image is corrupt or cut short: ${cause}`);

/** Reads a table of 32-bit entries. */
export async function readTable(
  file: BlockNode,
  kind: string,
  { offset, entries, littleEndian }: { offset: number; entries: number; littleEndian: boolean },
): Promise<Uint32Array> {
  if (entries * 4 > MAX_TABLE_SIZE) throw corrupt(file, kind, `its block table is over ${formatSize(MAX_TABLE_SIZE)}`);
  if (offset + entries * 4 > file.size) throw corrupt(file, kind, 'its block table lies past its end');
  const { buffer } = await file.bytes(offset, entries * 4);
  const view = new DataView(buffer);
  const table = new Uint32Array(buffer);
  for (let index = 0; index < entries; index++) table[index] = view.getUint32(index * 4, littleEndian);
  return table;
}

/** Finds a cut file now rather than in the middle of a boot. */
export function checkBlocksInside(file: BlockNode, kind: string, { size, blockSize, locate }: BlockMap): void {
  for (let index = 0; index * blockSize < size; index++) {
    const at = locate(index);
    if (typeof at === 'number' && at + Math.min(blockSize, size - index * blockSize) > file.size) {
      throw corrupt(file, kind, 'a block lies past its end');
    }
  }
}
