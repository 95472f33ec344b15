// The graphics controller's logic between the CPU's byte and four planes, each of which is a byte of an i32.
import type { Code, Value } from '../../wasm/index.ts';
import { ALL_PLANES, Graphics, GraphicsMode } from './registers.ts';

const WriteMode = { Data: 0, Latches: 1, Color: 2, MaskedColor: 3 } as const;
const Operation = { Replace: 0, And: 1, Or: 2, Xor: 3 } as const;

const EACH_PLANE = 0x01010101;
/** Turns a bit for each plane into a byte for each plane. The product has bit n at bit 8n. */
export const spread = (bits: Value): Value => bits.mul(0x00204081).and(EACH_PLANE).mul(0xff);

/** The bits of `ones` where the mask is set, and those of `zeros` elsewhere. */
export const blend = (mask: Value, ones: Value, zeros: Value): Value => ones.xor(zeros).and(mask).xor(zeros);

/** The byte that the CPU reads: one plane, or a bit for each pixel that has the colour to compare with. */
export function byteFromPlanes(f: Code, graphics: readonly Value[], latches: Value): Value {
  const compare = (): Value => {
    const differences = f.let(
      latches.xor(spread(graphics[Graphics.ColorCompare])).and(spread(graphics[Graphics.ColorDontCare])),
    );
    const folded = f.let(differences.or(differences.shr(16)));
    return folded.or(folded.shr(8)).not();
  };
  const plane = (): Value => latches.shr(graphics[Graphics.ReadMap].shl(3));
  return f.choose('i32', graphics[Graphics.Mode].and(GraphicsMode.ReadCompare), compare, plane).low(8);
}

/** What a written byte becomes in each plane. */
export function planesFromByte(f: Code, graphics: readonly Value[], latches: Value, byte: Value): Value {
  const rotated = f.let(byte.mul(EACH_PLANE).rotr(graphics[Graphics.DataRotate].low(3)));
  const data = f.variable(spread(graphics[Graphics.SetReset]));
  const mask = f.variable(graphics[Graphics.BitMask].mul(EACH_PLANE));
  const choose = (index: Value, cases: Record<number, () => void>): void => f.switch(index, Object.assign([], cases));
  choose(graphics[Graphics.Mode].and(GraphicsMode.WriteMode), {
    [WriteMode.Data]: () => f.set(data, blend(spread(graphics[Graphics.EnableSetReset]), data, rotated)),
    [WriteMode.Latches]: () => f.set(mask, 0),
    [WriteMode.Color]: () => f.set(data, spread(byte.and(ALL_PLANES))),
    [WriteMode.MaskedColor]: () => f.set(mask, mask.and(rotated)),
  });
  choose(graphics[Graphics.DataRotate].shr(3), {
    [Operation.Replace]: () => {},
    [Operation.And]: () => f.set(data, data.and(latches)),
    [Operation.Or]: () => f.set(data, data.or(latches)),
    [Operation.Xor]: () => f.set(data, data.xor(latches)),
  });
  return blend(mask, data, latches);
}
