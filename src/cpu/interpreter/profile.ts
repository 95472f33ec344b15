// The counts that tell the translator what is worth its work.
import { type Cell, cell, type Code, type Value } from '../../wasm/index.ts';
import { reserve, scratch, type StateView } from '../state/layout.ts';

/** Two 16-bit fields for each place in the code, by a hash of its arena offset. They share a line of the host's cache. */
const SITE_BITS = 20;
const SITES = reserve(4 << SITE_BITS);
const siteOf = (pointer: Value): Value => pointer.xor(pointer.shr(SITE_BITS)).low(SITE_BITS).shl(2);
const siteAddress = (pointer: number): number =>
  SITES + ((pointer ^ (pointer >>> SITE_BITS)) & ((1 << SITE_BITS) - 1)) * 4;

/**
 * The first field counts how often the interpreter has started a block. Its low bits are a tag, from the block's address
 * and first byte. Without it, new code would inherit the counts of all the code that went before, and the longer a
 * guest ran, the more of what it seldom runs would be translated. No tag is zero, so a block has run if its tag is there.
 */
const TAG_BITS = 5;
const ONE_START = 1 << TAG_BITS;
const TAG_MASK = ONE_START - 1;
const TAG_MIXER = 0x9e3779b1;

/** Counts a start of the block at an arena offset, and runs `hot` instead each time that it reaches the threshold. */
export function countStart(f: Code, pointer: Value, hot: () => void): void {
  const field = cell('u16', f.let(siteOf(pointer)), SITES);
  const owner = pointer.shr(SITE_BITS).shl(8).or(cell('u8', pointer));
  const tag = f.let(owner.mul(TAG_MIXER).shr(16).mul(TAG_MASK).shr(16).add(1));
  const heat = f.let(field.and(TAG_MASK).eq(tag).select(field, tag).add(ONE_START));
  f.set(field, heat);
  f.rarely(heat.shr(TAG_BITS).geU(hotThreshold), () => {
    f.set(field, tag);
    hot();
  });
}

/** The number of the record that the instruction was last decoded to. */
export const latestRecordOf = (pointer: Value): Cell => cell('u16', siteOf(pointer), SITES + 2);

/** No count gets above 2,048. */
export const hotThreshold = scratch('i32');

export const interpretedCount = scratch('i64');

/** JavaScript's side of the counts, by arena offset. */
export class Profile {
  constructor(private readonly state: StateView) {}

  hasRun(pointer: number): boolean {
    return (this.state.data.getUint16(siteAddress(pointer), true) & TAG_MASK) === this.#tagOf(pointer);
  }

  setStarts(pointer: number, count: number): void {
    this.state.data.setUint16(siteAddress(pointer), (count << TAG_BITS) | this.#tagOf(pointer), true);
  }

  #tagOf(pointer: number): number {
    const owner = ((pointer >>> SITE_BITS) << 8) | this.state.bytes[pointer];
    return (((Math.imul(owner, TAG_MIXER) >>> 16) * TAG_MASK) >>> 16) + 1;
  }
}
