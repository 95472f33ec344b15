// A test runs a batch of cases. The batch is an image of physical memory that holds code, and a record for each case.
// A runner loads the state in a record, runs from there in ring 3 until an exception, and writes the state back.
// The code ends in INT3. The runners in tests/cpu/runner are built with these numbers.
import { CS, DS, ES, FS, GS, SS } from '../state/bits.ts';

export const Address = {
  CASE_COUNT: 0x1000,
  /** Below 64 KiB, because IRET to a 16-bit stack may or may not keep the high half of ESP. */
  KERNEL_STACK: 0x7000,
  /** Each area of data is two pages between unmapped ones. */
  LOW_DATA: 0x8000,
  DATA: 0x208000,
  HIGH_DATA: 0x1234_0060_c000,
  ROM: 0xf0000,
  PAGE_TABLES: 0x100000,
  /** Segment n of a mode that is not flat starts 16n bytes after this. */
  SEGMENT_BASE: 0x200000,
  CODE: 0x400000,
  CASES: 0x600000,
};

export const DATA_BYTES = 0x2000;
export const WINDOW_BYTES = 256;
export const RECORD_BYTES = 1024;
export const EXIT_PORT = 0xf4;
export const OUTPUT_PORT = 0xe9;

/** Offsets in a record, which starts with an image of FXSAVE. */
export const Field = {
  X87_CONTROL: 0,
  X87_STATUS: 2,
  X87_TAGS: 4,
  X87_POINTERS: 6,
  MXCSR: 24,
  X87_STACK: 32,
  XMM: 160,
  GENERAL: 512,
  RIP: 640,
  RFLAGS: 648,
  VECTOR: 656,
  ERROR_CODE: 664,
  /** CR2, after a page fault. */
  FAULT_ADDRESS: 672,
  SELECTORS: 680,
  /** The linear address that the window is copied to before the case, and from after it. */
  WINDOW_ADDRESS: 696,
  WINDOW: 768,
};

/** The runner's descriptors for ring 3. Each of the last two is the first of six, one for each segment register. */
export const Selector = {
  CODE_64: 0x23,
  FLAT_CODE: 0x2b,
  CODE_32: 0x33,
  CODE_16: 0x3b,
  FLAT_DATA: 0x43,
  DATA_32: 0x4b,
  DATA_16: 0x7b,
};

export interface TestMode {
  name: string;
  codeSize: 16 | 32 | 64;
  /** By the number of the segment register. */
  selectors: number[];
  bases: number[];
}

function mode(name: string, codeSize: TestMode['codeSize'], code: number, data: number, based: number[]): TestMode {
  const segments = [ES, CS, SS, DS, FS, GS];
  const baseOf = (index: number) => (index === CS ? Address.CODE : Address.SEGMENT_BASE + 16 * index);
  const selectorOf = (index: number) => (based.includes(index) ? data + 8 * index : Selector.FLAT_DATA);
  return {
    name,
    codeSize,
    selectors: segments.map((index) => (index === CS ? code : selectorOf(index))),
    bases: segments.map((index) => (based.includes(index) ? baseOf(index) : 0)),
  };
}

const ALL = [ES, CS, SS, DS, FS, GS];
export const LONG = mode('64-bit', 64, Selector.CODE_64, Selector.DATA_32, [FS, GS]);
export const FLAT = mode('flat 32-bit', 32, Selector.FLAT_CODE, Selector.DATA_32, [FS, GS]);
export const SEGMENTED = mode('segmented 32-bit', 32, Selector.CODE_32, Selector.DATA_32, ALL);
export const SIXTEEN = mode('16-bit', 16, Selector.CODE_16, Selector.DATA_16, ALL);
export const MODES = [LONG, FLAT, SEGMENTED, SIXTEEN];
