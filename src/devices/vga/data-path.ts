import { ALL_PLANES, Graphics, GraphicsMode } from './registers.ts';

const WriteMode = { Data: 0, Latches: 1, Color: 2, MaskedColor: 3 } as const;
const Operation = { Replace: 0, And: 1, Or: 2, Xor: 3 } as const;

const EACH_PLANE = 0x01010101;
/** Turns a bit for each plane into a byte for each plane. */
export const SPREAD = Int32Array.from({ length: 16 }, (_, bits) =>
  [0, 1, 2, 3].reduce((bytes, plane) => bytes | (bits & (1 << plane) ? 0xff << (plane * 8) : 0), 0),
);

/** The graphics controller's logic between the CPU's byte and four planes, each of which is a byte of an int32. */
export class DataPath {
  #writeMode = 0;
  #rotation = 0;
  #operation = 0;
  #bitMask = 0;
  #setReset = 0;
  #setResetPlanes = 0;
  /** A written byte goes to the planes as it is. */
  #transparent = false;

  constructor(private readonly graphics: Uint8Array) {}

  /** Decodes the registers once, rather than for every byte. */
  update(): void {
    const { graphics } = this;
    this.#writeMode = graphics[Graphics.Mode] & GraphicsMode.WriteMode;
    this.#rotation = graphics[Graphics.DataRotate] & 7;
    this.#operation = graphics[Graphics.DataRotate] >> 3;
    this.#bitMask = graphics[Graphics.BitMask];
    this.#setReset = SPREAD[graphics[Graphics.SetReset]];
    this.#setResetPlanes = SPREAD[graphics[Graphics.EnableSetReset]];
    this.#transparent =
      !(this.#writeMode | graphics[Graphics.DataRotate] | this.#setResetPlanes) && this.#bitMask === 0xff;
  }

  /** The byte that the CPU reads: one plane, or a bit for each pixel that has the colour to compare with. */
  read(latches: number): number {
    const { graphics } = this;
    if (!(graphics[Graphics.Mode] & GraphicsMode.ReadCompare)) {
      return (latches >>> (graphics[Graphics.ReadMap] * 8)) & 0xff;
    }
    let differences = (latches ^ SPREAD[graphics[Graphics.ColorCompare]]) & SPREAD[graphics[Graphics.ColorDontCare]];
    differences |= differences >>> 16;
    return ~(differences | (differences >>> 8)) & 0xff;
  }

  /** What a written byte becomes in each plane. */
  write(value: number, latches: number): number {
    if (this.#transparent) return Math.imul(value, EACH_PLANE);
    const mode = this.#writeMode;
    if (mode === WriteMode.Latches) return latches;
    const rotated = ((value * 0x101) >> this.#rotation) & 0xff;
    let bits = this.#bitMask;
    let data = this.#setReset;
    if (mode === WriteMode.Color) data = SPREAD[value & ALL_PLANES];
    else if (mode === WriteMode.MaskedColor) bits &= rotated;
    else data = (data & this.#setResetPlanes) | (Math.imul(rotated, EACH_PLANE) & ~this.#setResetPlanes);

    if (this.#operation === Operation.And) data &= latches;
    else if (this.#operation === Operation.Or) data |= latches;
    else if (this.#operation === Operation.Xor) data ^= latches;
    const mask = Math.imul(bits, EACH_PLANE);
    return (data & mask) | (latches & ~mask);
  }
}
