import type { Row } from './row.ts';

export const SIMD_ROWS: Row[] = [];
