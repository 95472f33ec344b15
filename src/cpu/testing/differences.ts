// Says how two states differ, in words that lead to the fault.
import { SEGMENT_NAMES } from '../state/bits.ts';
import type { State } from './batch.ts';
import { Field, WINDOW_BYTES } from './layout.ts';

type Part = [name: string, offset: number, bytes: number];

const series = (names: readonly string[], offset: number, stride: number, bytes = stride) =>
  names.map((name, index): Part => [name, offset + index * stride, bytes]);
const numbered = (count: number, name: (index: number) => string) =>
  Array.from({ length: count }, (_, index) => name(index));

const PARTS: Part[] = [
  ['vector', Field.VECTOR, 1],
  ['error code', Field.ERROR_CODE, 4],
  ['cr2', Field.FAULT_ADDRESS, 8],
  ['rip', Field.RIP, 8],
  ['flags', Field.RFLAGS, 4],
  ...series(
    ['rax', 'rcx', 'rdx', 'rbx', 'rsp', 'rbp', 'rsi', 'rdi', ...numbered(8, (n) => `r${n + 8}`)],
    Field.GENERAL,
    8,
  ),
  ...series(SEGMENT_NAMES.slice(0, 6), Field.SELECTORS, 2),
  ...series(['x87 control', 'x87 status', 'x87 tags'], Field.X87_CONTROL, 2),
  ['x87 pointers', Field.X87_POINTERS, Field.MXCSR - Field.X87_POINTERS],
  ['mxcsr', Field.MXCSR, 4],
  ...series(
    numbered(8, (n) => `st${n}`),
    Field.X87_STACK,
    16,
    10,
  ),
  ...series(
    numbered(16, (n) => `xmm${n}`),
    Field.XMM,
    16,
  ),
  ...series(
    numbered(WINDOW_BYTES / 16, (n) => `window+${(16 * n).toString(16)}`),
    Field.WINDOW,
    16,
  ),
];

const valueOf = ({ bytes }: State, [, offset, length]: Part) =>
  Buffer.from(bytes.subarray(offset, offset + length))
    .reverse()
    .toString('hex');

/** A line for each register or piece of memory that differs. */
export function differences(before: State, expected: State, actual: State) {
  if (expected.bytes.equals(actual.bytes)) return [];
  return PARTS.filter((part) => valueOf(expected, part) !== valueOf(actual, part)).map(
    (part) =>
      `  ${part[0]}: was ${valueOf(before, part)}, expected ${valueOf(expected, part)}, got ${valueOf(actual, part)}`,
  );
}

export const describeState = (state: State, names: string[]) =>
  PARTS.filter(([name]) => names.includes(name))
    .map((part) => `${part[0]}=${valueOf(state, part)}`)
    .join(' ');

export const generalName = (index: number) => PARTS.find(([, offset]) => offset === Field.GENERAL + 8 * index)![0];
