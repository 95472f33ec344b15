// Accesses by linear address: the TLB's refill, and the slow path for devices and for operands that cross a page.
import { PAGE_SIZE, PageMapBit, WatchBit } from '../../hardware/arena.ts';
import { cell, type Code, i32, i64, routine, type Value } from '../../wasm/index.ts';
import { host } from '../host.ts';
import { faulting } from '../state/fault.ts';
import { reserve, scratch } from '../state/layout.ts';
import { isLongMode } from '../state/mode.ts';
import { noticeWrite, touchesCode } from './code-watch.ts';
import { readDevice, writeDevice } from './devices.ts';
import { NOT_MAPPED, PageBit, pageMapEntry, walkPages, watchBits } from './page-walk.ts';
import { Access, fillEntry, ifBesideCode, ifCached, PAGE_MASK } from './tlb.ts';

/** Where the last `locate` that gave no pointer found its bytes, or NOT_MAPPED. */
export const lastPhysical = scratch('i64');

/** Set while a debugger has breakpoints or watchpoints. Their pages stay out of the TLB, and only those are slow. */
export const debuggerActive = scratch('i32');

/** Runs `hit` with the arena offset if the TLB has the bytes in a page of translated code, and none of them is code. */
export function ifHarmlessToCode(
  f: Code,
  linear: Value,
  length: Value,
  access: Value,
  hit: (pointer: Value) => void,
): void {
  ifBesideCode(f, linear, length, access, (place) => {
    const pointer = f.let(place);
    f.if(watchBits(pointer).eq(WatchBit.Code), () =>
      f.if(f.call(touchesCode, pointer, length).isZero(), () => hit(pointer)),
    );
  });
}

/** The arena offset of some bytes inside one page, or 0 if they are not plain memory or a probe failed. */
export const locate = faulting('locate', ['i64', 'i32', 'i32'], ['i32'], (f, linear, length, access) => {
  ifCached(f, linear, 1, access, (pointer) => f.return(pointer));
  ifHarmlessToCode(f, linear, length, access, (pointer) => f.return(pointer));
  const [physical, bits] = f.call(walkPages, linear, access);
  f.set(lastPhysical, physical);
  f.returnIf(physical.eq(NOT_MAPPED), 0);
  const page = f.let(pageMapEntry(physical));
  const writes = access.has(Access.WRITE);
  const flags = { global: bits.and(PageBit.GLOBAL), large: bits.and(PageBit.LARGE) };
  f.rarely(page.lacks(writes.select(PageMapBit.Writable, PageMapBit.Readable)), () => {
    f.returnIf(debuggerActive.or(physical.shr(32).i32()), 0);
    fillEntry(f, linear, access, { ...flags, pointer: physical.i32(), device: i32(1), holdsCode: i32(0) });
    f.return(0);
  });
  const pointer = f.let(page.and(~PAGE_MASK).or(linear.i32().and(PAGE_MASK)));
  const holdsCode = f.variable(0);
  f.if(writes.and(watchBits(pointer).nonZero()), () => {
    f.returnIf(f.call(noticeWrite, pointer, length, access.and(Access.KEEP_CODE)).isZero(), 0);
    f.set(holdsCode, watchBits(pointer).has(WatchBit.Code));
  });
  f.rarely(debuggerActive, () =>
    f.returnIf(f.call(host.debuggerWatchesPage, linear, access), access.and(Access.PROBE).select(0, pointer)),
  );
  fillEntry(f, linear, access, { ...flags, pointer, device: i32(0), holdsCode });
  f.return(pointer);
});

export const roomInPage = (linear: Value): Value => i32(PAGE_SIZE).sub(linear.i32().and(PAGE_MASK));

/** The arena offset of some bytes, or 0 unless they are plain memory in one page that the access may use freely. */
export const probeLinear = routine('probeLinear', ['i64', 'i32', 'i32'], ['i32'], (f, linear, length, access) => {
  f.returnIf(length.gtU(roomInPage(linear)), 0);
  f.return(f.tryCall(locate, linear, length, access.or(Access.PROBE)));
});

/** Holds an operand on its way through `transfer`. */
export const BOUNCE = reserve(32);
export const Transfer = { CHECK: 0, READ: 1, WRITE: 2 } as const;

/** Moves bytes that `locate` has found between a buffer and their place. */
const movePart = routine(
  'movePart',
  ['i32', 'i64', 'i32', 'i32', 'i32'],
  [],
  (f, pointer, physical, buffer, length, direction) => {
    const writes = direction.eq(Transfer.WRITE);
    f.if(pointer, () => {
      const [to, from] = [f.let(writes.select(pointer, buffer)), f.let(writes.select(buffer, pointer))];
      f.times(length, (index) => f.set(cell('u8', to.add(index)), cell('u8', from.add(index))));
      f.return();
    });
    const done = f.variable(0);
    f.while(done.ltU(length), () => {
      const [held, address] = [cell('i32', buffer.add(done)), physical.i32().add(done)];
      const left = length.sub(done);
      const bytes = f.let(left.geU(4).select(4, left.minU(2)));
      f.if(
        physical.shr(32),
        () => f.set(held, 0),
        () =>
          f.if(
            writes,
            () => f.call(writeDevice, address, held, bytes),
            () => f.set(held, f.call(readDevice, address, bytes)),
          ),
      );
      f.set(done, done.add(bytes));
    });
  },
);

/** Moves an operand between BOUNCE and anywhere. Both of its pages are checked before either is touched. */
export const transfer = faulting(
  'transfer',
  ['i64', 'i32', 'i32', 'i32'],
  [],
  (f, linear, length, access, direction) => {
    const firstLength = f.let(length.minU(roomInPage(linear)));
    const secondLength = f.let(length.sub(firstLength));
    const first = f.call(locate, linear, firstLength, access);
    const firstPhysical = f.let(lastPhysical);
    const next = linear.add(firstLength.u64());
    const second = f.choose(
      'i32',
      secondLength,
      () => f.call(locate, isLongMode.select(next, next.low(32)), secondLength, access),
      () => 0,
    );
    const secondPhysical = f.let(lastPhysical);
    f.returnIf(direction.eq(Transfer.CHECK));
    f.rarely(debuggerActive, () =>
      f.call(
        host.debuggerSeesAccess,
        linear,
        length,
        direction.eq(Transfer.WRITE).select(Access.WRITE, access.and(Access.FETCH)),
      ),
    );
    f.call(movePart, first, firstPhysical, BOUNCE, firstLength, direction);
    f.if(secondLength, () =>
      f.call(movePart, second, secondPhysical, firstLength.add(BOUNCE), secondLength, direction),
    );
  },
);

/** The low bytes of an i64. */
export const lowBytes = (value: Value, bytes: Value): Value => value.and(i64(-1).shr(i32(64).sub(bytes.shl(3))));

/** Up to eight bytes, for the CPU's own accesses to tables and stacks. */
export const readLinear = faulting('readLinear', ['i64', 'i32', 'i32'], ['i64'], (f, linear, bytes, access) => {
  ifCached(f, linear, bytes, access, (pointer) => f.return(lowBytes(cell('i64', pointer), bytes)));
  f.call(transfer, linear, bytes, access, Transfer.READ);
  f.return(lowBytes(cell('i64', BOUNCE), bytes));
});

export const writeLinear = faulting(
  'writeLinear',
  ['i64', 'i32', 'i32', 'i64'],
  [],
  (f, linear, bytes, access, value) => {
    const writing = f.let(access.or(Access.WRITE));
    ifCached(f, linear, bytes, writing, (pointer) => {
      const place = cell('i64', f.let(pointer));
      f.set(place, place.xor(lowBytes(place.xor(value), bytes)));
      f.return();
    });
    f.set(cell('i64', BOUNCE), value);
    f.call(transfer, linear, bytes, writing, Transfer.WRITE);
  },
);

/** Descriptor tables and task state are read and written with the supervisor's rights. */
export const readSystem = (f: Code, linear: Value, bytes: Value | number): Value =>
  f.call(readLinear, systemAddress(linear), bytes, Access.READ);
export const writeSystem = (f: Code, linear: Value, bytes: Value | number, value: Value): void =>
  f.call(writeLinear, systemAddress(linear), bytes, Access.WRITE, value.u64());

const systemAddress = (linear: Value): Value => linear.and(isLongMode.select(i64(-1), 0xffffffff));
