// The sections 'memory/BLOCK': a count, that many page numbers, and the contents of those pages that are not zero.
import { isZero, viewOf } from '../../block/bytes.ts';
import { MAY_HOLD_DATA, type MemoryBlock, PAGE_SIZE } from '../../hardware/arena.ts';
import { corrupt, type Section } from './sections.ts';

export const MEMORY = 'memory/';
/** A section covers this many pages at most. */
const BATCH_PAGES = 256;
const NUMBER_SIZE = 4;
/** Added to the number of a page that has become zero since it was sent. */
const ZERO_PAGE = 2 ** 31;

const pageOf = ({ bytes }: MemoryBlock, page: number): Uint8Array =>
  bytes.subarray(page * PAGE_SIZE, (page + 1) * PAGE_SIZE);

/** Sends one block of memory, and then again the pages that have changed. */
export class PageSender {
  /** How many pages have been dealt with, by what they held. */
  readonly counts = { zero: 0, data: 0 };
  /** How many pages are waiting. */
  remaining = 0;

  readonly #waiting: Uint8Array;
  /** The pages that the receiver has data for. It takes the rest to be zero. */
  readonly #sent: Uint8Array;

  constructor(readonly block: MemoryBlock) {
    this.#waiting = new Uint8Array((this.remaining = block.size / PAGE_SIZE)).fill(1);
    this.#sent = new Uint8Array(this.remaining);
  }

  /** Adds the pages that were written since the last call to those that wait. */
  collectDirtyPages(): void {
    const dirty = this.block.takeDirtyPages('migration');
    for (let page = dirty.indexOf(1); page >= 0; page = dirty.indexOf(1, page + 1)) {
      this.remaining += 1 - this.#waiting[page];
      this.#waiting[page] = 1;
    }
  }

  /** Copies the waiting pages. A batch that has nothing to say gives undefined, so that the caller gets a turn. */
  *sections(): Generator<Section | undefined> {
    for (let page = 0; this.remaining;) {
      const numbers: number[] = [];
      for (let taken = 0; taken < BATCH_PAGES && this.remaining; taken++, this.remaining--) {
        page = this.#waiting.indexOf(1, page);
        this.#waiting[page] = 0;
        const zero = isZero(pageOf(this.block, page));
        this.counts[zero ? 'zero' : 'data']++;
        if (!zero || this.#sent[page]) numbers.push(zero ? page + ZERO_PAGE : page);
        this.#sent[page] = Number(!zero);
      }
      yield numbers.length ? this.#section(numbers) : undefined;
    }
  }

  #section(numbers: readonly number[]): Section {
    const pages = numbers.filter((number) => number < ZERO_PAGE);
    const start = (1 + numbers.length) * NUMBER_SIZE;
    const data = new Uint8Array(start + pages.length * PAGE_SIZE);
    const view = viewOf(data);
    [numbers.length, ...numbers].forEach((number, index) => view.setUint32(index * NUMBER_SIZE, number, true));
    pages.forEach((page, index) => data.set(pageOf(this.block, page), start + index * PAGE_SIZE));
    return { name: MEMORY + this.block.name, version: 1, data };
  }
}

/** The pages of one block, kept aside until the whole state has proved sound. */
export class StagedPages {
  readonly #pages = new Map<number, Uint8Array>();

  constructor(private readonly block: MemoryBlock) {}

  add({ name, data }: Section): void {
    const view = viewOf(data);
    const count = data.length < NUMBER_SIZE ? Infinity : view.getUint32(0, true);
    let offset = (1 + count) * NUMBER_SIZE;
    if (offset > data.length) throw corrupt(`'${name}' is malformed`);
    const numbers = Array.from({ length: count }, (_, index) => view.getUint32((1 + index) * NUMBER_SIZE, true));
    // A view keeps its whole section alive, which would add up over the passes of a long migration.
    const repeats = numbers.some((number) => this.#pages.has(number % ZERO_PAGE));
    for (const number of numbers) {
      if (number >= ZERO_PAGE) {
        this.#pages.delete(number - ZERO_PAGE);
        continue;
      }
      const page = data.subarray(offset, (offset += PAGE_SIZE));
      if (page.length < PAGE_SIZE || number * PAGE_SIZE >= this.block.size) throw corrupt(`'${name}' is malformed`);
      this.#pages.set(number, repeats ? new Uint8Array(page) : page);
    }
  }

  apply(): void {
    const { block } = this;
    const mayHoldData = block.takeDirtyPages(MAY_HOLD_DATA);
    for (let page = 0; page < mayHoldData.length; page++) {
      const saved = this.#pages.get(page);
      // Writing zeros over zeros would make the host back pages that the guest has never used.
      if (!saved && (!mayHoldData[page] || isZero(pageOf(block, page)))) continue;
      block.touch(page * PAGE_SIZE, PAGE_SIZE);
      if (saved) block.bytes.set(saved, page * PAGE_SIZE);
      else pageOf(block, page).fill(0);
    }
  }
}
