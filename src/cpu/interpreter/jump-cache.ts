// A direct-mapped cache from an instruction pointer to its region. An entry is good only in the context that made it.
import { type Cell, cell, routine, type Value } from '../../wasm/index.ts';
import { reserve, scratch } from '../state/layout.ts';
import { context, contextFor, EPOCH_STEP, epochs, MODE_MASK } from '../state/mode.ts';

const ENTRIES = 1 << 12;
const ENTRY_BYTES = 16;
const JUMP_CACHE = reserve(ENTRIES * ENTRY_BYTES);

export const jumpCacheOffset = (ip: Value): Value =>
  ip
    .i32()
    .shl(4)
    .xor(ip.i32().shr(8))
    .and((ENTRIES - 1) * ENTRY_BYTES);

export const jumpCacheEntry = (offset: Value): Record<'ip' | 'context' | 'slot', Cell> => ({
  ip: cell('i64', offset, JUMP_CACHE),
  context: cell('i32', offset, JUMP_CACHE + 8),
  slot: cell('i32', offset, JUMP_CACHE + 12),
});

const latestEpoch = scratch('i32');

/** Starts a new epoch for user code, and if the argument is set for all code. No epoch is zero. */
export const startEpoch = routine('startEpoch', ['i32'], [], (f, forAll) => {
  f.set(latestEpoch, latestEpoch.add(EPOCH_STEP));
  const wraps = f.let(latestEpoch.isZero());
  f.rarely(wraps, () => {
    f.fill(JUMP_CACHE, 0, ENTRIES * ENTRY_BYTES);
    f.set(latestEpoch, EPOCH_STEP);
  });
  f.set(epochs.user, latestEpoch);
  f.if(forAll.or(wraps), () => f.set(epochs.supervisor, latestEpoch));
  f.set(context, contextFor(context.and(MODE_MASK)));
});
