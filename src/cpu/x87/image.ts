// Saved state passes through a buffer, so that a fault leaves both the registers and the guest's memory as they were.
import { type Cell, cell, type Code, family, type FormatName, Formats, type Value } from '../../wasm/index.ts';
import { loadData, probeData, storeData } from '../memory/access.ts';
import { faulting } from '../state/fault.ts';
import { reserve } from '../state/layout.ts';
import { contentsOf, overwrite, registerAt, STACK_DEPTH } from './stack.ts';

const IMAGE = reserve(512);

export const imageField = (format: FormatName, offset: Value | number, more = 0): Cell =>
  cell(format, offset, IMAGE + more);

/** A segment and an offset in it. */
export const FAR_ADDRESS = ['i32', 'i64'] as const;

function eachUnit(f: Code, format: FormatName, bytes: Value, move: (at: Value) => void): void {
  const unit = Formats[format].bytes;
  f.times(bytes.divU(unit), (index) => move(f.let(index.mul(unit))));
}

/** Takes the length, and moves units of a format that divides it. */
export const readImage = family((format: FormatName) =>
  faulting(`readX87Image ${format}`, [...FAR_ADDRESS, 'i32'], [], (f, segment, offset, bytes) =>
    eachUnit(f, format, bytes, (at) =>
      f.set(imageField(format, at), f.call(loadData(format), segment, offset.add(at.u64()))),
    ),
  ),
);

export const writeImage = family((format: FormatName) =>
  faulting(`writeX87Image ${format}`, [...FAR_ADDRESS, 'i32'], [], (f, segment, offset, bytes) => {
    f.call(probeData, segment, offset, bytes);
    eachUnit(f, format, bytes, (at) =>
      f.call(storeData(format), segment, offset.add(at.u64()), imageField(format, at)),
    );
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
