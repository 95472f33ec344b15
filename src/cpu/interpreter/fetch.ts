// Fetching and decoding for the interpreter.
import { cell, type Code, i32, type Local, routine, type Value } from '../../wasm/index.ts';
import { decode } from '../decode/decoder.ts';
import { fieldOf, MAX_INSTRUCTION_BYTES, RECORD_BYTES } from '../decode/instruction.ts';
import { host } from '../host.ts';
import { BOUNCE, roomInPage, Transfer, transfer } from '../memory/linear.ts';
import { CS, Vector } from '../state/bits.ts';
import { faulting, raiseIf } from '../state/fault.ts';
import { reserve, scratch } from '../state/layout.ts';
import { CODE_SIZE_MASK, context, isLongCode } from '../state/mode.ts';
import { rip, segment } from '../state/registers.ts';
import { codeLinear, fetchRights } from '../memory/code.ts';
import { latestRecordOf } from './profile.ts';
import { HANDLER_SLOTS } from './slots.ts';

export const currentCodeSize = i32(16).shl(context.and(CODE_SIZE_MASK));

/** A byte for each handler that is in the table. */
export const HANDLERS_READY = reserve(HANDLER_SLOTS);

const decodeToRun = routine('decodeToRun', ['i32', 'i32'], [], (f, source, record) => {
  f.call(decode, source, record, currentCodeSize);
  const slot = fieldOf(record, 'handler');
  f.rarely(cell('u8', slot, HANDLERS_READY).isZero(), () => f.call(host.compileHandler, slot));
});

/**
 * Records are made in a ring, in the order in which their instructions first run. Cold code then reads memory in
 * sequence; a table by address would cost it a cache miss for each instruction. A record is checked against the bytes
 * in memory each time that it is used, so no write has to invalidate it and any record may be tried for any code.
 */
const RING_RECORDS = 1 << 16;
/** The one past the end is never used, so it fits nothing. */
const RING = reserve((RING_RECORDS + 1) * RECORD_BYTES);
const recordsMade = scratch('u16');
const ringRecord = (number: Value): Value => number.mul(RECORD_BYTES).add(RING);

/** Sixteen bytes of ones and then zeros, for a mask of any length. */
export const LENGTH_MASKS = reserve(32);

function misfits(record: Value, pointer: Value, codeSize: Value): Value {
  const mask = cell('v128', i32(16).sub(fieldOf(record, 'length')), LENGTH_MASKS);
  const changed = cell('v128', pointer).xor(fieldOf(record, 'bytes')).and(mask).nonZero();
  return changed.or(fieldOf(record, 'codeSize').ne(codeSize));
}

/** The record that was last made for the code at an arena offset, unless it has been replaced. */
export const likelyRecord = (pointer: Value): Value => ringRecord(latestRecordOf(pointer));

const findRecord = routine('findRecord', ['i32'], ['i32'], (f, pointer) => {
  const record = f.variable(likelyRecord(pointer));
  f.returnIf(misfits(record, pointer, currentCodeSize).isZero(), record);
  f.set(record, ringRecord(recordsMade));
  f.set(latestRecordOf(pointer), recordsMade);
  f.set(recordsMade, recordsMade.add(1));
  f.call(decodeToRun, pointer, record);
  f.return(record);
});

/** Replaces a guess by the record for the code at an arena offset, if it is not that already. */
export function confirmRecord(f: Code, guess: Local, pointer: Value, codeSize: Value): void {
  f.rarely(misfits(guess, pointer, codeSize), () => f.set(guess, f.call(findRecord, pointer)));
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
