// A ring of the last exceptions, which outlives a reset so that a triple fault can be explained.
import { cell, routine } from '../../wasm/index.ts';
import { codeLinear, fetchRights } from '../memory/code.ts';
import { probeLinear, roomInPage } from '../memory/linear.ts';
import { CS } from '../state/bits.ts';
import { reserve, scratch } from '../state/layout.ts';
import { context } from '../state/mode.ts';
import { cr2, rip, segment } from '../state/registers.ts';

export const LOG_ENTRIES = 16;
export const LOG_ENTRY_BYTES = 64;
export const EXCEPTION_LOG = reserve(LOG_ENTRIES * LOG_ENTRY_BYTES);
export const exceptionCount = scratch('i32');

/** `codeBytes` of `code` are the start of the instruction. */
export const LogField = {
  code: 0,
  rip: 16,
  cr2: 24,
  vector: 32,
  errorCode: 36,
  cs: 40,
  mode: 44,
  codeBytes: 48,
} as const;

export const recordException = routine('recordException', ['i32', 'i32'], [], (f, vector, errorCode) => {
  const entry = f.let(
    exceptionCount
      .and(LOG_ENTRIES - 1)
      .mul(LOG_ENTRY_BYTES)
      .add(EXCEPTION_LOG),
  );
  f.set(exceptionCount, exceptionCount.add(1));
  const linear = f.let(codeLinear(rip));
  const pointer = f.call(probeLinear, linear, 1, fetchRights);
  f.set(cell('v128', entry, LogField.code), cell('v128', pointer));
  f.set(cell('i32', entry, LogField.codeBytes), pointer.select(roomInPage(linear).minU(16), 0));
  f.set(cell('i64', entry, LogField.rip), rip);
  f.set(cell('i64', entry, LogField.cr2), cr2);
  f.set(cell('i32', entry, LogField.vector), vector);
  f.set(cell('i32', entry, LogField.errorCode), errorCode);
  f.set(cell('i32', entry, LogField.cs), segment(CS).selector);
  f.set(cell('i32', entry, LogField.mode), context);
});
