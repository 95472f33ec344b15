import type { ScanLine } from './mode.ts';

/** Draws the scan lines of one frame. */
export interface Painter {
  /** Whether the line looks different than in the frame before, if mode and palette are the same. */
  hasChanged(line: ScanLine, dirtyPages: Uint8Array): boolean;
  /** Fills the start of `into` with at least `count` pixels, and with fewer than PAINT_SLACK more. */
  paint(line: ScanLine, into: Int32Array, count: number): void;
}

export const PAINT_SLACK = 16;

export function sameItems(a: ArrayLike<number>, b: ArrayLike<number>): boolean {
  if (a.length !== b.length) return false;
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false;
  return true;
}
