import type { Mode } from './mode.ts';
import { ALL_PLANES, Attribute, AttributeMode, type VgaState } from './registers.ts';
import { Vbe, VbeEnable } from './vbe.ts';

/** A pixel whose bytes are red, green, blue and alpha in memory. WebAssembly hosts are little-endian. */
export const rgba = (red: number, green: number, blue: number): number =>
  red | (green << 8) | (blue << 16) | (0xff << 24);

/** Six bits become eight by repeating the lowest, as in QEMU. */
const widen = (level: number): number => ((level & 0x3f) << 2) | (level & 1 ? 3 : 0);

function dacColor({ dac, dacMask, vbe }: VgaState, index: number): number {
  const at = (index & dacMask) * 3;
  if (vbe[Vbe.Enable] & VbeEnable.EightBitDac) return rgba(dac[at], dac[at + 1], dac[at + 2]);
  return rgba(widen(dac[at]), widen(dac[at + 1]), widen(dac[at + 2]));
}

/** The attribute controller's choice of DAC entry for a four-bit colour. */
function dacIndex({ attribute }: VgaState, color: number): number {
  const selected = attribute[Attribute.Mode] & AttributeMode.SelectBits54 ? 0xf0 : 0xc0;
  return ((attribute[Attribute.ColorSelect] << 4) & selected) | (attribute[color] & ~selected);
}

/** The colour of each pixel value in a format; empty where pixels carry their own. */
export function paletteFor(state: VgaState, format: Mode['format']): Int32Array {
  if (format.startsWith('rgb')) return new Int32Array();
  if (format === 'indexed') return new Int32Array(256).map((_, index) => dacColor(state, index));
  const planes = format === 'text' ? ALL_PLANES : state.attribute[Attribute.PlaneEnable];
  return new Int32Array(16).map((_, color) => dacColor(state, dacIndex(state, color & planes)));
}
