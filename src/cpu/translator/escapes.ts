// The routines that translated code calls when its main path does not apply.
import { PAGE_SIZE } from '../../hardware/arena.ts';
import { cell, family, routine, type Value } from '../../wasm/index.ts';
import { host } from '../host.ts';
import { dispatch, interpret } from '../interpreter/dispatch.ts';
import { hotThreshold } from '../interpreter/profile.ts';
import { currentRights, violatesSegment } from '../memory/access.ts';
import { debuggerActive, ifHarmlessToCode, lastPhysical, probeLinear, roomInPage } from '../memory/linear.ts';
import { NOT_MAPPED } from '../memory/page-walk.ts';
import { Access } from '../memory/tlb.ts';
import { spend } from '../state/budget.ts';
import { reserve, scratch } from '../state/layout.ts';
import { isLongCode } from '../state/mode.ts';
import { NARROW_OFFSETS, segment } from '../state/registers.ts';

/** Why a region was left. */
export enum Escape {
  /** The instruction will fault, or a debugger watches it. Translating it otherwise would not help. */
  Fault,
  /** The accesses that share a check do not lie in one page, or not all in their segment. */
  CrossesPage,
  /** The access is to a device or to translated code. */
  NotPlainMemory,
  /** The way led to code that had never run when the region was made. */
  ColdCode,
}

const refusal = scratch('i32');
/** After CrossesPage: how far the next page began from the first access, which may be negative. */
export const pageBreak = scratch('i32');

/** The bytes from `lowest` to `highest` around an address, each within a page of it, as one constant. */
export const packSpan = (lowest: number, highest: number, write: boolean): number =>
  ((lowest + PAGE_SIZE) << 13) | ((highest - lowest) << 1) | Number(write);

const lowestOf = (span: Value): Value => span.shr(13).sub(PAGE_SIZE);
const lengthOf = (span: Value): Value => span.bits(1, 12).add(1);

/** After a miss: makes the TLB's delta good for a packed span, or returns 0. */
export const refill = routine('refill', ['i64', 'i32'], ['i32'], (f, address, span) => {
  const start = f.let(address.add(lowestOf(span).s64()));
  const linear = f.let(isLongCode.select(start, start.low(32)));
  const length = f.let(lengthOf(span));
  const access = f.let(currentRights.or(span.and(1).mul(Access.WRITE | Access.KEEP_CODE)));
  ifHarmlessToCode(f, linear, length, access, () => f.return(1));
  f.returnIf(f.call(probeLinear, linear, length, access), 1);
  const inPage = lastPhysical.eq(NOT_MAPPED).or(debuggerActive).select(Escape.Fault, Escape.NotPlainMemory);
  f.set(pageBreak, lowestOf(span).add(roomInPage(linear)));
  f.set(refusal, length.gtU(roomInPage(linear)).select(Escape.CrossesPage, inPage));
  f.return(0);
});

/** The same for an offset in a segment, which has to allow the whole span. Narrow offsets must not wrap inside it. */
export const refillInSegment = family((narrow: boolean) =>
  routine('refillInSegment', ['i32', 'i32', 'i32'], ['i32'], (f, index, offset, span) => {
    const [start, length] = [f.let(offset.add(lowestOf(span)).u64()), f.let(lengthOf(span).u64())];
    const [forWrite, forRead] = [true, false].map((write) => violatesSegment(index, start, length, write));
    const wraps = narrow ? start.add(length).gtU(NARROW_OFFSETS) : 0;
    f.if(span.and(1).select(forWrite, forRead).or(wraps), () => {
      f.set(refusal, Escape.CrossesPage);
      f.return(0);
    });
    f.tailCall(refill, segment(index).base.i32().add(offset).u64(), span);
  }),
);

/** How often each place has lately been left, in 16 bits, by a hash of its address. The translator clears them. */
export const ESCAPE_COUNT_BYTES = 1 << 13;
export const ESCAPE_COUNTS = reserve(ESCAPE_COUNT_BYTES);
export const escapeTotal = scratch('i64');

const UNCOUNTED_BITS = 12;
export const packExit = (region: number, uncounted: number): number => (region << UNCOUNTED_BITS) | uncounted;

/**
 * Takes the instruction pointer of the region's entry, the depth, the offset to go on from, and `packExit`.
 * Cold code is dispatched to. Otherwise the interpreter takes the instruction that the region could not finish.
 */
export const escape = family((toColdCode: boolean) =>
  routine('escape', ['i64', 'i32', 'i32', 'i32'], ['i64'], (f, entry, depth, offset, exit) => {
    const target = f.let(entry.add(offset.s64()));
    const ip = f.let(isLongCode.select(target, target.low(32)));
    const reason = toColdCode ? Escape.ColdCode : f.let(refusal);
    const count = cell(
      'u16',
      ip
        .i32()
        .shl(1)
        .and(ESCAPE_COUNT_BYTES - 1),
      ESCAPE_COUNTS,
    );
    spend(f, exit.low(UNCOUNTED_BITS));
    f.set(refusal, Escape.Fault);
    f.set(escapeTotal, escapeTotal.add(1));
    f.set(count, count.add(1));
    // A region should grow over cold code before that code is hot enough for a region of its own.
    f.rarely(count.gtU(toColdCode ? hotThreshold.shr(1) : hotThreshold.shl(1)), () => {
      f.set(count, 0);
      f.call(host.escapeIsHot, exit.shr(UNCOUNTED_BITS), entry, offset, reason);
    });
    f.tailCall(toColdCode ? dispatch : interpret, ip, depth);
  }),
);
