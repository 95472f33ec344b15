// Accesses by segment and offset, with every check. The interpreter makes all of its accesses this way.
import {
  cell,
  type Code,
  family,
  type FormatName,
  Formats,
  i32,
  routine,
  type Value,
  type ValueLike,
} from '../../wasm/index.ts';
import { FS, SS, Vector } from '../state/bits.ts';
import { faulting, raise } from '../state/fault.ts';
import { context, isLongCode, Mode } from '../state/mode.ts';
import { segment } from '../state/registers.ts';
import { checkStrictAccess } from '../system/debug.ts';
import { readDevice, writeDevice } from './devices.ts';
import { BOUNCE, probeLinear, Transfer, transfer } from './linear.ts';
import { Access, ifCached, ifDevice } from './tlb.ts';

const WIDEST_DEVICE_ACCESS = 4;

/** Access.USER if the CPU is at privilege level 3. */
export const currentRights = context.bit(Math.log2(Mode.USER));

/** Whether bytes begin below a segment, and whether they pass one of its ends. The offset and the length are i64. */
export function outsideSegment(index: Value | number, offset: Value, length: ValueLike, end: Value): [Value, Value] {
  return [offset.ltU(segment(index).lowest), offset.add(length).gtU(end)];
}

/** Whether the segment's limit or type forbids an access. */
export function violatesSegment(index: Value | number, offset: Value, length: ValueLike, write: boolean): Value {
  const [below, above] = outsideSegment(index, offset, length, segment(index)[write ? 'writeEnd' : 'readEnd']);
  return below.or(above);
}

export const longModeBase = (index: Value): Value => index.geU(FS).select(segment(index).base, 0);

function linearAddress(f: Code, index: Value, offset: Value, length: Value, write: boolean, refuse: () => void): Value {
  return f.choose(
    'i64',
    isLongCode,
    () => offset.add(longModeBase(index)),
    () => {
      f.rarely(violatesSegment(index, offset, length.u64(), write), refuse);
      return offset.add(segment(index).base).low(32);
    },
  );
}

interface Located {
  linear: Value;
  access: Value;
  /** The access, with what the slow path needs to choose a fault. */
  slowAccess: Value;
}

function checkAccess(f: Code, index: Value, offset: Value, bytes: Value, write: boolean): Located {
  const linear = linearAddress(f, index, offset, bytes, write, () =>
    raise(f, index.eq(SS).select(Vector.SS, Vector.GP)),
  );
  f.rarely(context.and(Mode.STRICT), () => f.call(checkStrictAccess, linear, bytes, Number(write)));
  const access = f.let(currentRights.or(write ? Access.WRITE : Access.READ));
  return { linear, access, slowAccess: access.or(index.eq(SS).select(Access.STACK, 0)) };
}

const loads = family((format: FormatName, forWrite: boolean) =>
  faulting(`load.${format}`, ['i32', 'i64'], [Formats[format].type], (f, index, offset) => {
    const { bytes } = Formats[format];
    const { linear, access, slowAccess } = checkAccess(f, index, offset, i32(bytes), forWrite);
    ifCached(f, linear, bytes, access, (pointer) => f.return(cell(format, pointer)));
    if (bytes <= WIDEST_DEVICE_ACCESS) {
      ifDevice(f, linear, bytes, access, (physical) => {
        f.set(cell('i32', BOUNCE), f.call(readDevice, physical, bytes));
        f.return(cell(format, BOUNCE));
      });
    }
    f.call(transfer, linear, bytes, slowAccess, Transfer.READ);
    f.return(cell(format, BOUNCE));
  }),
);

/** Takes a segment's number and an offset. With `forWrite`, it faults as a write would. */
export const loadData = (format: FormatName, forWrite = false): ReturnType<typeof loads> => loads(format, forWrite);

export const storeData = family((format: FormatName) =>
  faulting(`store.${format}`, ['i32', 'i64', Formats[format].type], [], (f, index, offset, value) => {
    const { bytes } = Formats[format];
    const { linear, access, slowAccess } = checkAccess(f, index, offset, i32(bytes), true);
    ifCached(f, linear, bytes, access, (pointer) => {
      f.set(cell(format, pointer), value);
      f.return();
    });
    f.set(cell(format, BOUNCE), value);
    if (bytes <= WIDEST_DEVICE_ACCESS)
      ifDevice(f, linear, bytes, access, (physical) => f.tailCall(writeDevice, physical, cell('i32', BOUNCE), bytes));
    f.call(transfer, linear, bytes, slowAccess, Transfer.WRITE);
  }),
);

/** Raises whatever fault writing up to a page of bytes would. */
export const probeData = faulting('probeData', ['i32', 'i64', 'i32'], [], (f, index, offset, bytes) => {
  const { linear, slowAccess } = checkAccess(f, index, offset, bytes, true);
  f.call(transfer, linear, bytes, slowAccess, Transfer.CHECK);
});

/** The arena offset of a run of bytes that may be accessed directly, or 0. */
export const probeRun = family((write: boolean) =>
  routine('probeRun', ['i32', 'i64', 'i32'], ['i32'], (f, index, offset, length) => {
    const linear = linearAddress(f, index, offset, length, write, () => f.return(0));
    const access = f.let(currentRights.or(write ? Access.WRITE : Access.READ));
    ifCached(f, linear, length, access, (pointer) => f.return(pointer));
    f.return(f.call(probeLinear, linear, length, access));
  }),
);

/** The linear address of an offset, unchecked. */
export const linearOf = (index: Value, offset: Value): Value =>
  isLongCode.select(offset.add(longModeBase(index)), offset.add(segment(index).base).low(32));
