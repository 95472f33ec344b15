// Saved state passes through a buffer, so that a fault leaves both the registers and the guest's memory as they were.
import { type Cell, cell, type Code, family, type FormatName, Formats, type Value } from '../../wasm/index.ts';
import { loadData, probeData, probeRun, storeData } from '../memory/access.ts';
import { faulting } from '../state/fault.ts';
import { reserve } from '../state/layout.ts';
import { context, Mode } from '../state/mode.ts';
import { contentsOf, overwrite, registerAt, STACK_DEPTH } from './stack.ts';

const IMAGE = reserve(512);

export const imageField = (format: FormatName, offset: Value | number, more = 0): Cell =>
  cell(format, offset, IMAGE + more);

/** A segment and an offset in it. */
export const FAR_ADDRESS = ['i32', 'i64'] as const;

/** Takes the length. Unless it lies in one page of plain memory, it moves in units of a format that divides it. */
export const moveImage = family((direction: 'read' | 'write', format: FormatName) =>
  faulting(`${direction} x87 image`, [...FAR_ADDRESS, 'i32'], [], (f, segment, offset, bytes) => {
    const write = direction === 'write';
    f.if(context.lacks(Mode.STRICT), () => {
      const pointer = f.call(probeRun(write), segment, offset, bytes);
      f.if(pointer, () => {
        f.copy(write ? pointer : IMAGE, write ? IMAGE : pointer, bytes);
        f.return();
      });
    });
    if (write) f.call(probeData, segment, offset, bytes);
    const unit = Formats[format].bytes;
    f.times(bytes.divU(unit), (index) => {
      const at = f.let(index.mul(unit));
      if (write) f.call(storeData(format), segment, offset.add(at.u64()), imageField(format, at));
      else f.set(imageField(format, at), f.call(loadData(format), segment, offset.add(at.u64())));
    });
  }),
);

/** Where an image has the registers, ST(0) first. */
export interface StackLayout {
  start: number;
  stride: number;
}

/** Each register is followed by zeros, up to the next. */
export function stackToImage(f: Code, { start, stride }: StackLayout): void {
  f.times(STACK_DEPTH, (index) => {
    const [signExponent, significand] = contentsOf(f, registerAt(f, index));
    f.set(imageField('i64', index.mul(stride), start), significand);
    f.set(imageField('i64', index.mul(stride), start + 8), signExponent.u64());
  });
}

export function stackFromImage(f: Code, { start, stride }: StackLayout): void {
  f.times(STACK_DEPTH, (index) => {
    const at = f.let(index.mul(stride));
    overwrite(f, registerAt(f, index), [imageField('u16', at, start + 8), imageField('i64', at, start)]);
  });
}
