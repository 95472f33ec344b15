// The routines that translated code calls when its main path does not apply.
import { PAGE_SIZE } from '../../hardware/arena.ts';
import { type Cell, cell, family, type Routine, routine, type Value } from '../../wasm/index.ts';
import { host } from '../host.ts';
import { dispatch, interpret, takeFault } from '../interpreter/dispatch.ts';
import { hotThreshold, isSampled } from '../interpreter/profile.ts';
import { currentRights, violatesSegment } from '../memory/access.ts';
import { debuggerActive, ifHarmlessToCode, lastPhysical, probeLinear, roomInPage } from '../memory/linear.ts';
import { NOT_MAPPED } from '../memory/page-walk.ts';
import { Access } from '../memory/tlb.ts';
import { spend } from '../state/budget.ts';
import { reserve, scratch } from '../state/layout.ts';
import { isLongCode } from '../state/mode.ts';
import { NARROW_OFFSETS, rip, segment } from '../state/registers.ts';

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
const countOf = (ip: Value): Cell => cell('u16', ip.shl(1).and(ESCAPE_COUNT_BYTES - 1), ESCAPE_COUNTS);
export const escapeTotal = scratch('i64');

/** What follows when a region is left by its rare exit. */
export enum Sequel {
  /** The interpreter takes the instruction that the region could not finish. */
  Interpret,
  ColdCode,
  /** The pending fault is delivered, for the instruction at the target. */
  Fault,
  Jump,
}

const UNCOUNTED_BITS = 12;
const INLINED = 1 << UNCOUNTED_BITS;
const SEQUEL_SHIFT = UNCOUNTED_BITS + 1;

/** `inlined` tells that the guest is in a callee, and so one call deeper than the engine. */
export const packExit = (sequel: Sequel, inlined: boolean, uncounted: number): number =>
  (sequel << SEQUEL_SHIFT) | (inlined ? INLINED : 0) | uncounted;

/** Takes the region's number, its entry's instruction pointer, the depth, the target, and `packExit`. */
export const escape: Routine<readonly ['i32', 'i64', 'i32', 'i64', 'i32'], readonly ['i64']> = routine(
  'escape',
  ['i32', 'i64', 'i32', 'i64', 'i32'],
  ['i64'],
  (f, region, entry, depth, ip, exit) => {
    f.if(exit.and(INLINED), () =>
      f.tailCall(dispatch, f.call(escape, region, entry, depth.sub(1), ip, exit.xor(INLINED)), depth),
    );
    spend(f, exit.low(UNCOUNTED_BITS));
    const sequel = exit.shr(SEQUEL_SHIFT);
    f.if(sequel.eq(Sequel.Jump), () => f.tailCall(dispatch, ip, depth));
    f.if(sequel.eq(Sequel.Fault), () => {
      f.set(rip, ip);
      f.tailCall(takeFault, depth);
    });

    const cold = f.let(sequel.eq(Sequel.ColdCode));
    const reason = f.let(cold.select(Escape.ColdCode, refusal));
    const count = countOf(ip.i32());
    f.set(refusal, Escape.Fault);
    f.set(escapeTotal, escapeTotal.add(1));
    f.set(count, count.add(isSampled));
    // A region should grow over cold code before that code is hot enough for a region of its own.
    f.rarely(count.gtU(cold.select(hotThreshold.shr(1), hotThreshold.shl(1))), () => {
      f.set(count, 0);
      f.call(host.escapeIsHot, region, entry, ip.sub(entry).i32(), reason);
    });
    f.if(cold, () => f.tailCall(dispatch, ip, depth));
    f.tailCall(interpret, ip, depth);
  },
);
