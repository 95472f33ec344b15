import { INTEGER_ROWS } from './integer.ts';
import type { Row } from './row.ts';
import { SIMD_ROWS } from './simd.ts';
import { SYSTEM_ROWS, TOO_LONG_ROW, UNKNOWN_ROW } from './system.ts';
import { X87_ROWS } from './x87.ts';

/** Every instruction that has an encoding. */
export const INSTRUCTION_ROWS: readonly Row[] = [...INTEGER_ROWS, ...SYSTEM_ROWS, ...X87_ROWS, ...SIMD_ROWS];

/** What a decoded instruction's `row` is an index into. */
export const ROWS: readonly Row[] = [UNKNOWN_ROW, TOO_LONG_ROW, ...INSTRUCTION_ROWS];
export const [UNKNOWN, TOO_LONG] = [0, 1];
