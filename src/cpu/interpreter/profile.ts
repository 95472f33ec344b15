// The counts that tell the translator what is worth its work.
import { type Cell, cell, type Value } from '../../wasm/index.ts';
import { reserve, scratch } from '../state/layout.ts';

/** How often the interpreter has started a block, in 16 bits, by a hash of its arena offset. */
const HEAT_BITS = 20;
export const HEAT_ENTRIES = 1 << HEAT_BITS;
export const HEAT = reserve(HEAT_ENTRIES * 2);
export const heatIndex = (pointer: number): number => (pointer ^ (pointer >>> HEAT_BITS)) & (HEAT_ENTRIES - 1);
export const heatOf = (pointer: Value): Cell =>
  cell('u16', pointer.xor(pointer.shr(HEAT_BITS)).low(HEAT_BITS).shl(1), HEAT);
export const hotThreshold = scratch('i32');

export const interpretedCount = scratch('i64');
