// The run loop. Everything that runs guest code has the signature RUNNER, and hands over to the next by a tail call.
//
// A guest's CALL is a real call of `dispatch`, and its RET a real return that gives the target. So the engine's stack
// shadows the guest's, and a translated caller carries on after its call. The shadow is only a prediction: all state
// is in memory at a call, so a frame that is returned to with an unexpected target just dispatches to it.
import { type Code, type Routine, routine, type Value } from '../../wasm/index.ts';
import { fieldOf, RECORD_BYTES } from '../decode/instruction.ts';
import { host } from '../host.ts';
import { codeLinear, codePointerOf } from '../memory/code.ts';
import { Dr6, Flag, setOf, Vector } from '../state/bits.ts';
import { budget, cutBudget, horizon, spend } from '../state/budget.ts';
import { faultPending, noteFault } from '../state/fault.ts';
import { scratch } from '../state/layout.ts';
import { context, isLongCode, Mode } from '../state/mode.ts';
import {
  dr6,
  halted,
  interruptLine,
  nmiBlocked,
  nmiPending,
  pendingTraps,
  rip,
  shadowIp,
  systemFlags,
} from '../state/registers.ts';
import { updateMode } from '../system/context.ts';
import { matchBreakpoints, trapsDeferred, Trigger } from '../system/debug.ts';
import { deliverExternal, deliverFault } from '../system/interrupts.ts';
import { NO_SHADOW } from '../system/reset.ts';
import { codeRoom, confirmRecord, currentCodeSize, fetchSlowly, likelyRecord } from './fetch.ts';
import { Action, HANDLER } from './handlers.ts';
import { jumpCacheEntry, jumpCacheOffset } from './jump-cache.ts';
import { countStart, interpretedCount } from './profile.ts';
import { bucketOf, findRegion } from './region-table.ts';
import { HANDLER_SLOTS } from './slots.ts';
import { debuggerActive } from '../memory/linear.ts';

/** Takes an instruction pointer and how many more calls may nest. Gives the target of the RET that ended it. */
export const RUNNER = { params: ['i64', 'i32'], results: ['i64'] } as const;
export type Runner = Routine<typeof RUNNER.params, typeof RUNNER.results>;

const runner = (name: string, body: (f: Code, ip: Value, depth: Value) => void): Runner => ({ ...RUNNER, name, body });

const MAX_DEPTH = 128;
/** Returned to empty the engine's stack. It is not canonical, so no frame expects it. */
const UNWIND = 1n << 63n;
const Unwinding = { NO: 0, TO_GO_ON: 1, TO_STOP: 2 } as const;
const unwinding = scratch('i32');
/** Where the interpreter last went on inside a function. */
const innerIp = scratch('i64');

export const dispatch: Runner = runner('dispatch', (f, ip, depth) => {
  f.rarely(budget.or(depth).ltS(0), () => f.tailCall(attendToBoard, ip, depth));
  const entry = jumpCacheEntry(f.let(jumpCacheOffset(ip)));
  f.rarely(entry.ip.ne(ip), () => f.tailCall(lookUp, ip, depth));
  f.rarely(entry.context.ne(context), () => f.tailCall(lookUp, ip, depth));
  f.tailCallSlot(RUNNER, entry.slot, ip, depth);
});

const lookUp: Runner = runner('lookUp', (f, ip, depth) => {
  f.rarely(context.and(Mode.STRICT), () => f.tailCall(stepStrictly, ip, depth));
  const pointer = codePointerOf(f, ip);
  const enterRegion = (): void => {
    const region = f.call(findRegion, ip, pointer);
    f.if(region, () => {
      const entry = jumpCacheEntry(f.let(jumpCacheOffset(ip)));
      f.set(entry.ip, ip);
      f.set(entry.context, context);
      f.set(entry.slot, region.add(HANDLER_SLOTS));
      f.tailCallSlot(RUNNER, entry.slot, ip, depth);
    });
  };
  f.if(bucketOf(pointer), enterRegion);
  countStart(f, pointer, ip.eq(innerIp), () => {
    f.set(rip, ip);
    f.if(pointer, () => f.call(host.codeIsHot, pointer));
    enterRegion();
  });
  f.tailCall(interpretAt, ip, depth, pointer);
});

/** Runs instructions to the end of a block, or only one, and returns an Action with RIP at what comes next. */
function runBlock(f: Code, start: Value, startPointer: Value, single: boolean): Value {
  const [ip, pointer] = [f.variable(start), f.variable(startPointer)];
  const room = f.variable(startPointer.select(codeRoom(start), 0));
  const codeSize = f.let(currentCodeSize);
  const action = f.variable(Action.Fault);
  const count = f.variable(0);
  const guess = f.variable(likelyRecord(startPointer));
  f.block((done) =>
    f.loop((next) => {
      f.set(rip, ip);
      confirmRecord(f, guess, pointer, codeSize);
      const record = f.variable(guess);
      f.rarely(fieldOf(record, 'length').gtU(room), () => {
        f.set(action, Action.Jump);
        f.if(debuggerActive, () => f.brIf(f.call(host.debuggerStopsAt, codeLinear(ip)), done));
        f.set(record, f.tryCall(fetchSlowly));
        f.if(faultPending, () => {
          f.set(action, Action.Fault);
          spend(f, 1);
          f.br(done);
        });
      });
      f.set(count, count.add(1));
      spend(f, 1);
      const length = f.let(fieldOf(record, 'length'));
      f.set(action, f.callSlot(HANDLER, fieldOf(record, 'handler'), record));
      f.brIf(action, done);
      f.set(ip, ip.add(length.u64()));
      f.set(pointer, pointer.add(length));
      f.set(room, room.sub(length));
      f.set(guess, guess.add(RECORD_BYTES));
      if (!single) f.brIf(budget.or(room.sub(1)).geS(0), next);
      f.set(rip, isLongCode.select(ip, ip.low(32)));
    }),
  );
  f.set(interpretedCount, interpretedCount.add(count.u64()));
  return action;
}

const interpretAt = routine('interpretAt', ['i64', 'i32', 'i32'], ['i64'], (f, ip, depth, pointer) => {
  const action = runBlock(f, ip, pointer, false);
  f.returnIf(action.eq(Action.Return), rip);
  f.rarely(action.eq(Action.Fault), () => f.tailCall(takeFault, depth));
  f.set(innerIp, rip);
  f.if(action.eq(Action.Call), () => {
    f.set(innerIp, 0);
    f.set(innerIp, f.call(dispatch, rip, depth.sub(1)));
  });
  f.tailCall(dispatch, innerIp, depth);
});

/** Runs at least one instruction without looking for a region. */
export const interpret: Runner = runner('interpret', (f, ip, depth) => {
  f.rarely(context.and(Mode.STRICT), () => f.tailCall(stepStrictly, ip, depth));
  f.tailCall(interpretAt, ip, depth, codePointerOf(f, ip));
});

/** One instruction, with its breakpoints and its trap (SDM volume 3, section 18.3). */
const stepStrictly: Runner = runner('stepStrictly', (f, ip, depth) => {
  const raiseDebug = (bits: Value): void => {
    f.set(dr6, dr6.and(~Dr6.HITS).or(bits));
    f.set(halted, 0);
    noteFault(f, Vector.DB);
  };
  f.set(rip, ip);
  const held = systemFlags.has(Flag.RF).or(trapsDeferred.and(shadowIp.eq(ip)));
  const hits = f.let(held.select(0, f.call(matchBreakpoints, codeLinear(ip), 1, setOf(Trigger.EXECUTE))));
  f.if(
    hits,
    () => {
      spend(f, 1);
      raiseDebug(hits);
    },
    () => {
      f.set(systemFlags, systemFlags.and(~Flag.RF));
      f.set(trapsDeferred, 0);
      f.set(pendingTraps, pendingTraps.or(systemFlags.and(Flag.TF).select(Dr6.BS, 0)));
      runBlock(f, ip, codePointerOf(f, ip), true);
      f.if(pendingTraps.nonZero().and(faultPending.or(trapsDeferred).isZero()), () => raiseDebug(pendingTraps));
    },
  );
  f.if(faultPending, () => f.call(deliverFault));
  f.call(updateMode);
  f.tailCall(dispatch, rip, depth);
});

/** Where translated code goes with a fault pending and RIP set. */
export const takeFault = routine('takeFault', ['i32'], ['i64'], (f, depth) => {
  f.call(deliverFault);
  f.tailCall(dispatch, rip, depth);
});

/** Gives the board its turn. Returns 0 if it says to stop, which it then keeps saying. */
const refuel = routine('refuel', [], ['i32'], (f) => {
  const grant = f.call(host.refuel);
  f.returnIf(grant.isZero(), 0);
  f.set(horizon, horizon.add(grant.sub(1).sub(budget).s64()));
  f.set(budget, grant.sub(1));
  f.return(1);
});

const nmiWaits = nmiPending.and(nmiBlocked.isZero());
const interruptWaits = nmiWaits.or(interruptLine.and(systemFlags.has(Flag.IF)));

/**
 * For a translated loop whose budget is spent: returns 1 if it may simply go on. Leaving it would hand the rest of the
 * function to the interpreter, and in time make a second region of it.
 */
export const refuelInPlace = routine('refuelInPlace', [], ['i32'], (f) => {
  const before = f.let(context);
  f.returnIf(f.call(refuel).and(interruptWaits.isZero()).and(context.eq(before)), 1);
  cutBudget(f);
  f.return(0);
});

/** Gives the board its turn once the budget is spent, and then takes any interrupt. */
const attendToBoard: Runner = runner('attendToBoard', (f, ip, depth) => {
  const unwind = (why: number): void => {
    f.set(unwinding, why);
    cutBudget(f);
    f.return(UNWIND);
  };
  f.returnIf(unwinding, UNWIND);
  f.set(rip, ip);
  f.if(depth.ltS(0), () => unwind(Unwinding.TO_GO_ON));
  f.if(f.call(refuel).isZero(), () => unwind(Unwinding.TO_STOP));

  const nmi = f.let(nmiWaits);
  f.if(interruptWaits, () => {
    const shadowed = f.let(shadowIp.eq(ip).and(halted.isZero()));
    f.set(shadowIp, NO_SHADOW);
    f.if(shadowed, () => {
      cutBudget(f);
      f.tailCall(interpret, ip, depth);
    });
    f.if(nmi, () => {
      f.set(nmiPending, 0);
      f.set(nmiBlocked, 1);
    });
    f.call(
      deliverExternal,
      f.choose(
        'i32',
        nmi,
        () => Vector.NMI,
        () => f.call(host.acknowledgeInterrupt),
      ),
    );
  });
  f.if(halted, () => unwind(Unwinding.TO_STOP));
  f.tailCall(dispatch, rip, depth);
});

/** Runs from RIP until the board says to stop or the CPU halts. */
export const run = routine('run', [], [], (f) => {
  cutBudget(f);
  f.loop((again) => {
    f.set(unwinding, Unwinding.NO);
    const ip = f.variable(rip);
    f.while(unwinding.isZero(), () => f.set(ip, f.call(dispatch, ip, MAX_DEPTH)));
    f.brIf(unwinding.eq(Unwinding.TO_GO_ON), again);
  });
});

/** Runs the instruction at RIP, and takes no interrupt. */
export const step = routine('step', [], [], (f) => {
  cutBudget(f);
  f.set(unwinding, Unwinding.TO_STOP);
  f.if(halted.isZero(), () => f.call(interpret, rip, MAX_DEPTH));
});
