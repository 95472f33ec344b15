// The Bochs VBE extensions ("DISPI"): resolution, depth and bank in a few 16-bit registers.
import type { MemoryBlock } from '../../hardware/arena.ts';
import {
  Crtc,
  CrtcMode,
  Graphics,
  GraphicsMisc,
  GraphicsMode,
  MaximumScanLine,
  ROW_SCAN,
  type VgaState,
  writeVertical,
} from './registers.ts';

export const VIDEO_MEMORY_SIZE = 16 << 20;
export const BANK_SIZE = 0x10000;

export const Vbe = {
  Id: 0,
  Width: 1,
  Height: 2,
  Depth: 3,
  Enable: 4,
  Bank: 5,
  VirtualWidth: 6,
  VirtualHeight: 7,
  OffsetX: 8,
  OffsetY: 9,
  MemorySize: 10,
} as const;
export const VbeEnable = { On: 0x01, ShowLimits: 0x02, EightBitDac: 0x20, KeepMemory: 0x80 } as const;
export const VbeId = { First: 0xb0c0, Latest: 0xb0c5 } as const;

const MAX_WIDTH = 16000;
const MAX_HEIGHT = 12000;
const LIMITS: Partial<Record<number, number>> = { [Vbe.Width]: MAX_WIDTH, [Vbe.Height]: MAX_HEIGHT, [Vbe.Depth]: 32 };
const DEPTHS = [4, 8, 15, 16, 24, 32];
const NO_LINE_COMPARE = 0x3ff;

export const isVbeOn = ({ vbe }: VgaState): boolean => (vbe[Vbe.Enable] & VbeEnable.On) !== 0;

const bytesFor = (vbe: Uint16Array, pixels: number): number =>
  (pixels * (vbe[Vbe.Depth] === 15 ? 16 : vbe[Vbe.Depth])) >> 3;

/** Bytes from one line to the next. */
export const vbePitch = (vbe: Uint16Array): number => bytesFor(vbe, vbe[Vbe.VirtualWidth]);

/** Where in video memory the picture starts. */
export const vbeStart = (vbe: Uint16Array): number =>
  bytesFor(vbe, vbe[Vbe.OffsetX]) + vbe[Vbe.OffsetY] * vbePitch(vbe);

export function readVbe({ vbe }: VgaState, index: number): number {
  if (index === Vbe.MemorySize) return VIDEO_MEMORY_SIZE / BANK_SIZE;
  return (vbe[Vbe.Enable] & VbeEnable.ShowLimits ? LIMITS[index] : undefined) ?? vbe[index] ?? 0;
}

export function writeVbe(state: VgaState, vram: MemoryBlock, index: number, value: number): void {
  const { vbe } = state;
  if (index === Vbe.Id) {
    if (value >= VbeId.First && value <= VbeId.Latest) vbe[index] = value;
  } else if (index === Vbe.Bank) {
    state.bank = vbe[index] = value % (VIDEO_MEMORY_SIZE / BANK_SIZE);
  } else if (index === Vbe.Enable) {
    const starting = !isVbeOn(state) && value & VbeEnable.On;
    vbe[index] = value;
    if (starting) start(state, vram);
    else state.bank = 0;
  } else if (index < vbe.length && index !== Vbe.VirtualHeight) {
    vbe[index] = value;
    if (!isVbeOn(state)) return;
    fitIntoMemory(vbe);
    overrideVgaRegisters(state);
  }
}

function start(state: VgaState, vram: MemoryBlock): void {
  const { vbe } = state;
  vbe[Vbe.VirtualWidth] = vbe[Vbe.OffsetX] = vbe[Vbe.OffsetY] = 0;
  fitIntoMemory(vbe);
  overrideVgaRegisters(state);
  if (vbe[Vbe.Enable] & VbeEnable.KeepMemory) return;
  const length = vbe[Vbe.Height] * vbePitch(vbe);
  vram.bytes.fill(0, 0, length);
  vram.touch(0, length);
}

/** Corrects the registers until they describe a picture that lies inside video memory. */
export function fitIntoMemory(vbe: Uint16Array): void {
  const clamp = (index: number, low: number, high: number, mask = ~0): void => {
    vbe[index] = Math.min(Math.max(vbe[index] & mask, low), high);
  };
  if (!DEPTHS.includes(vbe[Vbe.Depth])) vbe[Vbe.Depth] = 8;
  clamp(Vbe.Width, 8, MAX_WIDTH, ~7);
  clamp(Vbe.VirtualWidth, vbe[Vbe.Width], MAX_WIDTH, ~7);
  const lines = Math.floor(VIDEO_MEMORY_SIZE / vbePitch(vbe));
  vbe[Vbe.VirtualHeight] = lines;
  clamp(Vbe.Height, 1, Math.min(MAX_HEIGHT, lines));
  clamp(Vbe.OffsetX, 0, MAX_WIDTH);
  clamp(Vbe.OffsetY, 0, MAX_HEIGHT);
  for (const offset of [Vbe.OffsetY, Vbe.OffsetX]) {
    if (vbeStart(vbe) + vbe[Vbe.Height] * vbePitch(vbe) > VIDEO_MEMORY_SIZE) vbe[offset] = 0;
  }
}

/** While a VBE mode is on, the VGA registers that it supersedes read as its nearest equivalent. */
export function overrideVgaRegisters({ vbe, crtc, graphics }: VgaState): void {
  graphics[Graphics.Misc] &= ~GraphicsMisc.MemoryMap;
  graphics[Graphics.Misc] |= GraphicsMisc.Map64K | GraphicsMisc.Graphics;
  graphics[Graphics.Mode] &= ~(GraphicsMode.Shift256 | GraphicsMode.ShiftInterleaved);
  if (vbe[Vbe.Depth] > 4) graphics[Graphics.Mode] |= GraphicsMode.Shift256;
  crtc[Crtc.ModeControl] |= CrtcMode.NoCgaBanks | CrtcMode.NoHerculesBanks;
  crtc[Crtc.Offset] = vbePitch(vbe) >> 3;
  crtc[Crtc.HorizontalDisplayEnd] = (vbe[Vbe.Width] >> 3) - 1;
  crtc[Crtc.MaximumScanLine] &= ~(MaximumScanLine.DoubleScan | ROW_SCAN);
  writeVertical(crtc, 'displayEnd', vbe[Vbe.Height] - 1);
  writeVertical(crtc, 'lineCompare', NO_LINE_COMPARE);
}
