// Instructions that load, store or examine segments and descriptor tables.
import { type Cell, i32, type Value } from '../../wasm/index.ts';
import { readSystem } from '../memory/linear.ts';
import { isCanonical } from '../memory/page-walk.ts';
import { Attribute, CS, GS, setOf, SS, SystemType, Vector } from '../state/bits.ts';
import { faulting, raiseIf } from '../state/fault.ts';
import { isLongMode, Mode, usesDescriptors } from '../state/mode.ts';
import { rip, segment, shadowIp } from '../state/registers.ts';
import { trapsDeferred } from '../system/debug.ts';
import { checkRealIp, jumpFar, returnFar } from '../system/far-transfers.ts';
import {
  attributesOf,
  descriptorAddress,
  isConforming,
  isNull,
  isOutOfReach,
  isPastTable,
  isReadable,
  isWritable,
  limitOf,
  loadRealSegment,
  loadSegment,
  rplOf,
} from '../system/segments.ts';
import { loadLdt, loadTaskRegister } from '../system/tasks.ts';
import type { Context } from './context.ts';
import { MemoryOperand, type Operand, typeOf } from './operands.ts';
import { pushValue, Stack } from './stack.ts';
import { requireKernel } from './system.ts';

const requireDescriptors = (c: Context): void => raiseIf(c.f, usesDescriptors.isZero(), Vector.UD);

function load(c: Context, index: Value, selector: Value): void {
  c.f.if(
    c.mode.and(Mode.REAL),
    () => loadRealSegment(c.f, c.mode, index, selector),
    () => c.call(loadSegment, index, selector, Vector.GP),
  );
  c.segmentMoved?.(index);
  c.outcome = { kind: 'recheck' };
}

/** MOV and POP to SS let one more instruction run, so that it can load SP. */
function holdEventsAfterSs(c: Context, index: Value): void {
  c.f.if(index.eq(SS), () => {
    c.f.set(shadowIp, c.nextIp.u64());
    c.f.set(trapsDeferred, 1);
  });
}

export function movToSegment(c: Context, target: Operand, source: Operand): void {
  const index = target.read();
  raiseIf(c.f, index.eq(CS).or(index.gtU(GS)), Vector.UD);
  load(c, index, source.read());
  holdEventsAfterSs(c, index);
}

/** Memory takes 16 bits, and a register is zero-extended to the operand size. */
export function storeWord(target: Operand, value: Value): void {
  if (target instanceof MemoryOperand) target.at(0, 16).write(value);
  else target.write(value.to(typeOf(target.size)));
}

export function movFromSegment(c: Context, target: Operand, source: Operand): void {
  raiseIf(c.f, source.read().gtU(GS), Vector.UD);
  storeWord(target, segment(source.read()).selector);
}

export function pushSegment(c: Context, source: Operand): void {
  pushValue(c, segment(source.read()).selector);
}

export function popSegment(c: Context, target: Operand): void {
  const stack = new Stack(c);
  load(c, target.read(), stack.pop(16));
  stack.commit();
  holdEventsAfterSs(c, target.read());
}

function readFarPointer(c: Context, pointer: Operand): { offset: Value; selector: Value } {
  const offset = pointer.read();
  return {
    offset,
    selector: pointer instanceof MemoryOperand ? pointer.at(c.size / 8, 16).read() : c.field('immediate2'),
  };
}

/** LDS and its kin. */
export const loadFarPointer =
  (index: number) =>
  (c: Context, target: Operand, pointer: Operand): void => {
    const { offset, selector } = readFarPointer(c, pointer);
    load(c, i32(index), selector);
    target.write(offset);
  };

/** Gives the target: `real` writes the transfer and gives that, and `otherwise` calls a routine that sets RIP. */
function transferByMode(c: Context, real: () => Value, otherwise: () => void): Value {
  const isReal = c.long ? i32(0) : c.mode.and(Mode.REAL);
  return c.f.choose(
    'i64',
    isReal,
    () => real().u64(),
    () => {
      otherwise();
      return rip;
    },
  );
}

export const farTransfer =
  (isCall: boolean) =>
  (c: Context, pointer: Operand): void => {
    const { offset, selector } = readFarPointer(c, pointer);
    const real = (): Value => {
      checkRealIp(c.f, offset);
      if (isCall) {
        const stack = new Stack(c);
        stack.push(segment(CS).selector);
        stack.push(c.nextIp);
        stack.commit();
      }
      loadRealSegment(c.f, c.mode, i32(CS), selector);
      return offset;
    };
    const target = transferByMode(c, real, () =>
      c.call(jumpFar, selector, offset.u64(), isCall ? c.size / 8 : 0, c.nextIp.u64()),
    );
    c.outcome = { kind: isCall ? 'call' : 'jump', target };
  };

export function retf(c: Context, released?: Operand): void {
  const real = (): Value => {
    const stack = new Stack(c);
    const [offset, selector] = [stack.pop(), stack.pop().low(16)];
    checkRealIp(c.f, offset);
    if (released) stack.skip(released.read());
    stack.commit();
    loadRealSegment(c.f, c.mode, i32(CS), selector);
    return offset;
  };
  const target = transferByMode(c, real, () => c.call(returnFar, c.size / 8, released?.read() ?? 0));
  c.outcome = { kind: 'return', target };
}

interface TableRegister {
  base: Cell;
  limit: Cell;
}

export const storeTable =
  (table: TableRegister) =>
  (c: Context, target: MemoryOperand): void => {
    target.checkWritable(c.long ? 10 : 6);
    target.at(0, 16).write(table.limit);
    target.at(2, c.long ? 64 : 32).write(table.base.to(c.wordType));
  };

export const loadTable =
  (table: TableRegister) =>
  (c: Context, source: MemoryOperand): void => {
    requireKernel(c);
    const limit = source.at(0, 16).read();
    const base = source
      .at(2, c.long ? 64 : 32)
      .read()
      .low(c.long || c.size === 32 ? 64 : 24)
      .u64();
    raiseIf(c.f, isCanonical(base).isZero(), Vector.GP);
    c.f.set(table.limit, limit);
    c.f.set(table.base, base);
  };

/** SLDT and STR. */
export const storeSystemSelector =
  (index: number) =>
  (c: Context, target: Operand): void => {
    requireDescriptors(c);
    storeWord(target, segment(index).selector);
  };

function readSystemSelector(c: Context, source: Operand): Value {
  requireDescriptors(c);
  requireKernel(c);
  return source.read();
}

export const lldt = (c: Context, source: Operand): void =>
  c.call(loadLdt, readSystemSelector(c, source), Vector.GP, Vector.NP);
export const ltr = (c: Context, source: Operand): void => c.call(loadTaskRegister, readSystemSelector(c, source));

export function arpl(c: Context, target: Operand, source: Operand): void {
  requireDescriptors(c);
  const [selector, floor] = [target.read(), rplOf(source.read())];
  const raises = c.f.let(rplOf(selector).ltU(floor));
  c.f.if(raises, () => target.write(selector.and(~3).or(floor)));
  c.flags.setZero(raises);
}

/** The descriptor, if the program may see it and it is a segment or has one of the system types; otherwise zero. */
const visibleDescriptor = faulting('visibleDescriptor', ['i32', 'i32'], ['i64'], (f, selector, systemTypes) => {
  f.returnIf(isNull(selector).or(isPastTable(selector)), 0);
  const descriptor = readSystem(f, descriptorAddress(selector), 8);
  const attributes = f.let(attributesOf(descriptor));
  const known = attributes.has(Attribute.SEGMENT).or(systemTypes.bit(attributes.and(Attribute.TYPE)));
  f.return(known.and(isConforming(attributes).or(isOutOfReach(attributes, selector).isZero())).select(descriptor, 0));
});

const WITH_LIMIT = setOf(
  SystemType.TSS_16,
  SystemType.LDT,
  SystemType.BUSY_TSS_16,
  SystemType.TSS,
  SystemType.BUSY_TSS,
);
const WITH_RIGHTS = WITH_LIMIT | setOf(SystemType.CALL_GATE_16, SystemType.TASK_GATE, SystemType.CALL_GATE);
const IN_LONG_MODE = setOf(SystemType.LDT, SystemType.TSS, SystemType.BUSY_TSS, SystemType.CALL_GATE);

function examine(c: Context, selector: Operand, systemTypes: number): Value {
  requireDescriptors(c);
  return c.f.call(visibleDescriptor, selector.read(), isLongMode.select(systemTypes & IN_LONG_MODE, systemTypes));
}

const loadFromDescriptor =
  (systemTypes: number, field: (descriptor: Value) => Value) =>
  (c: Context, target: Operand, selector: Operand): void => {
    const descriptor = examine(c, selector, systemTypes);
    c.f.if(descriptor, () => target.write(field(descriptor).to(typeOf(target.size))));
    c.flags.setZero(descriptor);
  };

export const lar = loadFromDescriptor(WITH_RIGHTS, (descriptor) => attributesOf(descriptor).shl(8));
export const lsl = loadFromDescriptor(WITH_LIMIT, limitOf);

const verify =
  (allows: (attributes: Value) => Value) =>
  (c: Context, selector: Operand): void =>
    c.flags.setZero(allows(attributesOf(examine(c, selector, 0))));

export const verr = verify(isReadable);
export const verw = verify(isWritable);
