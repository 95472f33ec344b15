// Which bytes of guest memory have been translated, so that a write to them is noticed and a write beside them is cheap.
import { PAGE_SHIFT, PAGE_SIZE, PAGE_WATCH, WatchBit } from '../../hardware/arena.ts';
import { cell, i32, routine } from '../../wasm/index.ts';
import { host } from '../host.ts';
import { reserve } from '../state/layout.ts';

export const MAX_CODE_PAGES = 8192;
export const BITMAP_BYTES = PAGE_SIZE / 8;
/** A bit for each byte of each page that has WatchBit.Code. */
export const BITMAPS = reserve(MAX_CODE_PAGES * BITMAP_BYTES);
/** For each page of the arena, the 16-bit number of its bitmap. */
export const BITMAP_NUMBERS = reserve(2 << 20);

export const touchesCode = routine('touchesCode', ['i32', 'i32'], ['i32'], (f, pointer, length) => {
  const bitmap = f.let(cell('u16', pointer.shr(PAGE_SHIFT).shl(1), BITMAP_NUMBERS).mul(BITMAP_BYTES));
  const at = f.variable(pointer.and(PAGE_SIZE - 1));
  const end = f.let(at.add(length));
  f.while(at.ltU(end), () => {
    const count = f.let(end.sub(at).minU(24));
    const bits = cell('i32', bitmap.add(at.shr(3)), BITMAPS).shr(at.and(7));
    f.returnIf(bits.and(i32(1).shl(count).sub(1)), 1);
    f.set(at, at.add(count));
  });
  f.return(0);
});

/**
 * Prepares for a write inside one watched page: marks it dirty, and drops the code that the write would change.
 * If `keepCode` is set it drops nothing, and returns 0 where it would have.
 */
export const noticeWrite = routine('noticeWrite', ['i32', 'i32', 'i32'], ['i32'], (f, pointer, length, keepCode) => {
  const watch = cell('u8', pointer.shr(PAGE_SHIFT), PAGE_WATCH);
  f.set(watch, watch.and(~WatchBit.Clean));
  f.returnIf(watch.lacks(WatchBit.Code), 1);
  f.returnIf(f.call(touchesCode, pointer, length).isZero(), 1);
  f.returnIf(keepCode, 0);
  f.call(host.codeWritten, pointer, length);
  f.return(1);
});
