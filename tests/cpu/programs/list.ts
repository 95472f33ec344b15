import type { Row } from '../../../src/cpu/table/row.ts';
import { hasMethod } from '../../../src/cpu/testing/encode.ts';
import { assemble } from '../runner/run.ts';

/** Programs for what a single instruction in ring 3 cannot show. Each prints a transcript: see checks.mac. */
export const PROGRAMS = ['real-mode', 'protection', 'control', 'units', 'long-mode'];
export const RAM_BYTES = 8 << 20;

export const romOf = (name: string) => assemble(`../programs/${name}.asm`);

/** Rows for which no cases are made: they need a prepared machine, give results of its own, or do not fit the window. */
export const ONLY_IN_PROGRAMS = /^(sys|cpuid|rdtsc|fxsave|fxrstor|fldenv|fnstenv|frstor|fnsave)/;
/** Rows whose cases, in ring 3, show only that they are refused there. */
const PRIVILEGED = /^((rep )?(in|out)s?|cli|sti|hlt|int|l[gil]dt|ltr|lmsw|invlpg|swapgs|clts|(wb)?invd|wrmsr|rdmsr)$/;

export const needsProgram = (row: Row) =>
  ONLY_IN_PROGRAMS.test(row.mnemonic) || PRIVILEGED.test(row.mnemonic) || hasMethod(row, 'CD');
