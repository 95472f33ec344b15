// 32-bit, PAE and four-level paging (SDM volume 3, chapter 4).
import { PAGE_MAP, PAGE_SHIFT, PAGE_WATCH, PageMapBit } from '../../hardware/arena.ts';
import { type Cell, cell, type Code, i32, i64, routine, type Value } from '../../wasm/index.ts';
import { Cr0, Cr4, Efer, LINEAR_ADDRESS_BITS, PHYSICAL_ADDRESS_BITS, Vector } from '../state/bits.ts';
import { faulting, raise } from '../state/fault.ts';
import { isLongMode } from '../state/mode.ts';
import { a20Mask, cr0, cr2, cr3, cr4, efer } from '../state/registers.ts';
import { noticeWrite } from './code-watch.ts';
import { Access, PAGE_MASK } from './tlb.ts';

export const PageBit = {
  PRESENT: 1,
  WRITABLE: 2,
  USER: 4,
  ACCESSED: 0x20,
  DIRTY: 0x40,
  LARGE: 0x80,
  GLOBAL: 0x100,
} as const;
const NO_EXECUTE = 1n << 63n;
export const FRAME_MASK = (1n << BigInt(PHYSICAL_ADDRESS_BITS)) - 0x1000n;
const FaultBit = { PRESENT: 1, WRITE: 2, USER: 4, RESERVED: 8, FETCH: 16 } as const;

/** What a probe gives in place of a physical address where an access would fault. */
export const NOT_MAPPED = -1;

export const isCanonical = (linear: Value): Value => linear.signExtend(LINEAR_ADDRESS_BITS).eq(linear);

/** The board's entry for a physical page. Nothing lies above 4 GiB. */
export const pageMapEntry = (physical: Value): Value =>
  physical
    .shr(32)
    .isZero()
    .select(cell('i32', physical.i32().shr(PAGE_SHIFT).shl(2), PAGE_MAP), 0);

export const watchBits = (pointer: Value): Cell => cell('u8', pointer.shr(PAGE_SHIFT), PAGE_WATCH);

const gateA20 = (physical: Value): Value => physical.and(a20Mask.s64());

/** The position in a linear address of each level's index. */
export const PAGING_LEVELS = { narrow: [22, 12], pae: [30, 21, 12], long: [39, 30, 21, 12] } as const;
type Paging = keyof typeof PAGING_LEVELS;

interface TableEntry {
  pointer: Value;
  writable: Value;
  value: Value;
}

/** Writes the walk for one kind of paging, level by level. */
class Walk {
  readonly #wide: boolean;

  constructor(
    readonly f: Code,
    readonly paging: Paging,
    readonly linear: Value,
    readonly access: Value,
  ) {
    this.#wide = paging !== 'narrow';
  }

  emit(): void {
    const { f, paging, linear, access } = this;
    if (paging === 'long') {
      f.rarely(isCanonical(linear).isZero(), () =>
        this.#fail(() => raise(f, access.and(Access.STACK).select(Vector.SS, Vector.GP))),
      );
    }
    const reservedHigh = ((paging === 'long' ? 1n << 52n : NO_EXECUTE) - 1n) & ~(FRAME_MASK | 0xfffn);
    const reserved = f.let(efer.and(Efer.NXE).select(i64(reservedHigh), reservedHigh | NO_EXECUTE));
    const entries: TableEntry[] = [];
    let table = cr3.and(paging === 'pae' ? 0xffffffe0 : FRAME_MASK);
    for (const shift of PAGING_LEVELS[paging]) {
      const entry = this.#read(table, shift);
      const { value } = entry;
      f.rarely(value.lacks(PageBit.PRESENT), () => this.#pageFault(0));
      if (this.#wide) this.#refuseBits(value.and(reserved));
      table = value.and(FRAME_MASK);
      // The four entries at the top of a PAE tree carry no rights.
      if (paging === 'pae' && shift === 30) continue;
      entries.push(entry);
      if (shift === PAGE_SHIFT) return this.#finish(entries, table, shift);
      // We have no 1 GiB pages.
      if (shift >= 30) this.#refuseBits(value.and(PageBit.LARGE));
      else
        f.if(value.has(PageBit.LARGE).and(this.#wide ? 1 : cr4.has(Cr4.PSE)), () =>
          this.#finishLarge(entries, table, shift),
        );
    }
  }

  #fail(raiseFault: () => void): void {
    this.f.returnIf(this.access.and(Access.PROBE), NOT_MAPPED, 0);
    raiseFault();
  }

  #pageFault(cause: number): void {
    this.#fail(() => this.f.tailCall(raisePageFault, this.linear, this.access, cause));
  }

  #refuseBits(bits: Value): void {
    this.f.rarely(bits, () => this.#pageFault(FaultBit.PRESENT | FaultBit.RESERVED));
  }

  /** Tables outside memory read as empty. */
  #read(table: Value, shift: number): TableEntry {
    const { f } = this;
    const offset = this.#wide ? this.linear.bits(shift, 9).shl(3) : this.linear.bits(shift, 10).shl(2);
    const address = f.let(gateA20(table.add(offset.u64())));
    const page = f.let(pageMapEntry(address));
    const pointer = f.let(page.and(~PAGE_MASK).or(address.i32().and(PAGE_MASK)));
    const value = f.let(page.and(PageMapBit.Readable).select(cell(this.#wide ? 'i64' : 'i32', pointer).u64(), 0));
    return { pointer, writable: page.and(PageMapBit.Writable), value };
  }

  #finishLarge(entries: TableEntry[], frame: Value, shift: number): void {
    const { value } = entries.at(-1)!;
    // PSE-36 keeps the address's upper bits where other large pages have reserved ones.
    this.#refuseBits(value.and(this.#wide ? 0x1fe000 : 0x200000));
    this.#finish(entries, this.#wide ? frame : frame.or(value.bits(13, 8).u64().shl(32)), shift);
  }

  /** An access that faults sets no bit. */
  #finish(entries: TableEntry[], frame: Value, shift: number): void {
    const { f, access } = this;
    const values = entries.map(({ value }) => value);
    const granted = f.let(values.reduce((all, value) => all.and(value)).i32());
    const user = access.has(Access.USER);
    const readOnly = granted.lacks(PageBit.WRITABLE).and(user.or(cr0.has(Cr0.WP)));
    const unrunnable = access.has(Access.FETCH).and(values.reduce((any, value) => any.or(value)).ltS(0));
    const denied = user.and(granted.lacks(PageBit.USER)).or(access.has(Access.WRITE).and(readOnly)).or(unrunnable);
    f.rarely(denied, () => this.#pageFault(FaultBit.PRESENT));
    for (const entry of entries) {
      const dirties = entry === entries.at(-1) ? access.and(Access.WRITE).select(PageBit.DIRTY, 0) : i32(0);
      const bits = dirties.or(PageBit.ACCESSED);
      f.rarely(entry.value.i32().not().and(bits), () =>
        f.if(entry.writable, () => f.call(markEntry, entry.pointer, bits)),
      );
    }
    const global = cr4.and(Cr4.PGE).select(values.at(-1)!.i32().and(PageBit.GLOBAL), 0);
    const physical = frame.and(-(2 ** shift)).or(this.linear.low(shift));
    f.return(gateA20(physical), global.or(shift > PAGE_SHIFT ? PageBit.LARGE : 0));
  }
}

const markEntry = routine('markEntry', ['i32', 'i32'], [], (f, pointer, bits) => {
  f.if(watchBits(pointer), () => f.call(noticeWrite, pointer, 1, 0));
  f.set(cell('u8', pointer), cell('u8', pointer).or(bits));
});

const raisePageFault = faulting('raisePageFault', ['i64', 'i32', 'i32'], ['i64', 'i32'], (f, linear, access, cause) => {
  const reportsFetch = access.has(Access.FETCH).and(cr4.has(Cr4.PAE)).and(efer.has(Efer.NXE));
  const who = access.and(Access.USER).select(FaultBit.USER, 0).or(access.and(Access.WRITE).select(FaultBit.WRITE, 0));
  f.set(cr2, linear);
  raise(f, Vector.PF, who.or(reportsFetch.select(FaultBit.FETCH, 0)).or(cause));
});

/** Translates a linear address, and sets accessed and dirty bits. Gives the physical address, and GLOBAL and LARGE. */
export const walkPages = faulting('walkPages', ['i64', 'i32'], ['i64', 'i32'], (f, linear, access) => {
  const walk = (paging: Paging) => (): void => f.scope(() => new Walk(f, paging, linear, access).emit());
  f.returnIf(cr0.lacks(Cr0.PG), gateA20(linear), 0);
  f.if(isLongMode, walk('long'));
  f.if(cr4.and(Cr4.PAE), walk('pae'), walk('narrow'));
});
