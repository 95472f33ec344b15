// The counts that tell the translator what is worth its work.
import { type Cell, cell, type Value } from '../../wasm/index.ts';
import { reserve, scratch } from '../state/layout.ts';

/** Two 16-bit fields for each place in the code, by a hash of its arena offset. They share a line of the host's cache. */
const SITE_BITS = 20;
export const SITE_FIELDS = 2 << SITE_BITS;
export const SITES = reserve(SITE_FIELDS * 2);
const siteOf = (pointer: Value): Value => pointer.xor(pointer.shr(SITE_BITS)).low(SITE_BITS).shl(2);

/** How often the interpreter has started a block. */
export const heatOf = (pointer: Value): Cell => cell('u16', siteOf(pointer), SITES);
export const heatIndex = (pointer: number): number => ((pointer ^ (pointer >>> SITE_BITS)) << 1) & (SITE_FIELDS - 1);
/** The number of the record that the instruction was last decoded to. */
export const latestRecordOf = (pointer: Value): Cell => cell('u16', siteOf(pointer), SITES + 2);

export const hotThreshold = scratch('i32');

export const interpretedCount = scratch('i64');
