// Hardware task switches, LTR and LLDT (SDM volume 3, chapter 8).
import { type Code, type Value, type ValueLike } from '../../wasm/index.ts';
import { readSystem, Transfer, transfer, writeSystem } from '../memory/linear.ts';
import { isCanonical } from '../memory/page-walk.ts';
import { Access, flushLocalPages } from '../memory/tlb.ts';
import { readFlags } from '../semantics/stored-flags.ts';
import { ALL_FLAGS, Attribute, Cr0, CS, Dr6, Flag, LDTR, setOf, SS, SystemType, TR, Vector } from '../state/bits.ts';
import { faulting, raiseIf } from '../state/fault.ts';
import { isLongMode, isVirtual8086 } from '../state/mode.ts';
import { cpl, cr0, cr3, dr7, general, NEW_CODE, NEW_OTHER, rip, segment } from '../state/registers.ts';
import { updateMode } from './context.ts';
import { raiseDebugTrap } from './debug.ts';
import { writeFlags } from './eflags.ts';
import { enterNewCode } from './gates.ts';
import {
  acceptSegment,
  attributesOf,
  changeType,
  copySegment,
  DATA_SEGMENTS,
  descriptorAddress,
  dplOf,
  errorCodeOf,
  IN_LDT,
  isCode,
  isConforming,
  isNull,
  isPastTable,
  loadSegment,
  rplOf,
  setNullSegment,
  setRealSegment,
  stageDescriptor,
} from './segments.ts';

export const TaskSwitch = { JUMP: 0, CALL: 1, RETURN: 2 } as const;

const staged = segment(NEW_OTHER);
const AVAILABLE_TSS = setOf(SystemType.TSS_16, SystemType.TSS);
const BUSY_TSS = setOf(SystemType.BUSY_TSS_16, SystemType.BUSY_TSS);
const LOCAL_BREAKPOINTS = 0x155;

/** Checks an LDT or TSS descriptor and leaves it in NEW_OTHER: selector, allowed types, and the vectors for unfit and absent. */
const stageSystemSegment = faulting(
  'stageSystemSegment',
  ['i32', 'i32', 'i32', 'i32'],
  [],
  (f, selector, types, unfit, absent) => {
    const refuseIf = (test: Value): void => raiseIf(f, test, unfit, errorCodeOf(selector));
    refuseIf(selector.has(IN_LDT).or(isPastTable(selector, isLongMode.select(16, 8))));
    f.call(stageDescriptor, NEW_OTHER, selector, unfit);
    refuseIf(types.bit(staged.attributes.and(Attribute.TYPE)).isZero());
    raiseIf(f, staged.attributes.lacks(Attribute.PRESENT), absent, errorCodeOf(selector));
    f.if(isLongMode, () => {
      const upper = readSystem(f, descriptorAddress(selector).add(8), 8);
      f.set(staged.base, staged.base.or(upper.shl(32)));
      refuseIf(attributesOf(upper).and(Attribute.TYPE).or(isCanonical(staged.base).isZero()));
    });
  },
);

/** Takes the selector, and the vectors for an unfit and an absent table. */
export const loadLdt = faulting('loadLdt', ['i32', 'i32', 'i32'], [], (f, selector, unfit, absent) => {
  f.if(
    isNull(selector),
    () => setNullSegment(f, LDTR, selector),
    () => {
      f.call(stageSystemSegment, selector, setOf(SystemType.LDT), unfit, absent);
      f.call(copySegment, LDTR, NEW_OTHER);
    },
  );
});

function enterStagedTask(f: Code): void {
  changeType(f, staged.selector, (type) => type.or(Attribute.BUSY));
  f.set(staged.attributes, staged.attributes.or(Attribute.BUSY));
  f.call(copySegment, TR, NEW_OTHER);
}

export const loadTaskRegister = faulting('loadTaskRegister', ['i32'], [], (f, selector) => {
  f.call(stageSystemSegment, selector, isLongMode.select(setOf(SystemType.TSS), AVAILABLE_TSS), Vector.GP, Vector.NP);
  enterStagedTask(f);
});

/** From the instruction pointer on, both sizes of TSS have the same fields in the same order, but for FS and GS. */
const Field = { ip: 0, flags: 1, general: 2, segments: 10 } as const;
const [TSS_CR3, TSS_TRAP] = [0x1c, 0x64];

class TaskState {
  readonly wide: Value;
  readonly bytes: Value;
  readonly base: Value;

  constructor(
    readonly f: Code,
    index: number,
  ) {
    this.wide = f.let(segment(index).attributes.has(Attribute.WIDE));
    this.bytes = f.let(this.wide.select(4, 2));
    this.base = f.let(segment(index).base);
  }

  get size(): Value {
    return this.wide.select(0x68, 0x2c);
  }

  get segmentCount(): Value {
    return this.wide.select(6, 4);
  }

  read(field: ValueLike, bytes: Value | number = this.bytes): Value {
    return readSystem(this.f, this.#address(field), bytes);
  }

  write(field: ValueLike, value: Value, bytes: Value | number = this.bytes): void {
    writeSystem(this.f, this.#address(field), bytes, value);
  }

  /** Raises the page fault that the switch would meet here, while the old task can still take it. */
  check(access: number): void {
    this.f.call(transfer, this.base, this.size, access, Transfer.CHECK);
  }

  #address(field: ValueLike): Value {
    return this.base.add(this.wide.select(0x20, 0x0e).add(this.bytes.mul(field)).u64());
  }
}

/** Takes the new task's selector, a TaskSwitch, and where the old task is to resume. */
export const switchTask = faulting('switchTask', ['i32', 'i32', 'i64'], [], (f, selector, how, resumeIp) => {
  const [returns, nests] = [how.eq(TaskSwitch.RETURN), how.eq(TaskSwitch.CALL)];
  f.call(
    stageSystemSegment,
    selector,
    returns.select(BUSY_TSS, AVAILABLE_TSS),
    returns.select(Vector.TS, Vector.GP),
    Vector.NP,
  );
  const [old, next] = [new TaskState(f, TR), new TaskState(f, NEW_OTHER)];
  raiseIf(f, staged.limit.ltU(next.size.sub(1)), Vector.TS, errorCodeOf(selector));
  old.check(Access.WRITE);
  next.check(Access.READ);

  old.write(Field.ip, resumeIp);
  old.write(Field.flags, f.call(readFlags).and(returns.select(~Flag.NT, -1)));
  f.times(8, (index) => old.write(index.add(Field.general), general(index)));
  f.times(old.segmentCount, (index) => old.write(index.add(Field.segments), segment(index).selector, 2));
  f.if(
    nests,
    () => writeSystem(f, next.base, 2, segment(TR).selector),
    () => changeType(f, segment(TR).selector, (type) => type.and(~Attribute.BUSY)),
  );
  enterStagedTask(f);

  // From here on, a fault belongs to the new task.
  f.set(rip, next.read(Field.ip));
  f.call(writeFlags, next.read(Field.flags).i32().or(nests.select(Flag.NT, 0)), ALL_FLAGS);
  f.times(8, (index) =>
    f.set(general(index), next.read(index.add(Field.general)).or(next.wide.select(0, 0xffff0000).u64())),
  );
  const selectorAt = (index: Value): Value => next.read(index.add(Field.segments), 2).i32();
  f.times(6, (index) =>
    setNullSegment(
      f,
      index,
      f.choose(
        'i32',
        index.ltU(next.segmentCount),
        () => selectorAt(index),
        () => 0,
      ),
    ),
  );
  setNullSegment(f, LDTR, selectorAt(next.segmentCount));
  const traps = f.choose(
    'i32',
    next.wide,
    () => readSystem(f, next.base.add(TSS_TRAP), 1).bit(0),
    () => 0,
  );
  f.if(next.wide.and(cr0.has(Cr0.PG)), () => {
    f.set(cr3, readSystem(f, next.base.add(TSS_CR3), 4));
    f.call(flushLocalPages);
  });
  f.set(cr0, cr0.or(Cr0.TS));
  f.set(dr7, dr7.and(~LOCAL_BREAKPOINTS));
  f.set(cpl, isVirtual8086.select(3, rplOf(segment(CS).selector)));
  f.call(updateMode);
  f.call(loadLdt, segment(LDTR).selector, Vector.TS, Vector.TS);
  f.if(
    isVirtual8086,
    () => f.call(setRealSegment, CS, segment(CS).selector),
    () => loadTaskCode(f),
  );
  for (const index of [SS, ...DATA_SEGMENTS]) f.call(loadSegment, index, segment(index).selector, Vector.TS);
  raiseIf(f, rip.i32().gtU(segment(CS).limit), Vector.GP);
  f.if(traps, () => raiseDebugTrap(f, Dr6.BT));
});

function loadTaskCode(f: Code): void {
  const { selector } = segment(CS);
  const { attributes } = segment(NEW_CODE);
  f.call(stageDescriptor, NEW_CODE, selector, Vector.TS);
  const wrongLevel = isConforming(attributes).select(dplOf(attributes).gtU(cpl), dplOf(attributes).ne(cpl));
  raiseIf(f, isCode(attributes).isZero().or(wrongLevel), Vector.TS, errorCodeOf(selector));
  f.call(acceptSegment, NEW_CODE, Vector.NP);
  enterNewCode(f, rip, cpl);
}
