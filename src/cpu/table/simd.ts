// MMX, and SSE up to SSE4.2.
import type { Row } from './row.ts';
import { FLOAT_VECTOR_ROWS } from './simd-float.ts';
import { INTEGER_VECTOR_ROWS } from './simd-integer.ts';
import { MOVE_VECTOR_ROWS } from './simd-move.ts';

export const SIMD_ROWS: Row[] = [...MOVE_VECTOR_ROWS, ...INTEGER_VECTOR_ROWS, ...FLOAT_VECTOR_ROWS];
