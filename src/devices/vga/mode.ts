// What the registers say about the picture, and which part of video memory each scan line shows.
import {
  Attribute,
  AttributeIndex,
  AttributeMode,
  ClockingMode,
  Crtc,
  CrtcMode,
  Graphics,
  GraphicsMisc,
  GraphicsMode,
  MaximumScanLine,
  readAddress,
  readVertical,
  ROW_SCAN,
  Sequencer,
  type VgaState,
} from './registers.ts';
import { isVbeOn, Vbe, vbePitch, vbeStart, VIDEO_MEMORY_SIZE } from './vbe.ts';

export type PixelFormat = 'planar' | 'cga' | 'indexed' | 'rgb555' | 'rgb565' | 'rgb24' | 'rgb32';

/** Addresses are byte offsets in video memory, where one step of the CRTC's counter is four bytes. */
export interface Mode {
  format: PixelFormat | 'text';
  /** The size of the picture. */
  width: number;
  height: number;
  /** Screen pixels for each pixel in memory, across: 1 or 2. */
  stretch: number;
  /** Screen lines for each of the CRTC's scan lines: 1 or 2. */
  repeat: number;
  /** Pixels of a character cell, across. */
  cellWidth: number;
  /** Scan lines that show the same addresses: a character's height. */
  rowHeight: number;
  firstRowScan: number;
  start: number;
  pitch: number;
  addressMask: number;
  /** The address bits that the two low bits of the row scan replace, or 0: a CGA keeps odd lines in a second bank. */
  bankBits: [number, number];
  /** The last line above the split. Below it, memory is shown from address 0. */
  lineCompare: number;
  /** Pixels in memory by which the picture is moved to the left, above and below the split. */
  pan: [number, number];
  bigEndian: boolean;
}

export interface ScanLine {
  y: number;
  address: number;
  rowScan: number;
  pan: number;
}

const VBE_FORMATS: Partial<Record<number, PixelFormat>> = {
  4: 'planar',
  15: 'rgb555',
  16: 'rgb565',
  24: 'rgb24',
  32: 'rgb32',
};
const VGA_MEMORY_SIZE = 256 << 10;
const CGA_BANK_BIT = { wordMode: 0x4000, byteMode: 0x8000 };

export function isBlank(state: VgaState): boolean {
  if (!(state.attributeIndex & AttributeIndex.DisplayOn)) return true;
  return !isVbeOn(state) && (state.sequencer[Sequencer.ClockingMode] & ClockingMode.ScreenOff) !== 0;
}

export const currentMode = (state: VgaState): Mode => (isVbeOn(state) ? vbeMode(state) : vgaMode(state));

function vbeMode({ vbe, bigEndian }: VgaState): Mode {
  return {
    format: VBE_FORMATS[vbe[Vbe.Depth]] ?? 'indexed',
    width: vbe[Vbe.Width],
    height: vbe[Vbe.Height],
    stretch: 1,
    repeat: 1,
    cellWidth: 8,
    rowHeight: 1,
    firstRowScan: 0,
    start: vbeStart(vbe),
    pitch: vbePitch(vbe),
    addressMask: VIDEO_MEMORY_SIZE - 1,
    bankBits: [0, 0],
    lineCompare: vbe[Vbe.Height],
    pan: [0, 0],
    bigEndian,
  };
}

function vgaFormat({ graphics }: VgaState): Mode['format'] {
  if (!(graphics[Graphics.Misc] & GraphicsMisc.Graphics)) return 'text';
  if (graphics[Graphics.Mode] & GraphicsMode.Shift256) return 'indexed';
  return graphics[Graphics.Mode] & GraphicsMode.ShiftInterleaved ? 'cga' : 'planar';
}

function vgaMode(state: VgaState): Mode {
  const { crtc, attribute } = state;
  const format = vgaFormat(state);
  const clocking = state.sequencer[Sequencer.ClockingMode];
  const halved = format !== 'indexed' && clocking & ClockingMode.HalfDotClock;
  // As in QEMU, 40-column text has cells of 16 pixels, never 18.
  const cellWidth = format === 'text' && !halved && !(clocking & ClockingMode.EightDots) ? 9 : 8;
  const repeat = crtc[Crtc.MaximumScanLine] & MaximumScanLine.DoubleScan ? 2 : 1;
  const rowHeight = (crtc[Crtc.MaximumScanLine] & ROW_SCAN) + 1;
  const lines = readVertical(crtc, 'displayEnd') + 1;
  const bytePanning = (crtc[Crtc.PresetRowScan] >> 5) & 3;
  const control = crtc[Crtc.ModeControl];
  const cgaBank = control & CrtcMode.ByteMode ? CGA_BANK_BIT.byteMode : CGA_BANK_BIT.wordMode;
  const banks = format === 'text' ? 0 : ~control;
  const pan = panning(attribute[Attribute.Panning], format, cellWidth);
  return {
    format,
    width: (crtc[Crtc.HorizontalDisplayEnd] + 1) * cellWidth * (halved ? 2 : 1),
    // Text shows whole rows only.
    height: format === 'text' ? lines - (lines % (rowHeight * repeat)) || lines : lines,
    stretch: halved || format === 'indexed' ? 2 : 1,
    repeat,
    cellWidth,
    rowHeight,
    firstRowScan: (crtc[Crtc.PresetRowScan] & ROW_SCAN) % rowHeight,
    start: (readAddress(crtc, Crtc.StartHigh) + bytePanning) * 4,
    pitch: crtc[Crtc.Offset] * 8,
    addressMask: VGA_MEMORY_SIZE - 1,
    bankBits: [banks & CrtcMode.NoCgaBanks ? cgaBank : 0, banks & CrtcMode.NoHerculesBanks ? cgaBank * 2 : 0],
    lineCompare: readVertical(crtc, 'lineCompare'),
    pan: [pan, attribute[Attribute.Mode] & AttributeMode.PanTopOnly ? 0 : pan],
    bigEndian: false,
  };
}

function panning(register: number, format: Mode['format'], cellWidth: number): number {
  if (register >= 8) return 0;
  if (cellWidth === 9) return register + 1;
  return format === 'indexed' ? register >> 1 : register;
}

/** Walks down the screen as the CRTC's counters do. */
export function scanLines(mode: Mode): ScanLine[] {
  const [evenOdd, pairs] = mode.bankBits;
  const lines: ScanLine[] = [];
  let rowAddress = mode.start;
  let rowScan = mode.firstRowScan;
  let [pan] = mode.pan;
  for (let y = 0, repeated = 0; y < mode.height; y++) {
    const bank = (rowScan & 1 ? evenOdd : 0) | (rowScan & 2 ? pairs : 0);
    lines.push({ y, address: ((rowAddress & ~(evenOdd | pairs)) | bank) & mode.addressMask, rowScan, pan });
    if (y === mode.lineCompare) {
      rowAddress = rowScan = repeated = 0;
      pan = mode.pan[1];
    } else if (++repeated === mode.repeat) {
      repeated = 0;
      rowScan = (rowScan + 1) % mode.rowHeight;
      if (rowScan === 0) rowAddress += mode.pitch;
    }
  }
  return lines;
}
