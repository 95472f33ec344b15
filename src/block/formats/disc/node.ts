import { copyPadded } from '../../bytes.ts';
import { BlockNode, type Disc, DISC_SECTOR_SIZE, RAW_DISC_SECTOR_SIZE, type Track } from '../../node.ts';
import type { SectorFormat } from './cue.ts';

/** ECMA-130, 14: twelve bytes of sync, three of address, then the mode. Mode 2 (XA) adds a subheader. */
export const MODE_OFFSET = 15;
const HEADER_SIZE = 16;
const SUBHEADER_SIZE = 8;
const HEADERLESS_MODE_2_SIZE = RAW_DISC_SECTOR_SIZE - HEADER_SIZE;

/** Sectors of one format that follow each other on the disc and in a file. A gap has no file. */
export interface Run {
  start: number;
  sectors: number;
  format: SectorFormat;
  source?: { file: BlockNode; offset: number; bigEndian?: boolean };
}

function userDataOffset(sector: Uint8Array, { size }: SectorFormat): number {
  if (size >= RAW_DISC_SECTOR_SIZE) return HEADER_SIZE + (sector[MODE_OFFSET] === 2 ? SUBHEADER_SIZE : 0);
  return size === HEADERLESS_MODE_2_SIZE ? SUBHEADER_SIZE : 0;
}

/** A disc as its 2048-byte sectors, in which audio and gaps read as zeros. */
export class DiscNode extends BlockNode implements Disc {
  readonly driver: string;
  readonly size: number;
  readonly tracks: readonly Track[];
  readonly #runs: readonly Run[];
  readonly #parts: BlockNode[];

  constructor(driver: string, file: BlockNode, runs: readonly Run[], tracks: readonly Track[]) {
    super(file.filename, true);
    this.driver = driver;
    this.file = file.retain();
    this.size = runs.reduce((sum, { sectors }) => sum + sectors, 0) * DISC_SECTOR_SIZE;
    this.tracks = tracks;
    this.disc = this;
    this.#runs = runs;
    this.#parts = [...new Set(runs.flatMap(({ source }) => source?.file ?? []))].map((part) => part.retain());
  }

  override get children(): BlockNode[] {
    return [...super.children, ...this.#parts];
  }

  async readRaw(lba: number, into: Uint8Array): Promise<boolean> {
    const run = this.#runAt(lba);
    if (!run || run.format.size < RAW_DISC_SECTOR_SIZE || (!run.source && run.format.mode !== 'audio')) return false;
    const sector = into.subarray(0, RAW_DISC_SECTOR_SIZE).fill(0);
    await run.source?.file.read(run.source.offset + (lba - run.start) * run.format.size, sector);
    if (run.source?.bigEndian && run.format.mode === 'audio') {
      for (let i = 0; i < sector.length; i += 2) sector.subarray(i, i + 2).reverse();
    }
    return true;
  }

  protected async readRange(offset: number, into: Uint8Array): Promise<void> {
    for (let done = 0; done < into.length;) {
      const lba = Math.floor((offset + done) / DISC_SECTOR_SIZE);
      const skip = (offset + done) % DISC_SECTOR_SIZE;
      const run = this.#runAt(lba)!;
      const count = Math.min(run.start + run.sectors - lba, Math.ceil((skip + into.length - done) / DISC_SECTOR_SIZE));
      const part = into.subarray(done, done + count * DISC_SECTOR_SIZE - skip);
      copyPadded(await this.#userData(run, lba, count), skip, part);
      done += part.length;
    }
  }

  #runAt(lba: number): Run | undefined {
    return this.#runs.find(({ start, sectors }) => lba >= start && lba < start + sectors);
  }

  async #userData({ start, format, source }: Run, lba: number, count: number): Promise<Uint8Array> {
    if (!source || format.mode === 'audio') return new Uint8Array();
    const bytes = await source.file.bytes(source.offset + (lba - start) * format.size, count * format.size);
    for (let i = 0; i < count; i++) {
      const from = i * format.size + userDataOffset(bytes.subarray(i * format.size), format);
      bytes.copyWithin(i * DISC_SECTOR_SIZE, from, from + DISC_SECTOR_SIZE);
    }
    return bytes;
  }
}
