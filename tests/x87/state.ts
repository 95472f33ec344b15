// The x87's part of a test case.
import { BX } from '../../src/cpu/state/bits.ts';
import { State } from '../../src/cpu/testing/batch.ts';
import { Address, Field } from '../../src/cpu/testing/layout.ts';
import { INITIAL_CONTROL, TOP_SHIFT } from '../../src/cpu/x87/state.ts';

const INITIAL_MXCSR = 0x1f80;
/** In ModR/M: [rbx] or [ebx], which points at the window. */
export const AT_BX = 3;

export const readNumber = (bytes: Buffer, start: number, length: number) =>
  BigInt(
    `0x${Buffer.from(bytes.subarray(start, start + length))
      .reverse()
      .toString('hex')}`,
  );

export function writeNumber(bytes: Buffer, start: number, length: number, value: bigint) {
  bytes.set(Buffer.from(value.toString(16).padStart(2 * length, '0'), 'hex').reverse(), start);
}

export interface X87 {
  control: number;
  status: number;
  /** ST(0) first. A register that is empty or absent is undefined. */
  stack: (bigint | undefined)[];
}

const physical = (status: number, index: number) => ((status >> TOP_SHIFT) + index) & 7;

export function stateWith({ control = INITIAL_CONTROL, status = 0, stack = [] }: Partial<X87>) {
  const state = new State();
  state.flags = 0;
  state.windowAddress = Address.DATA;
  state.setGeneral(BX, Address.DATA);
  state.bytes.writeUInt16LE(control, Field.X87_CONTROL);
  state.bytes.writeUInt16LE(status, Field.X87_STATUS);
  state.bytes.writeUInt32LE(INITIAL_MXCSR, Field.MXCSR);
  stack.forEach((value, index) => {
    if (value === undefined) return;
    state.bytes[Field.X87_TAGS] |= 1 << physical(status, index);
    writeNumber(state.bytes, Field.X87_STACK + 16 * index, 10, value);
  });
  return state;
}

export function x87Of({ bytes }: State): X87 {
  const status = bytes.readUInt16LE(Field.X87_STATUS);
  const stack = Array.from({ length: 8 }, (_, index) =>
    bytes[Field.X87_TAGS] & (1 << physical(status, index))
      ? readNumber(bytes, Field.X87_STACK + 16 * index, 10)
      : undefined,
  );
  return { control: bytes.readUInt16LE(Field.X87_CONTROL), status, stack };
}
