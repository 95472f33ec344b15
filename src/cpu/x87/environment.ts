// FSTENV, FLDENV, FSAVE and FRSTOR (SDM, volume 1, section 8.1.10).
import { type Cell, type Code, family, routine, type Value } from '../../wasm/index.ts';
import { unpackExtended } from '../softfloat/formats.ts';
import { EXCEPTIONS, Kind } from '../softfloat/number.ts';
import { faulting } from '../state/fault.ts';
import { usesDescriptors } from '../state/mode.ts';
import { INTEGER_FORMATS, x87Control, x87Status, x87Top, x87Valid } from '../state/registers.ts';
import { summarized } from './exceptions.ts';
import { FAR_ADDRESS, imageField, moveImage, stackFromImage, type StackLayout, stackToImage } from './image.ts';
import { resetX87 } from './reset.ts';
import { contentsOf, isEmpty, STACK_DEPTH } from './stack.ts';
import {
  Control,
  lastCode,
  lastData,
  lastOpcode,
  OPCODE_MASK,
  Status,
  statusWord,
  TOP_SHIFT,
  WRITABLE_CONTROL,
} from './state.ts';

export function loadControl(f: Code, word: Value, status: Value = x87Status): void {
  f.set(x87Control, word.and(WRITABLE_CONTROL).or(Control.ALWAYS));
  f.set(x87Status, summarized(f, status));
}

export function loadControlAndStatus(f: Code, control: Value, status: Value): void {
  loadControl(f, control, status.low(16).and(~Status.TOP));
  f.set(x87Top, status.and(Status.TOP).shr(TOP_SHIFT));
}

const Tag = { VALID: 0, ZERO: 1, SPECIAL: 2, EMPTY: 3 } as const;

/** Only whether a register is empty is kept. The rest of its tag follows from its contents. */
export const tagWord = routine('x87TagWord', [], ['i32'], (f) => {
  const word = f.variable(0);
  f.times(STACK_DEPTH, (register) => {
    const [head] = f.call(unpackExtended, ...contentsOf(f, register));
    const unlessZero = head.and(Kind.INFINITE | Kind.NAN | Kind.DENORMAL).select(Tag.SPECIAL, Tag.VALID);
    const tag = isEmpty(register).select(Tag.EMPTY, head.and(Kind.ZERO).select(Tag.ZERO, unlessZero));
    f.set(word, word.or(tag.shl(register.shl(1))));
  });
  f.return(word);
});

function loadTags(f: Code, word: Value): void {
  f.set(x87Valid, 0);
  f.times(STACK_DEPTH, (register) =>
    f.set(x87Valid, x87Valid.or(word.shr(register.shl(1)).and(Tag.EMPTY).ne(Tag.EMPTY).shl(register))),
  );
}

const FIELD_COUNT = 7;
const REGISTER_BYTES = 10;
/** The unused half of a 32-bit field. */
const RESERVED = 0xffff0000;
/** In real and virtual-8086 mode a pointer is a linear address. Its upper half is this far up in a second field. */
const UPPER_HALF_SHIFT = 12;

interface Layout {
  control: Cell;
  status: Cell;
  tags: Cell;
  code: Cell[];
  data: Cell[];
  stack: StackLayout;
  bytes: number;
}

/** The formats for an operand size of 16 are those for 32 with every field cut in half. */
function layoutOf(size: number, withStack: boolean): Layout {
  const fields = Array.from({ length: FIELD_COUNT }, (_, index) =>
    imageField(INTEGER_FORMATS[size], (index * size) / 8),
  );
  const [control, status, tags, ...pointers] = fields;
  const stack = { start: (FIELD_COUNT * size) / 8, stride: REGISTER_BYTES };
  const bytes = stack.start + (withStack ? STACK_DEPTH * REGISTER_BYTES : 0);
  return { control, status, tags, code: pointers.slice(0, 2), data: pointers.slice(2), stack, bytes };
}

function storePointer(f: Code, pointer: typeof lastCode, [first, second]: Cell[], opcode?: Value): void {
  const linear = f.let(pointer.offset.i32().add(pointer.selector.shl(4)));
  const inRealMode = linear.shr(16).shl(UPPER_HALF_SHIFT);
  f.set(first, usesDescriptors.select(pointer.offset.i32(), linear.or(RESERVED)));
  f.set(second, usesDescriptors.select(pointer.selector.or(opcode?.shl(16) ?? RESERVED), inRealMode.or(opcode ?? 0)));
}

function loadPointer(f: Code, pointer: typeof lastCode, [first, second]: Cell[]): void {
  const linear = first.low(16).or(second.shr(UPPER_HALF_SHIFT).shl(16));
  f.set(pointer.offset, usesDescriptors.select(first, linear).u64());
  f.set(pointer.selector, usesDescriptors.select(second, 0));
}

/** FSTENV goes on to mask every exception, and FSAVE to initialise the unit. */
export const storeEnvironment = family((size: number, withStack: boolean) =>
  faulting(withStack ? 'fnsave' : 'fnstenv', FAR_ADDRESS, [], (f, ...address) => {
    const { control, status, tags, code, data, stack, bytes } = layoutOf(size, withStack);
    f.set(control, x87Control.or(RESERVED));
    f.set(status, statusWord.or(RESERVED));
    f.set(tags, f.call(tagWord).or(RESERVED));
    storePointer(f, lastCode, code, lastOpcode);
    storePointer(f, lastData, data);
    if (withStack) stackToImage(f, stack);
    f.call(moveImage('write', INTEGER_FORMATS[size]), ...address, bytes);
    if (withStack) f.call(resetX87);
    else loadControl(f, x87Control.or(EXCEPTIONS));
  }),
);

export const loadEnvironment = family((size: number, withStack: boolean) =>
  faulting(withStack ? 'frstor' : 'fldenv', FAR_ADDRESS, [], (f, ...address) => {
    const { control, status, tags, code, data, stack, bytes } = layoutOf(size, withStack);
    f.call(moveImage('read', INTEGER_FORMATS[size]), ...address, bytes);
    loadControlAndStatus(f, control, status);
    loadTags(f, tags);
    loadPointer(f, lastCode, code);
    loadPointer(f, lastData, data);
    f.set(lastOpcode, usesDescriptors.select(code[1].shr(16), code[1]).and(OPCODE_MASK));
    if (withStack) stackFromImage(f, stack);
  }),
);
