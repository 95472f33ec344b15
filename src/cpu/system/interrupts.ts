// The delivery of interrupts and exceptions (SDM volume 3, chapter 6).
import { type Code, i32, routine, type Value } from '../../wasm/index.ts';
import { host } from '../host.ts';
import { readSystem } from '../memory/linear.ts';
import { readFlags } from '../semantics/stored-flags.ts';
import {
  Attribute,
  Cr0,
  CS,
  DS,
  Dr6,
  Dr7,
  ES,
  Flag,
  FS,
  GS,
  setOf,
  SP,
  SS,
  SystemType,
  TR,
  Vector,
  VECTORS_WITH_ERROR_CODE,
} from '../state/bits.ts';
import { cutBudget } from '../state/budget.ts';
import { faultCode, faulting, faultPending, faultVector, raiseIf } from '../state/fault.ts';
import { isLongMode, isVirtual8086 } from '../state/mode.ts';
import { cpl, cr0, dr7, general, halted, idtr, pendingTraps, rip, segment, systemFlags } from '../state/registers.ts';
import { toggleFlags } from './eflags.ts';
import { recordException } from './exception-log.ts';
import { enterRealCode } from './far-transfers.ts';
import { commitCursor, cursor, openCurrentStack, openStack, pushItems } from './frames.ts';
import {
  checkNewIp,
  commitStack,
  enterNewCode,
  gateBytes,
  gateOffset,
  gateSelector,
  openInnerStack,
  readTaskField,
  stageGateTarget,
} from './gates.ts';
import { attributesOf, DATA_SEGMENTS, dplOf, errorCodeOf, setNullSegment } from './segments.ts';
import { switchTask, TaskSwitch } from './tasks.ts';

/** How an event came about. With no bit, it is an external interrupt or a trap. */
export const Cause = {
  /** INT n, INT3 or INTO: the gate's privilege level is checked. */
  SOFTWARE: 1,
  HAS_CODE: 2,
  /** The instruction will run again, so RF is set in the flags that are pushed. */
  FAULT: 4,
} as const;

const ErrorBit = { EXTERNAL: 1, IDT: 2 } as const;
const LONG_GATES = setOf(SystemType.INTERRUPT_GATE, SystemType.TRAP_GATE);
const LEGACY_GATES = LONG_GATES | setOf(SystemType.INTERRUPT_GATE_16, SystemType.TRAP_GATE_16, SystemType.TASK_GATE);
const KEEPS_IF = 1;
const TSS_IST = 0x1c;

function interruptInRealMode(f: Code, vector: Value, returnIp: Value): void {
  raiseIf(f, vector.shl(2).add(3).gtU(idtr.limit), Vector.GP, vector.shl(3).or(ErrorBit.IDT));
  const handler = readSystem(f, idtr.base.add(vector.shl(2).u64()), 4);
  openCurrentStack(f);
  pushItems(f, 2, f.call(readFlags), segment(CS).selector, returnIp);
  toggleFlags(f, systemFlags.and(Flag.IF | Flag.TF | Flag.AC | Flag.RF));
  enterRealCode(f, handler.bits(16, 16), handler.low(16));
  f.return();
}

/** Takes the vector, its Cause, the error code, and where the handler is to return to. */
export const enterInterrupt = faulting(
  'enterInterrupt',
  ['i32', 'i32', 'i32', 'i64'],
  [],
  (f, vector, cause, code, returnIp) => {
    // A data breakpoint that a load of SS held back is still reported after INT n, at the start of the handler.
    f.set(pendingTraps, cause.and(Cause.SOFTWARE).select(pendingTraps.and(Dr6.HITS), 0));
    f.if(cr0.lacks(Cr0.PE), () => interruptInRealMode(f, vector, returnIp));

    const gateCode = vector.shl(3).or(ErrorBit.IDT);
    const entryBytes = f.let(isLongMode.select(16, 8));
    raiseIf(f, vector.add(1).mul(entryBytes).sub(1).gtU(idtr.limit), Vector.GP, gateCode);
    const address = f.let(idtr.base.add(vector.mul(entryBytes).u64()));
    const gate = readSystem(f, address, 8);
    const upper = f.choose(
      'i64',
      isLongMode,
      () => readSystem(f, address.add(8), 4),
      () => 0,
    );
    const attributes = f.let(attributesOf(gate));
    const type = attributes.and(Attribute.TYPE);
    const forbidden = cause.has(Cause.SOFTWARE).and(dplOf(attributes).ltU(cpl));
    raiseIf(f, isLongMode.select(LONG_GATES, LEGACY_GATES).bit(type).isZero().or(forbidden), Vector.GP, gateCode);
    raiseIf(f, attributes.lacks(Attribute.PRESENT), Vector.NP, gateCode);

    f.rarely(type.eq(SystemType.TASK_GATE), () => {
      f.call(switchTask, gateSelector(gate), TaskSwitch.CALL, returnIp);
      openCurrentStack(f);
      f.if(cause.and(Cause.HAS_CODE), () =>
        pushItems(f, segment(TR).attributes.and(Attribute.WIDE).select(4, 2), code),
      );
      commitCursor(f);
      f.return();
    });

    const level = f.call(stageGateTarget, gateSelector(gate));
    const inward = f.let(level.ltU(cpl));
    const fromVirtual8086 = f.let(isVirtual8086);
    raiseIf(f, fromVirtual8086.and(level.nonZero()), Vector.GP, errorCodeOf(gateSelector(gate)));
    const ist = f.let(isLongMode.select(gate.bits(32, 3), 0));
    f.if(
      inward,
      () => f.call(openInnerStack, level),
      () => f.call(openStack, SS, general(SP), level, isLongMode),
    );
    f.if(ist, () => f.set(cursor, f.call(readTaskField, ist.shl(3).add(TSS_IST), 8)));
    f.if(isLongMode, () => f.set(cursor, cursor.and(~15)));

    const [ip, bytes] = [f.let(gateOffset(gate, upper)), f.let(gateBytes(gate))];
    f.if(fromVirtual8086, () => pushItems(f, bytes, ...[GS, FS, DS, ES].map((index) => segment(index).selector)));
    f.if(inward.or(isLongMode), () => pushItems(f, bytes, segment(SS).selector, general(SP)));
    pushItems(
      f,
      bytes,
      f.call(readFlags).or(cause.and(Cause.FAULT).select(Flag.RF, 0)),
      segment(CS).selector,
      returnIp,
    );
    f.if(cause.and(Cause.HAS_CODE), () => pushItems(f, bytes, code));
    checkNewIp(f, ip);

    f.if(fromVirtual8086, () => DATA_SEGMENTS.forEach((index) => setNullSegment(f, index, 0)));
    const cleared = type
      .and(KEEPS_IF)
      .select(0, Flag.IF)
      .or(Flag.TF | Flag.NT | Flag.RF | Flag.VM);
    f.set(systemFlags, systemFlags.and(cleared.not()));
    commitStack(f, inward);
    enterNewCode(f, ip, level);
  },
);

const CONTRIBUTORY = setOf(Vector.DE, Vector.TS, Vector.NP, Vector.SS, Vector.GP);
/** Tasks with the trap bit can hand #DB to one another for ever; the board must still get its turn. */
const MAX_CHAINED_FAULTS = 16;
const NAMES_A_SELECTOR = CONTRIBUTORY & VECTORS_WITH_ERROR_CODE;

/** Marks a fault that arose while an interrupt or another exception was being delivered. */
function markExternal(f: Code): void {
  f.set(faultCode, faultCode.or(i32(NAMES_A_SELECTOR).bit(faultVector)));
}

/** Delivers the pending fault, and whatever faults that meets, as far as a double or triple fault (table 6-5). */
export const deliverFault = routine('deliverFault', [], [], (f) => {
  f.times(MAX_CHAINED_FAULTS, () => {
    const [vector, code] = [f.let(faultVector), f.let(faultCode)];
    f.set(faultPending, 0);
    f.call(recordException, vector, code);
    f.if(vector.eq(Vector.DB), () => f.set(dr7, dr7.and(~Dr7.GD)));
    const restarts = vector.ne(Vector.DB).and(vector.ne(Vector.DF));
    const cause = i32(VECTORS_WITH_ERROR_CODE)
      .bit(vector)
      .select(Cause.HAS_CODE, 0)
      .or(restarts.select(Cause.FAULT, 0));
    f.tryCall(enterInterrupt, vector, cause, code, rip);
    f.returnIf(faultPending.isZero());

    markExternal(f);
    f.if(vector.eq(Vector.DF), () => {
      f.call(recordException, faultVector, faultCode);
      f.set(faultPending, 0);
      f.set(halted, 1);
      f.tailCall(host.tripleFault);
    });
    const escalating = vector
      .eq(Vector.PF)
      .select(CONTRIBUTORY | setOf(Vector.PF), i32(CONTRIBUTORY).bit(vector).select(CONTRIBUTORY, 0));
    f.if(escalating.bit(faultVector), () => {
      f.call(recordException, faultVector, faultCode);
      f.set(faultVector, Vector.DF);
      f.set(faultCode, 0);
    });
  });
  f.set(faultPending, 0);
  cutBudget(f);
});

export const deliverExternal = routine('deliverExternal', ['i32'], [], (f, vector) => {
  f.set(halted, 0);
  f.tryCall(enterInterrupt, vector, 0, 0, rip);
  f.rarely(faultPending, () => {
    markExternal(f);
    f.call(deliverFault);
  });
});
