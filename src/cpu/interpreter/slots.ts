// The linker's table holds the interpreter's handlers, one for each form of each row, then the regions, and then
// `read` and `write` for each slot of the memory bus.
import { DEVICE_SLOTS } from '../../hardware/memory.ts';
import type { Value } from '../../wasm/index.ts';
import type { Form } from '../semantics/context.ts';

const MAX_ROWS = 1 << 11;
/** Three operand sizes and two address sizes, in 64-bit mode and outside it. */
const SIZE_COMBINATIONS = 12;
export const HANDLER_SLOTS = SIZE_COMBINATIONS * MAX_ROWS * 2;
export const REGION_SLOTS = 1 << 15;
export const FIRST_DEVICE_SLOT = HANDLER_SLOTS + REGION_SLOTS;
export const TABLE_SLOTS = FIRST_DEVICE_SLOT + 2 * DEVICE_SLOTS;

export function handlerSlot(row: Value, long: Value, operandSize: Value, addressSize: Value, memory: Value): Value {
  const sizes = long.mul(3).add(operandSize.shr(5)).shl(1).add(addressSize.eq(32));
  return sizes.mul(MAX_ROWS).add(row).shl(1).add(memory);
}

export function formOfSlot(slot: number): Omit<Form, 'row'> & { row: number } {
  const sizes = Math.floor(slot / 2 / MAX_ROWS);
  const long = sizes >= SIZE_COMBINATIONS / 2;
  return {
    row: (slot >> 1) % MAX_ROWS,
    long,
    operandSize: 16 << ((sizes >> 1) % 3),
    addressSize: sizes & 1 ? 32 : long ? 64 : 16,
    hasMemoryOperand: Boolean(slot & 1),
  };
}
