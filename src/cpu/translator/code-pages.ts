import { type Arena, PAGE_SHIFT, PAGE_SIZE, WatchBit } from '../../hardware/arena.ts';
import { BITMAP_BYTES, BITMAP_NUMBERS, BITMAPS, MAX_CODE_PAGES } from '../memory/code-watch.ts';

interface CodePage<T> {
  bitmap: number;
  users: Set<T>;
}

/** Which regions were made from each page of the arena, and the marks by which writes to their bytes are noticed. */
export class CodePages<T> {
  readonly #pages = new Map<number, CodePage<T>>();
  readonly #freeBitmaps = Array.from({ length: MAX_CODE_PAGES }, (_, index) => index);
  readonly #numbers: Uint16Array;

  /** `protect` drops the TLB's entries for writing to the page at an arena offset. */
  constructor(
    private readonly arena: Arena,
    private readonly protect: (pointer: number) => void,
  ) {
    this.#numbers = new Uint16Array(arena.memory.buffer, BITMAP_NUMBERS, arena.watch.length);
  }

  get size(): number {
    return this.#pages.size;
  }

  /** Returns the pages, for `release`. */
  claim(user: T, runs: readonly { pointer: number; length: number }[]): number[] {
    const { bytes } = this.arena;
    const claimed = new Set<number>();
    for (const { pointer, length } of runs) {
      const page = this.#pages.get(pointer >>> PAGE_SHIFT) ?? this.#watch(pointer >>> PAGE_SHIFT);
      claimed.add(pointer >>> PAGE_SHIFT);
      page.users.add(user);
      for (let at = pointer % PAGE_SIZE, end = at + length; at < end; at++)
        bytes[BITMAPS + page.bitmap * BITMAP_BYTES + (at >> 3)] |= 1 << (at & 7);
    }
    return [...claimed];
  }

  /** A page's marks stay until its last user has gone. */
  release(user: T, pages: readonly number[]): void {
    for (const number of pages) {
      const page = this.#pages.get(number)!;
      page.users.delete(user);
      if (page.users.size) continue;
      this.#pages.delete(number);
      this.#freeBitmaps.push(page.bitmap);
      this.arena.watch[number] &= ~WatchBit.Code;
    }
  }

  usersOf(pointer: number): T[] {
    return [...(this.#pages.get(pointer >>> PAGE_SHIFT)?.users ?? [])];
  }

  #watch(number: number): CodePage<T> {
    const page = { bitmap: this.#freeBitmaps.pop()!, users: new Set<T>() };
    const start = BITMAPS + page.bitmap * BITMAP_BYTES;
    this.arena.bytes.fill(0, start, start + BITMAP_BYTES);
    this.#numbers[number] = page.bitmap;
    this.arena.watch[number] |= WatchBit.Code;
    this.#pages.set(number, page);
    this.protect(number * PAGE_SIZE);
    return page;
  }
}
