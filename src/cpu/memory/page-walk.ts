// 32-bit, PAE and four-level paging (SDM volume 3, chapter 4).
import { PAGE_MAP, PAGE_SHIFT, PAGE_WATCH, PageMapBit } from '../../hardware/arena.ts';
import { type Cell, cell, type Code, i64, type Value, type ValueLike } from '../../wasm/index.ts';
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

/** Translates a linear address, and sets accessed and dirty bits. Gives the physical address and the last entry's bits. */
export const walkPages = faulting('walkPages', ['i64', 'i32'], ['i64', 'i32'], (f, linear, access) => {
  const fail = (raiseFault: () => void): void =>
    f.if(access.and(Access.PROBE), () => f.return(NOT_MAPPED, 0), raiseFault);
  const pageFault = (cause: ValueLike): void =>
    fail(() => {
      const reportsFetch = access.has(Access.FETCH).and(cr4.has(Cr4.PAE)).and(efer.has(Efer.NXE));
      const who = access
        .and(Access.USER)
        .select(FaultBit.USER, 0)
        .or(access.and(Access.WRITE).select(FaultBit.WRITE, 0));
      f.set(cr2, linear);
      raise(f, Vector.PF, who.or(reportsFetch.select(FaultBit.FETCH, 0)).or(cause));
    });

  f.returnIf(cr0.lacks(Cr0.PG), gateA20(linear), 0);
  f.rarely(isCanonical(linear).isZero(), () =>
    fail(() => raise(f, access.and(Access.STACK).select(Vector.SS, Vector.GP))),
  );

  const wide = f.let(cr4.has(Cr4.PAE));
  const indexBits = f.let(wide.select(9, 10));
  const shift = f.variable(isLongMode.select(39, wide.select(30, 22)));
  const table = f.variable(wide.and(isLongMode.isZero()).select(cr3.and(0xffffffe0), cr3.and(FRAME_MASK)));
  const reservedHigh = isLongMode.select(i64((1n << 52n) - 1n), i64(NO_EXECUTE - 1n)).and(~(FRAME_MASK | 0xfffn));
  const reserved = f.let(reservedHigh.or(efer.and(Efer.NXE).select(0, i64(NO_EXECUTE))));
  const granted = f.variable(PageBit.WRITABLE | PageBit.USER);
  const executable = f.variable(1);

  f.loop((nextLevel) => {
    const index = linear.shr(shift).i32().and(wide.select(0x1ff, 0x3ff));
    const { entry, setBits } = readEntry(f, gateA20(table.add(index.shl(wide.add(2)).u64())), wide);
    const bits = f.let(entry.i32());
    f.rarely(bits.lacks(PageBit.PRESENT), () => pageFault(0));
    f.rarely(entry.and(reserved), () => pageFault(FaultBit.PRESENT | FaultBit.RESERVED));
    f.set(table, entry.and(FRAME_MASK));
    const descend = (): void => {
      f.set(shift, shift.sub(indexBits));
      f.br(nextLevel);
    };
    // The four entries at the top of a PAE tree carry no rights.
    f.if(shift.eq(30).and(isLongMode.isZero()), descend);

    f.set(granted, granted.and(bits));
    f.set(executable, executable.and(entry.geS(0)));
    const large = f.let(
      bits
        .has(PageBit.LARGE)
        .and(shift.gtU(PAGE_SHIFT))
        .and(cr4.has(Cr4.PSE | Cr4.PAE)),
    );
    f.if(shift.gtU(PAGE_SHIFT).and(large.isZero()), () => {
      setBits(PageBit.ACCESSED);
      descend();
    });

    f.if(large, () => {
      // PSE-36 keeps the address's upper bits where other large pages have reserved ones. We have no 1 GiB pages.
      f.rarely(shift.gtU(22).or(bits.and(wide.select(0x1fe000, 0x200000))), () =>
        pageFault(FaultBit.PRESENT | FaultBit.RESERVED),
      );
      f.set(table, table.or(bits.bits(13, 8).u64().shl(32)));
    });
    const user = access.has(Access.USER);
    const readOnly = granted.lacks(PageBit.WRITABLE).and(user.or(cr0.has(Cr0.WP)));
    const denied = user.and(granted.lacks(PageBit.USER)).or(access.has(Access.WRITE).and(readOnly));
    f.rarely(denied.or(access.has(Access.FETCH).and(executable.isZero())), () => pageFault(FaultBit.PRESENT));
    setBits(access.and(Access.WRITE).select(PageBit.ACCESSED | PageBit.DIRTY, PageBit.ACCESSED));

    const within = f.let(i64(1).shl(shift).sub(1));
    const global = cr4.and(Cr4.PGE).select(bits.and(PageBit.GLOBAL), 0);
    f.return(gateA20(table.and(within.not()).or(linear.and(within))), global.or(large.select(PageBit.LARGE, 0)));
  });
});

/** Tables outside memory read as empty. */
function readEntry(f: Code, physical: Value, wide: Value): { entry: Value; setBits(bits: ValueLike): void } {
  const address = f.let(physical);
  const page = f.let(pageMapEntry(address));
  const pointer = f.let(page.and(~PAGE_MASK).or(address.i32().and(PAGE_MASK)));
  const stored = wide.select(cell('i64', pointer), cell('i32', pointer).u64());
  const entry = f.let(page.and(PageMapBit.Readable).select(stored, 0));
  const setBits = (bits: ValueLike): void =>
    f.rarely(entry.i32().not().has(bits).and(page.has(PageMapBit.Writable)), () => {
      f.if(watchBits(pointer), () => f.call(noticeWrite, pointer, 1, 0));
      f.set(cell('u8', pointer), entry.i32().or(bits));
    });
  return { entry, setBits };
}
