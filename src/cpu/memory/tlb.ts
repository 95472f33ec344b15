// Direct-mapped caches from linear pages to the arena: one for each kind of access at each privilege.
import { PAGE_SHIFT, PAGE_SIZE } from '../../hardware/arena.ts';
import { type Cell, cell, type Code, routine, type Value, type ValueLike } from '../../wasm/index.ts';
import { reserve, scratch } from '../state/layout.ts';
import { startEpoch } from '../system/context.ts';

/** The low three bits choose the table. */
export const Access = {
  READ: 0,
  USER: 1,
  WRITE: 2,
  FETCH: 4,
  /** Report failure, and raise nothing. */
  PROBE: 8,
  /** Through SS, so that a non-canonical address is #SS. */
  STACK: 16,
  /** A probe for writing fails if it would change translated code, which is otherwise dropped. */
  KEEP_CODE: 32,
} as const;

export const PAGE_MASK = PAGE_SIZE - 1;

const ENTRIES = 1 << 14;
const ENTRY_BYTES = 16;
const TABLE_BYTES = ENTRIES * ENTRY_BYTES;
const TABLE_COUNT = 6;
const TABLES = reserve(TABLE_COUNT * TABLE_BYTES);

/**
 * An entry's tag is the last address of its page, so zero matches nothing. `narrowTag` is the same for code that has
 * 32-bit addresses. `delta` leads from a linear address to BIAS bytes before its place in the arena, which lets
 * translated code reach neighbours on both sides with the unsigned offsets that WebAssembly has.
 */
export const Entry = { tag: 0, delta: 8, narrowTag: 12 } as const;
export const BIAS = PAGE_SIZE;

export const tableAddress = (access: number): number => TABLES + (access & 7) * TABLE_BYTES;

/** The offset of an address's entry in any table. */
export const entryIndex = (linear: Value): Value =>
  linear
    .i32()
    .shr(PAGE_SHIFT - Math.log2(ENTRY_BYTES))
    .and(TABLE_BYTES - ENTRY_BYTES);

const entryOffset = (linear: Value, access: Value): Value => entryIndex(linear).add(access.and(7).mul(TABLE_BYTES));
const tagAt = (offset: Value): Cell => cell('i64', offset, TABLES + Entry.tag);
const narrowTagAt = (offset: Value): Cell => cell('i32', offset, TABLES + Entry.narrowTag);
const deltaAt = (offset: Value): Cell => cell('i32', offset, TABLES + Entry.delta);

const memoryTag = (linear: Value): Value => linear.or(PAGE_MASK);
/** The tag of a device's page is one less than memory's would be, and its delta leads to the physical address. */
const deviceTag = (linear: Value): Value => memoryTag(linear).sub(1);
/** Two less, for writing to a page that holds translated code. */
const codeTag = (linear: Value): Value => memoryTag(linear).sub(2);

const ifTagged =
  (tagOf: (linear: Value) => Value) =>
  (f: Code, linear: Value, bytes: ValueLike, access: Value, hit: (place: Value) => void): void => {
    const offset = f.let(entryOffset(linear, access));
    const last = linear.add(typeof bytes === 'object' ? bytes.u64().sub(1) : Number(bytes) - 1);
    f.if(tagAt(offset).eq(tagOf(last)), () => hit(linear.i32().add(deltaAt(offset)).add(BIAS)));
  };

/** Runs `hit` with the arena offset if the bytes lie in one page that the TLB has. */
export const ifCached = ifTagged(memoryTag);
/** The same for a device's page, with the physical address. */
export const ifDevice = ifTagged(deviceTag);
/** The same for a page that held translated code when it was last written, with the arena offset. */
export const ifBesideCode = ifTagged(codeTag);

/** A flush visits only the entries that were filled, so each kind is kept in a list. `bit` marks an entry as listed. */
const makeList = (bit: number): { bit: number; items: number; length: Cell } => ({
  bit,
  items: reserve(TABLE_COUNT * ENTRIES * 4),
  length: scratch('i32'),
});
const [LOCAL, GLOBAL] = [makeList(1), makeList(2)];
const LISTED = reserve(TABLE_COUNT * ENTRIES);
const listedAt = (offset: Value): Cell => cell('u8', offset.shr(Math.log2(ENTRY_BYTES)), LISTED);

/** A large page is cached as small ones. These bytes tell, by a hash of its 4 MiB area, where that may have happened. */
const LARGE_AREA_BITS = 13;
const LARGE_AREAS = reserve(1 << LARGE_AREA_BITS);
const largeAreaOf = (linear: Value): Cell => cell('u8', linear.shr(22).i32().hash(LARGE_AREA_BITS), LARGE_AREAS);

/** Whether a flush of the pages that are not global can change what the supervisor's code is. */
const supervisorRanLocalCode = scratch('i32');

export interface Mapping {
  /** An arena offset, or the physical address of a device. */
  pointer: Value;
  device: Value;
  global: Value;
  large: Value;
  /** Each write has to be checked against the page's translated bytes. */
  holdsCode: Value;
}

export function fillEntry(f: Code, linear: Value, access: Value, mapping: Mapping): void {
  const { pointer, device, global, large, holdsCode } = mapping;
  const offset = f.let(entryOffset(linear, access));
  const tag = f.let(device.select(deviceTag(linear), holdsCode.select(codeTag(linear), memoryTag(linear))));
  f.set(tagAt(offset), tag);
  f.set(narrowTagAt(offset), tag.shr(32).isZero().select(tag.i32(), 0));
  f.set(deltaAt(offset), pointer.sub(linear.i32()).sub(BIAS));
  f.if(large, () => f.set(largeAreaOf(linear), 1));
  const enlist = (list: typeof LOCAL) => (): void =>
    f.if(listedAt(offset).lacks(list.bit), () => {
      f.set(listedAt(offset), listedAt(offset).or(list.bit));
      f.set(cell('i32', list.length.shl(2), list.items), offset);
      f.set(list.length, list.length.add(1));
    });
  f.if(global, enlist(GLOBAL), enlist(LOCAL));
  f.set(supervisorRanLocalCode, supervisorRanLocalCode.or(access.and(7).eq(Access.FETCH).and(global.isZero())));
}

const clearEntry = (f: Code, offset: Value): void => f.set(cell('v128', offset, TABLES), 0);

function clearList(f: Code, list: typeof LOCAL): void {
  f.times(f.let(list.length), (index) => {
    const offset = f.let(cell('i32', index.shl(2), list.items));
    clearEntry(f, offset);
    f.set(listedAt(offset), listedAt(offset).and(~list.bit));
  });
  f.set(list.length, 0);
}

/** Drops all but global pages, as a write to CR3 does. */
export const flushLocalPages = routine('flushLocalPages', [], [], (f) => {
  clearList(f, LOCAL);
  f.call(startEpoch, supervisorRanLocalCode);
  f.set(supervisorRanLocalCode, 0);
});

export const flushTlb = routine('flushTlb', [], [], (f) => {
  clearList(f, GLOBAL);
  f.fill(LARGE_AREAS, 0, 1 << LARGE_AREA_BITS);
  f.set(supervisorRanLocalCode, 1);
  f.call(flushLocalPages);
});

/** Drops the entries for writing to the page at an arena offset, because it has come to hold translated code. */
export const protectPage = routine('protectPage', ['i32'], [], (f, page) => {
  for (const list of [LOCAL, GLOBAL]) {
    f.times(f.let(list.length), (index) => {
      const offset = f.let(cell('i32', index.shl(2), list.items));
      const writes = offset.divU(TABLE_BYTES).has(Access.WRITE);
      f.if(writes, () =>
        f.if(
          tagAt(offset)
            .i32()
            .add(deltaAt(offset))
            .add(BIAS - PAGE_MASK)
            .eq(page),
          () => clearEntry(f, offset),
        ),
      );
    });
  }
});

export const invalidatePage = routine('invalidatePage', ['i64'], [], (f, linear) => {
  f.if(largeAreaOf(linear), () => f.tailCall(flushTlb));
  const offsets = Array.from({ length: TABLE_COUNT }, (_, access) => entryIndex(linear).add(access * TABLE_BYTES));
  // A page that code ran from has left this entry filled, even if another page has since replaced it.
  const [supervisor, user] = [Access.FETCH, Access.FETCH | Access.USER].map((access) => tagAt(offsets[access]));
  f.if(supervisor.or(user), () => f.call(startEpoch, supervisor.nonZero()));
  for (const offset of offsets) clearEntry(f, offset);
});
