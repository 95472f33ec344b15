// The counts that tell the translator what is worth its work.
import { type Cell, cell, type Code, routine, type Value } from '../../wasm/index.ts';
import { reserve, scratch } from '../state/layout.ts';

/** Two 16-bit fields for each place in the code, by a hash of its arena offset. They share a line of the host's cache. */
const SITE_BITS = 20;
const SITES = reserve(4 << SITE_BITS);
const siteOf = (pointer: Value): Value => pointer.xor(pointer.shr(SITE_BITS)).low(SITE_BITS).shl(2);

/**
 * The first field counts how often the interpreter has started a block. Its low bits are a tag, from the block's address
 * and first byte. Without it, new code would inherit the counts of all the code that went before, and the longer a
 * guest ran, the more of what it seldom runs would be translated. No tag is zero, so a block has run if its tag is there.
 */
const TAG_BITS = 5;
const TAG_MASK = (1 << TAG_BITS) - 1;

const countAt = (site: Value): Cell => cell('u16', site, SITES);
const tagOf = (pointer: Value): Value =>
  pointer.shr(SITE_BITS).shl(8).or(cell('u8', pointer)).hash(16).mul(TAG_MASK).shr(16).add(1);

/**
 * Counts a start of the block at an arena offset, and runs `hot` instead each time that it reaches the threshold. One that
 * is `inner` to a function needs a few more, so that the function's entry is first even if its count is a little behind.
 */
export function countStart(f: Code, pointer: Value, inner: Value, hot: () => void): void {
  const field = countAt(f.let(siteOf(pointer)));
  const tag = f.let(tagOf(pointer));
  const heat = f.let(field.and(TAG_MASK).eq(tag).select(field, tag).add(isSampled.shl(TAG_BITS)));
  f.set(field, heat);
  f.rarely(heat.shr(TAG_BITS).geU(hotThreshold.add(hotThreshold.shr(5).mul(inner))), () => {
    f.set(field, tag);
    hot();
  });
}

/** The number of the record that the instruction was last decoded to. */
export const latestRecordOf = (pointer: Value): Cell => cell('u16', siteOf(pointer), SITES + 2);

/** No count gets above 2,048, so this is below 1,980 or never reached. */
export const hotThreshold = scratch('i32');

export const interpretedCount = scratch('i64');

/** One less than a power of two, by which counting is slowed. It goes in long turns, so neighbours are counted alike. */
export const samplingMask = scratch('i32');
export const isSampled = interpretedCount.i32().shr(12).lacks(samplingMask);

export const hasRun = routine('hasRun', ['i32'], ['i32'], (f, pointer) =>
  f.return(countAt(siteOf(pointer)).and(TAG_MASK).eq(tagOf(pointer))),
);

/** Takes the arena offset of a block, and its new count. */
export const setStarts = routine('setStarts', ['i32', 'i32'], [], (f, pointer, count) =>
  f.set(countAt(siteOf(pointer)), count.shl(TAG_BITS).or(tagOf(pointer))),
);
