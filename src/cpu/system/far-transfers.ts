// Far JMP, CALL and RET, and IRET, as the SDM's volume 2 gives their operation.
import { type Cell, cell, type Code, i32, type Value } from '../../wasm/index.ts';
import { readSystem } from '../memory/linear.ts';
import { ALL_FLAGS, Attribute, CS, Flag, setOf, SP, SS, SystemType, TR, Vector } from '../state/bits.ts';
import { cutBudget } from '../state/budget.ts';
import { faulting, raiseIf } from '../state/fault.ts';
import { reserve } from '../state/layout.ts';
import { context, iopl, isLongCode, isLongMode, isVirtual8086, usesDescriptors } from '../state/mode.ts';
import {
  cpl,
  general,
  NEW_CODE,
  NEW_STACK,
  nmiBlocked,
  nmiPending,
  rip,
  segment,
  systemFlags,
} from '../state/registers.ts';
import { updateMode } from './context.ts';
import { poppableFlags, writeFlags } from './eflags.ts';
import { commitCursor, moveCursor, openCurrentStack, openStack, popItem, popSelector, pushItems } from './frames.ts';
import {
  checkNewIp,
  commitStack,
  enterNewCode,
  gateBytes,
  gateOffset,
  gateSelector,
  newCodeIs64Bit,
  newCodeIsMalformed,
  openInnerStack,
  stageGateTarget,
} from './gates.ts';
import {
  acceptSegment,
  attributesOf,
  DATA_SEGMENTS,
  descriptorAddress,
  dplOf,
  errorCodeOf,
  isCode,
  isConforming,
  isOutOfReach,
  isPastTable,
  loadRealSegment,
  rplOf,
  setRealSegment,
  setSegment,
  stageDescriptor,
  stageStack,
} from './segments.ts';
import { switchTask, TaskSwitch } from './tasks.ts';

const newCode = segment(NEW_CODE);

/** Moves SP to the cursor and continues at a real or virtual-8086 address. */
export function enterRealCode(f: Code, selector: Value, ip: Value): void {
  commitCursor(f);
  loadRealSegment(f, context, i32(CS), selector);
  f.set(rip, ip);
}

export const checkRealIp = (f: Code, ip: Value): void => raiseIf(f, ip.i32().gtU(segment(CS).limit), Vector.GP);

const MAX_PARAMETERS = 31;
const PARAMETERS = reserve(MAX_PARAMETERS * 4);

const throughCallGate = faulting(
  'throughCallGate',
  ['i32', 'i64', 'i32', 'i64'],
  [],
  (f, selector, gate, isCall, returnIp) => {
    const upper = f.choose(
      'i64',
      isLongMode,
      () => {
        raiseIf(f, isPastTable(selector, 16), Vector.GP, errorCodeOf(selector));
        return readSystem(f, descriptorAddress(selector).add(8), 8);
      },
      () => 0,
    );
    raiseIf(f, attributesOf(upper).and(Attribute.TYPE), Vector.GP, errorCodeOf(selector));
    const level = f.call(stageGateTarget, gateSelector(gate));
    const inward = f.let(level.ltU(cpl));
    raiseIf(f, inward.and(isCall.isZero()), Vector.GP, errorCodeOf(gateSelector(gate)));
    const [ip, bytes] = [f.let(gateOffset(gate, upper)), f.let(gateBytes(gate))];
    f.call(openStack, SS, general(SP), cpl, isLongMode);
    f.if(inward, () => {
      const count = f.let(isLongMode.select(0, gate.bits(32, 5)));
      const parameter = (index: Value): Cell => cell('i32', index.shl(2), PARAMETERS);
      f.times(count, (index) => f.set(parameter(index), f.call(popItem, bytes).i32()));
      f.call(openInnerStack, level);
      pushItems(f, bytes, segment(SS).selector, general(SP));
      f.times(count, (index) => pushItems(f, bytes, parameter(count.sub(index).sub(1))));
    });
    f.if(isCall, () => pushItems(f, bytes, segment(CS).selector, returnIp));
    checkNewIp(f, ip);
    commitStack(f, inward);
    enterNewCode(f, ip, level);
  },
);

const LEGACY_TARGETS = setOf(
  SystemType.TSS_16,
  SystemType.TSS,
  SystemType.TASK_GATE,
  SystemType.CALL_GATE_16,
  SystemType.CALL_GATE,
);

/**
 * In protected mode. Takes a selector, an offset, the operand's bytes for a call or 0 for a jump, and the address of
 * the next instruction.
 */
export const jumpFar = faulting('jumpFar', ['i32', 'i64', 'i32', 'i64'], [], (f, selector, ip, bytes, returnIp) => {
  const descriptor = f.call(stageDescriptor, NEW_CODE, selector, Vector.GP);
  const attributes = f.let(newCode.attributes);
  const refuseIf = (test: Value): void => raiseIf(f, test, Vector.GP, errorCodeOf(selector));
  f.if(attributes.lacks(Attribute.SEGMENT), () => {
    const type = f.let(attributes.and(Attribute.TYPE));
    const allowed = isLongMode.select(setOf(SystemType.CALL_GATE), LEGACY_TARGETS).bit(type);
    refuseIf(allowed.isZero().or(isOutOfReach(attributes, selector)));
    raiseIf(f, attributes.lacks(Attribute.PRESENT), Vector.NP, errorCodeOf(selector));
    f.if(type.and(~Attribute.WIDE).eq(SystemType.CALL_GATE_16), () =>
      f.tailCall(throughCallGate, selector, descriptor, bytes.nonZero(), returnIp),
    );
    const task = type.eq(SystemType.TASK_GATE).select(gateSelector(descriptor), selector);
    f.tailCall(switchTask, task, bytes.select(TaskSwitch.CALL, TaskSwitch.JUMP), returnIp);
  });

  const dpl = dplOf(attributes);
  const wrongLevel = isConforming(attributes).select(dpl.gtU(cpl), dpl.ne(cpl).or(rplOf(selector).gtU(cpl)));
  refuseIf(isCode(attributes).isZero().or(wrongLevel).or(newCodeIsMalformed));
  f.call(acceptSegment, NEW_CODE, Vector.NP);
  openCurrentStack(f);
  f.if(bytes, () => pushItems(f, bytes, segment(CS).selector, returnIp));
  checkNewIp(f, ip);
  f.if(bytes, () => commitCursor(f));
  enterNewCode(f, ip, cpl);
});

/**
 * The rest of a protected-mode return, with the cursor past CS and any flags. `released` is RET's immediate.
 * The stack is popped too on the way to an outer level, or if `popsStack` is set.
 */
const returnToSelector = faulting(
  'returnToSelector',
  ['i32', 'i64', 'i32', 'i32', 'i32'],
  [],
  (f, selector, ip, bytes, released, popsStack) => {
    f.call(stageDescriptor, NEW_CODE, selector, Vector.GP);
    const [level, dpl] = [f.let(rplOf(selector)), dplOf(newCode.attributes)];
    const wrongLevel = level.ltU(cpl).or(isConforming(newCode.attributes).select(dpl.gtU(level), dpl.ne(level)));
    raiseIf(
      f,
      isCode(newCode.attributes).isZero().or(wrongLevel).or(newCodeIsMalformed),
      Vector.GP,
      errorCodeOf(selector),
    );
    f.call(acceptSegment, NEW_CODE, Vector.NP);
    moveCursor(f, released);
    const outward = f.let(level.gtU(cpl));
    const changesStack = f.let(outward.or(popsStack));
    f.if(changesStack, () => {
      const pointer = f.call(popItem, bytes);
      f.call(stageStack, popSelector(f, bytes), level, newCodeIs64Bit, Vector.GP);
      f.call(openStack, NEW_STACK, pointer, level, newCodeIs64Bit);
      moveCursor(f, released);
    });
    checkNewIp(f, ip);
    commitStack(f, changesStack);
    f.if(outward, () => {
      for (const index of DATA_SEGMENTS) {
        const { attributes } = segment(index);
        const privileged = attributes
          .has(Attribute.SEGMENT)
          .and(dplOf(attributes).ltU(level))
          .and(isConforming(attributes).isZero());
        f.rarely(privileged, () => f.call(setSegment, index, 0, segment(index).base, 0, 0));
      }
    });
    enterNewCode(f, ip, level);
  },
);

/** In protected mode. Takes the operand's bytes, and the bytes of parameters to release. */
export const returnFar = faulting('returnFar', ['i32', 'i32'], [], (f, bytes, released) => {
  openCurrentStack(f);
  const ip = f.call(popItem, bytes);
  const selector = popSelector(f, bytes);
  f.tailCall(returnToSelector, selector, ip, bytes, released, 0);
});

function returnToVirtual8086(f: Code, selector: Value, ip: Value, flags: Value): void {
  const pointer = f.call(popItem, 4);
  const others = [SS, ...DATA_SEGMENTS].map((index) => ({ index, popped: popSelector(f, 4) }));
  f.call(writeFlags, flags, ALL_FLAGS);
  f.set(cpl, 3);
  for (const { index, popped } of others) f.call(setRealSegment, index, popped);
  f.call(setRealSegment, CS, selector);
  f.set(general(SP), pointer);
  f.set(rip, ip.low(16));
  f.tailCall(updateMode);
}

/** Takes the operand's bytes, and the address of the next instruction. */
export const returnFromInterrupt = faulting('returnFromInterrupt', ['i32', 'i64'], [], (f, bytes, nextIp) => {
  f.set(nmiBlocked, 0);
  f.rarely(nmiPending, () => cutBudget(f));
  raiseIf(f, isVirtual8086.and(iopl.ne(3)), Vector.GP);
  f.rarely(usesDescriptors.and(systemFlags.has(Flag.NT)), () => {
    raiseIf(f, isLongMode, Vector.GP);
    f.tailCall(switchTask, readSystem(f, segment(TR).base, 2).i32(), TaskSwitch.RETURN, nextIp);
  });
  openCurrentStack(f);
  const ip = f.call(popItem, bytes);
  const selector = popSelector(f, bytes);
  const flags = f.call(popItem, bytes).i32();
  const kernel = f.let(usesDescriptors.and(cpl.isZero()));
  const upperFlags = kernel.select(Flag.RF | Flag.VIF | Flag.VIP, Flag.RF);
  const mask = f.let(poppableFlags(bytes).or(bytes.eq(2).select(0, upperFlags)));
  f.rarely(kernel.and(flags.has(Flag.VM)).and(isLongMode.isZero()), () => returnToVirtual8086(f, selector, ip, flags));
  f.if(
    usesDescriptors,
    () => f.call(returnToSelector, selector, ip, bytes, 0, isLongCode),
    () => {
      checkRealIp(f, ip);
      enterRealCode(f, selector, ip);
    },
  );
  f.call(writeFlags, flags, mask);
});
