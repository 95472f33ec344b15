// Zstandard, RFC 8878. fzstd unpacks; the frames are walked here, to feed it one block at a time and to check what it
// does not: the window's size, the content's length and the checksum.
import { Decompress } from 'fzstd';
import { formatSize, KIB, MIB } from '../bytes.ts';
import { cannotOpen, messageOf } from '../error.ts';
import type { BlockNode } from '../node.ts';
import type { Progress } from '../tasks.ts';
import { XxHash64 } from './checksums.ts';
import { cutOrDamaged } from './deflate.ts';
import { checkUnpackedSize } from './unpacker.ts';

const MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a5;
const DESCRIPTOR = { dictionary: 0x03, checksum: 0x04, singleSegment: 0x20, contentSizeShift: 6 };
const BLOCK_HEADER_SIZE = 3;
const RLE_BLOCK = 1;
const MAX_BLOCK_SIZE = 128 * KIB;
const CHECKSUM_SIZE = 4;
/** The limit of the zstd program too, unless it is told otherwise. */
const MAX_WINDOW = 128 * MIB;

const littleEndian = (bytes: Uint8Array): number => bytes.reduceRight((value, byte) => value * 256 + byte, 0);

class FrameReader {
  offset = 0;
  readonly #file: BlockNode;

  constructor(file: BlockNode) {
    this.#file = file;
  }

  /** The contents of the frame at `offset`. */
  async *frame(): AsyncGenerator<Uint8Array> {
    const start = this.offset;
    const magic = await this.#number(4);
    if (magic >>> 4 === SKIPPABLE_MAGIC) return this.#skip(await this.#number(4));
    if (magic !== MAGIC) this.#fail('no frame where one should start');
    const { contentSize, checked } = await this.#header();

    const output: Uint8Array[] = [];
    const decoder = new Decompress((data) => output.push(data));
    const hash = new XxHash64();
    let length = 0;
    let fed = start;
    for (let last = false; !last;) {
      const header = await this.#number(BLOCK_HEADER_SIZE);
      last = (header & 1) === 1;
      if (header >> 3 > MAX_BLOCK_SIZE) this.#fail('a block is too large');
      this.#skip(((header >> 1) & 3) === RLE_BLOCK ? 1 : header >> 3);
      if (last && checked) this.#skip(CHECKSUM_SIZE);
      const input = await this.#file.bytes(fed, this.offset - fed);
      fed = this.offset;
      try {
        decoder.push(input, last);
      } catch (error) {
        this.#fail(messageOf(error));
      }
      for (const data of output.splice(0)) {
        if (checked) hash.update(data);
        length += data.length;
        yield data;
      }
    }
    if (contentSize !== undefined && length !== contentSize) this.#fail('wrong length');
    const checksum = checked && littleEndian(await this.#file.bytes(this.offset - CHECKSUM_SIZE, CHECKSUM_SIZE));
    if (checked && checksum !== hash.low32()) this.#fail('wrong checksum');
  }

  async #header(): Promise<{ contentSize: number | undefined; checked: boolean }> {
    const { filename } = this.#file;
    const descriptor = await this.#number(1);
    const single = (descriptor & DESCRIPTOR.singleSegment) !== 0;
    const exponent = single ? 0 : await this.#number(1);
    if (await this.#number([0, 1, 2, 4][descriptor & DESCRIPTOR.dictionary])) {
      throw cannotOpen(filename, 'the zstd archive needs a dictionary');
    }
    const width = [single ? 1 : 0, 2, 4, 8][descriptor >> DESCRIPTOR.contentSizeShift];
    const contentSize = width ? (await this.#number(width)) + (width === 2 ? 256 : 0) : undefined;
    checkUnpackedSize(filename, contentSize ?? 0);
    const window = single ? contentSize! : KIB * 2 ** (exponent >> 3) * (1 + (exponent & 7) / 8);
    if (window > MAX_WINDOW)
      throw cannotOpen(filename, `the zstd archive needs a window of over ${formatSize(MAX_WINDOW)}`);
    return { contentSize, checked: (descriptor & DESCRIPTOR.checksum) !== 0 };
  }

  async #number(width: number): Promise<number> {
    this.#skip(width);
    return littleEndian(await this.#file.bytes(this.offset - width, width));
  }

  #skip(length: number): void {
    this.offset += length;
    if (this.offset > this.#file.size) this.#fail('it ends inside a frame');
  }

  #fail(detail: string): never {
    throw cutOrDamaged(this.#file, 'zstd', detail);
  }
}

export async function* unzstd(file: BlockNode, progress: Progress): AsyncGenerator<Uint8Array> {
  const reader = new FrameReader(file);
  while (reader.offset < file.size) {
    for await (const data of reader.frame()) {
      yield data;
      await progress(reader.offset);
    }
    await progress(reader.offset);
  }
}
