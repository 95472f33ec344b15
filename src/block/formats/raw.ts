import { Mutex } from '../async.ts';
import { roundUp } from '../bytes.ts';
import { BlockError, cannotOpen } from '../error.ts';
import { BlockNode, type Extent, SECTOR_SIZE } from '../node.ts';
import { bytesOf, floppyGeometry } from './floppy.ts';
import { identify, isRaw, tailOffset } from './probe.ts';

export interface RawLayout {
  /** The part of the file to use. By default all of it, padded to whole sectors. */
  offset?: number;
  size?: number;
  /** The format was guessed, so it must still be guessed the same after any write. */
  probed?: boolean;
}

export class RawNode extends BlockNode {
  readonly driver: string = 'raw';
  declare file: BlockNode;
  size: number;

  readonly #offset: number;
  readonly #fixedSize: boolean;
  /** Writes to the ends of a probed image go one at a time, or two harmless halves could make a header. */
  readonly #guard: Mutex | undefined;

  constructor(file: BlockNode, { offset = 0, size, probed }: RawLayout = {}) {
    super(file.filename, true);
    const fileSize = roundUp(file.size, SECTOR_SIZE);
    if (offset + (size ?? 0) > fileSize) {
      throw cannotOpen(file.filename, `offset (${offset}) and size (${size ?? 0}) reach past its end (${fileSize})`);
    }
    this.file = file.retain();
    this.size = size ?? roundUp(file.size - offset, SECTOR_SIZE);
    this.#offset = offset;
    this.#fixedSize = size !== undefined;
    this.#guard = probed ? new Mutex() : undefined;
  }

  /** Makes a cut or odd-sized floppy image as long as the disk that it was taken from. */
  async padAsFloppy(): Promise<void> {
    const size = Math.min(this.size, this.file.size - this.#offset);
    this.geometry = floppyGeometry(await this.bytes(0, SECTOR_SIZE), size);
    if (this.geometry && !this.#fixedSize) this.size = Math.max(this.size, bytesOf(this.geometry));
  }

  override async makeWritable(exclusive?: boolean): Promise<boolean> {
    this.readOnly = !(await this.file.makeWritable(exclusive));
    return !this.readOnly;
  }

  override async resize(size: number): Promise<void> {
    if (this.#fixedSize) throw new BlockError('Cannot resize fixed-size raw disks');
    await this.file.resize(this.#offset + size);
    this.size = roundUp(size, SECTOR_SIZE);
  }

  override async extent(offset: number, length: number): Promise<Extent> {
    const inFile = this.file.size - this.#offset - offset;
    return inFile > 0 ? this.file.extent(this.#offset + offset, Math.min(length, inFile)) : { kind: 'zero', length };
  }

  protected readRange(offset: number, into: Uint8Array): Promise<void> {
    return this.file.read(this.#offset + offset, into);
  }

  protected override tryReadRange(offset: number, into: Uint8Array): boolean {
    return this.file.tryRead(this.#offset + offset, into);
  }

  protected override async writeRange(offset: number, data: Uint8Array): Promise<void> {
    const start = this.#offset + offset;
    const end = start + data.length;
    // A padded floppy grows to its full size at once. At a size in between, it would get another geometry next time.
    if (end > this.file.size) await this.file.resize(this.#offset + this.size);
    if (!this.#guard || (start >= SECTOR_SIZE && end <= tailOffset(this.file.size)))
      return this.file.write(start, data);
    return this.#guard.run(async () => {
      await this.#refuseNewFormat(start, data);
      await this.file.write(start, data);
    });
  }

  async #refuseNewFormat(start: number, data: Uint8Array): Promise<void> {
    const { size, filename } = this.file;
    const afterWrite = async (offset: number): Promise<Uint8Array> => {
      const sector = await this.file.bytes(offset, SECTOR_SIZE);
      const part = data.subarray(Math.max(0, offset - start), Math.max(0, offset + SECTOR_SIZE - start));
      if (part.length) sector.set(part, Math.max(0, start - offset));
      return sector;
    };
    if (isRaw(identify({ head: await afterWrite(0), tail: await afterWrite(tailOffset(size)), size }))) return;
    throw new BlockError(
      `The write would make '${filename}' look like another format; give format=raw to allow it`,
      'EPERM',
    );
  }
}
