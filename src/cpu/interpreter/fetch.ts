// Fetching and decoding for the interpreter.
import { cell, type Code, i32, routine, type Value } from '../../wasm/index.ts';
import { decode } from '../decode/decoder.ts';
import { fieldOf, MAX_INSTRUCTION_BYTES, RECORD_BYTES } from '../decode/instruction.ts';
import { host } from '../host.ts';
import { BOUNCE, roomInPage, Transfer, transfer } from '../memory/linear.ts';
import { CS, Vector } from '../state/bits.ts';
import { faulting, raiseIf } from '../state/fault.ts';
import { reserve } from '../state/layout.ts';
import { CODE_SIZE_MASK, context, isLongCode } from '../state/mode.ts';
import { rip, segment } from '../state/registers.ts';
import { codeLinear, fetchRights } from '../memory/code.ts';
import { HANDLER_SLOTS } from './slots.ts';

export const currentCodeSize = i32(16).shl(context.and(CODE_SIZE_MASK));

/** A byte for each handler that is in the table. */
export const HANDLERS_READY = reserve(HANDLER_SLOTS);

const decodeToRun = routine('decodeToRun', ['i32', 'i32'], [], (f, source, record) => {
  f.call(decode, source, record, currentCodeSize);
  const slot = fieldOf(record, 'handler');
  f.rarely(cell('u8', slot, HANDLERS_READY).isZero(), () => f.call(host.compileHandler, slot));
});

/** A record is checked against the bytes in memory each time that it is used, so no write has to invalidate it. */
const CACHE_ENTRIES = 1 << 16;
const DECODE_CACHE = reserve(CACHE_ENTRIES * RECORD_BYTES);

/** Sixteen bytes of ones and then zeros, for a mask of any length. */
export const LENGTH_MASKS = reserve(32);

/** The record for the code at an arena offset. */
export function cachedRecord(f: Code, pointer: Value, codeSize: Value): Value {
  const record = f.let(
    pointer
      .and(CACHE_ENTRIES - 1)
      .mul(RECORD_BYTES)
      .add(DECODE_CACHE),
  );
  const mask = cell('v128', i32(16).sub(fieldOf(record, 'length')), LENGTH_MASKS);
  const changed = cell('v128', pointer).xor(fieldOf(record, 'bytes')).and(mask).nonZero();
  f.rarely(changed.or(fieldOf(record, 'codeSize').ne(codeSize)), () => f.call(decodeToRun, pointer, record));
  return record;
}

/** How many bytes of code lie at an instruction pointer before its page or its segment ends. */
export function codeRoom(ip: Value): Value {
  const inPage = roomInPage(codeLinear(ip));
  const beforeLimit = segment(CS).limit.u64().sub(ip).add(1);
  return isLongCode.select(inPage, beforeLimit.gtS(0).select(beforeLimit.minU(inPage.u64()).i32(), 0));
}

const GATHERED = reserve(48);
const GATHERED_RECORD = reserve(RECORD_BYTES);

/** Decodes the instruction at RIP wherever it lies, and raises the fault that fetching it does. */
export const fetchSlowly = faulting('fetchSlowly', [], ['i32'], (f) => {
  const gathered = f.variable(0);
  f.loop((more) => {
    const ip = f.let(rip.add(gathered.u64()));
    const count = f.let(codeRoom(ip).minU(i32(MAX_INSTRUCTION_BYTES).sub(gathered)));
    raiseIf(f, count.isZero(), Vector.GP);
    f.call(transfer, codeLinear(ip), count, fetchRights, Transfer.READ);
    f.set(cell('v128', gathered, GATHERED), cell('v128', BOUNCE));
    f.set(gathered, gathered.add(count));
    f.call(decodeToRun, GATHERED, GATHERED_RECORD);
    f.brIf(fieldOf(GATHERED_RECORD, 'length').gtU(gathered), more);
  });
  f.return(GATHERED_RECORD);
});
