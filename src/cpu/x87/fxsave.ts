// FXSAVE and FXRSTOR (SDM, volume 1, section 10.5.1). Without CR4.OSFXSR they leave out MXCSR and the XMM registers.
import { type Cell, type Code, family, type Value } from '../../wasm/index.ts';
import { Cr4, Vector } from '../state/bits.ts';
import { faulting, raiseIf } from '../state/fault.ts';
import { cr4, mxcsr, x87Control, x87Valid, xmm } from '../state/registers.ts';
import { loadControlAndStatus } from './environment.ts';
import { FAR_ADDRESS, imageField, moveImage, stackFromImage, stackToImage } from './image.ts';
import { lastCode, lastData, lastOpcode, OPCODE_MASK, statusWord } from './state.ts';

const Field = {
  control: imageField('u16', 0),
  status: imageField('u16', 2),
  /** One byte, and one that is reserved. */
  valid: imageField('u16', 4),
  opcode: imageField('u16', 6),
  mxcsr: imageField('i32', 24),
  mxcsrMask: imageField('i32', 28),
};
const POINTERS = [
  [lastCode, imageField('i64', 8)],
  [lastData, imageField('i64', 16)],
] as const;
const STACK = { start: 32, stride: 16 };
const XMM_START = 160;
const XMM_BYTES = 16;
const MXCSR_MASK = 0xffff;

const hasSse = cr4.has(Cr4.OSFXSR);
const xmmCount = (long: boolean): Value => hasSse.select(long ? 16 : 8, 0);
const lengthOf = (long: boolean): Value => xmmCount(long).mul(XMM_BYTES).add(XMM_START);

function eachXmm(f: Code, long: boolean, move: (register: Cell, field: Cell) => void): void {
  f.times(f.let(xmmCount(long)), (index) => move(xmm(index), imageField('v128', index.mul(XMM_BYTES), XMM_START)));
}

/** The `wide` format, which REX.W chooses, has pointers of 64 bits and no selectors. */
export const fxsave = family((long: boolean, wide: boolean) =>
  faulting('fxsave', FAR_ADDRESS, [], (f, ...address) => {
    f.set(Field.control, x87Control);
    f.set(Field.status, statusWord);
    f.set(Field.valid, x87Valid);
    f.set(Field.opcode, lastOpcode);
    for (const [{ offset, selector }, field] of POINTERS)
      f.set(field, wide ? offset : offset.low(32).or(selector.u64().shl(32)));
    f.set(Field.mxcsr, hasSse.select(mxcsr, 0));
    f.set(Field.mxcsrMask, hasSse.select(MXCSR_MASK, 0));
    stackToImage(f, STACK);
    eachXmm(f, long, (register, field) => f.set(field, register));
    f.call(moveImage('write', 'v128'), ...address, lengthOf(long));
  }),
);

export const fxrstor = family((long: boolean, wide: boolean) =>
  faulting('fxrstor', FAR_ADDRESS, [], (f, ...address) => {
    f.call(moveImage('read', 'v128'), ...address, lengthOf(long));
    f.if(hasSse, () => {
      raiseIf(f, Field.mxcsr.and(~MXCSR_MASK), Vector.GP);
      f.set(mxcsr, Field.mxcsr);
    });
    loadControlAndStatus(f, Field.control, Field.status);
    f.set(x87Valid, Field.valid.low(8));
    f.set(lastOpcode, Field.opcode.and(OPCODE_MASK));
    for (const [{ offset, selector }, field] of POINTERS) {
      f.set(offset, wide ? field : field.low(32));
      f.set(selector, wide ? 0 : field.bits(32, 16));
    }
    stackFromImage(f, STACK);
    eachXmm(f, long, (register, field) => f.set(register, field));
  }),
);
