// Keeps the `context` word current: the mode, and the epoch of the code that is running.
import { cell, type Code, i32, routine, type Value } from '../../wasm/index.ts';
import { clearJumpCache } from '../interpreter/jump-cache.ts';
import { Attribute, CS, Dr7, DS, ES, Flag, FS, SS } from '../state/bits.ts';
import { reserve, scratch } from '../state/layout.ts';
import {
  checksAlignment,
  context,
  EPOCH_STEP,
  isLongCode,
  isLongMode,
  Mode,
  MODE_MASK,
  usesDescriptors,
} from '../state/mode.ts';
import { cpl, dr7, segment, systemFlags } from '../state/registers.ts';

const latestEpoch = scratch('i32');

/** Flat user and supervisor code have their own epochs, so that a kernel's outlives a switch of address space. */
const epochs = { user: scratch('i32'), supervisor: scratch('i32') };

/**
 * Every other code segment has its own too, so that what is cached of it outlives a far call. These are a base, a limit
 * and an epoch, by a hash of the base. One that is older than the user's has lapsed.
 */
const SEGMENT_BITS = 9;
const SEGMENT_EPOCH_BYTES = 16 << SEGMENT_BITS;
const SEGMENT_EPOCHS = reserve(SEGMENT_EPOCH_BYTES);

/** No epoch is zero. */
const nextEpoch = routine('nextEpoch', [], ['i32'], (f) => {
  f.rarely(latestEpoch.add(EPOCH_STEP).isZero(), () => {
    clearJumpCache(f);
    f.fill(SEGMENT_EPOCHS, 0, SEGMENT_EPOCH_BYTES);
    for (const epoch of [latestEpoch, epochs.user, epochs.supervisor]) f.set(epoch, EPOCH_STEP);
  });
  f.set(latestEpoch, latestEpoch.add(EPOCH_STEP));
  f.return(latestEpoch);
});

/** Sets the context for a mode in which CS is not flat. */
export function enterSegmentContext(f: Code, mode: Value): void {
  const [base, limit] = [f.let(segment(CS).base.i32()), segment(CS).limit];
  const entry = f.let(base.hash(SEGMENT_BITS).shl(4));
  const [knownBase, knownLimit, epoch] = [0, 4, 8].map((field) => cell('i32', entry, SEGMENT_EPOCHS + field));
  f.rarelyAny([knownBase.ne(base), knownLimit.ne(limit), epoch.leU(epochs.user)], () => {
    f.set(epoch, f.call(nextEpoch));
    f.set(knownBase, base);
    f.set(knownLimit, limit);
  });
  f.set(context, epoch.or(mode));
}

function enterContext(f: Code, mode: Value): void {
  f.if(
    mode.and(Mode.CODE_64 | (Mode.FLAT << CS)),
    () => f.set(context, mode.and(Mode.USER).select(epochs.user, epochs.supervisor).or(mode)),
    () => enterSegmentContext(f, mode),
  );
}

/** Starts a new epoch for all code but a flat supervisor's, and if the argument is set for that too. */
export const startEpoch = routine('startEpoch', ['i32'], [], (f, forAll) => {
  f.set(epochs.user, f.call(nextEpoch));
  f.if(forAll, () => f.set(epochs.supervisor, epochs.user));
  enterContext(f, f.let(context.and(MODE_MASK)));
});

const flatBit = (index: Value): Value => i32(Mode.FLAT).shl(index);

function isFlat(index: Value): Value {
  const { base, limit, lowest, writeEnd } = segment(index);
  const whole = index.eq(CS).select(limit.eq(-1), writeEnd.geU(2 ** 32).and(lowest.isZero()));
  return whole.and(base.i32().isZero());
}

/** Derives the mode again. Called after a change to CS, SS, DS, ES, CPL, CR0, EFER, DR7 or the system flags. */
export const updateMode = routine('updateMode', [], [], (f) => {
  const code = segment(CS).attributes;
  const mode = f.variable(cpl.eq(3).select(Mode.USER, 0));
  const add = (bits: Value | number): void => f.set(mode, mode.or(bits));
  f.if(
    isLongMode.and(code.has(Attribute.LONG)),
    () => add(Mode.CODE_64),
    () => {
      add(code.has(Attribute.BIG).select(Mode.CODE_32, 0));
      add(segment(SS).attributes.has(Attribute.BIG).select(Mode.STACK_32, 0));
      f.if(
        usesDescriptors,
        () => [ES, CS, SS, DS].map(i32).forEach((index) => add(isFlat(index).select(flatBit(index), 0))),
        () => add(Mode.REAL),
      );
    },
  );
  const strict = systemFlags
    .and(Flag.TF | Flag.RF)
    .or(dr7.and(Dr7.ENABLES))
    .or(checksAlignment);
  add(strict.select(Mode.STRICT, 0));
  enterContext(f, mode);
});

/** The same after a load, in protected mode, of just one segment register other than CS. */
export function updateModeFor(f: Code, index: Value): void {
  f.if(index.eq(SS), () => f.tailCall(updateMode));
  f.returnIf(index.geU(FS).or(isLongCode));
  f.set(context, isFlat(index).select(context.or(flatBit(index)), context.and(flatBit(index).not())));
}
