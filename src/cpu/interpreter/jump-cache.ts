// A direct-mapped cache from an instruction pointer to its region. An entry is good only in the context that made it.
import { type Cell, cell, type Code, type Value } from '../../wasm/index.ts';
import { reserve } from '../state/layout.ts';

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

export const clearJumpCache = (f: Code): void => f.fill(JUMP_CACHE, 0, ENTRIES * ENTRY_BYTES);
