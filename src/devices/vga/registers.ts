// Register numbers and bits, named after IBM's VGA technical reference.

export const Misc = { ColorPorts: 0x01, Clock28MHz: 0x04, Writable: 0xef } as const;
export const InputStatus = { DisplayDisabled: 0x01, VerticalRetrace: 0x08 } as const;

export const Sequencer = { ClockingMode: 1, MapMask: 2, CharacterMap: 3, MemoryMode: 4 } as const;
export const ClockingMode = { EightDots: 0x01, HalfDotClock: 0x08, ScreenOff: 0x20 } as const;
export const MemoryMode = { Sequential: 0x04, Chain4: 0x08 } as const;

export const Graphics = {
  SetReset: 0,
  EnableSetReset: 1,
  ColorCompare: 2,
  DataRotate: 3,
  ReadMap: 4,
  Mode: 5,
  Misc: 6,
  ColorDontCare: 7,
  BitMask: 8,
} as const;
export const GraphicsMode = {
  WriteMode: 0x03,
  ReadCompare: 0x08,
  OddEven: 0x10,
  ShiftInterleaved: 0x20,
  Shift256: 0x40,
} as const;
export const GraphicsMisc = { Graphics: 0x01, ChainOddEven: 0x02, MemoryMap: 0x0c, Map64K: 0x04 } as const;

export const Crtc = {
  HorizontalTotal: 0x00,
  HorizontalDisplayEnd: 0x01,
  VerticalTotal: 0x06,
  Overflow: 0x07,
  PresetRowScan: 0x08,
  MaximumScanLine: 0x09,
  CursorStart: 0x0a,
  CursorEnd: 0x0b,
  StartHigh: 0x0c,
  CursorHigh: 0x0e,
  VerticalRetraceEnd: 0x11,
  VerticalDisplayEnd: 0x12,
  Offset: 0x13,
  UnderlineLocation: 0x14,
  ModeControl: 0x17,
  LineCompare: 0x18,
} as const;
/** The field of several CRTC registers that counts scan lines inside a character row. */
export const ROW_SCAN = 0x1f;
export const MaximumScanLine = { DoubleScan: 0x80 } as const;
export const CursorStart = { Hidden: 0x20 } as const;
export const VerticalRetraceEnd = { Protect: 0x80 } as const;
export const Overflow = { LineCompare8: 0x10 } as const;
export const CrtcMode = { NoCgaBanks: 0x01, NoHerculesBanks: 0x02, ByteMode: 0x40 } as const;

export const Attribute = { Mode: 0x10, PlaneEnable: 0x12, Panning: 0x13, ColorSelect: 0x14 } as const;
export const AttributeIndex = { Register: 0x1f, DisplayOn: 0x20 } as const;
export const AttributeMode = { LineGraphics: 0x04, Blink: 0x08, PanTopOnly: 0x20, SelectBits54: 0x80 } as const;

export const ALL_PLANES = 0x0f;

/** The bits that each register keeps. */
export const SEQUENCER_MASKS = [0x03, 0x3d, 0x0f, 0x3f, 0x0e, 0x00, 0x00, 0xff];
export const GRAPHICS_MASKS = [0x0f, 0x0f, 0x0f, 0x1f, 0x03, 0x7b, 0x0f, 0x0f, 0xff, 0, 0, 0, 0, 0, 0, 0];
export const ATTRIBUTE_MASKS = [...Array<number>(16).fill(0x3f), 0xef, 0xff, 0x3f, 0x0f, 0x0f];

export const VBE_REGISTER_COUNT = 10;

/** All that a VGA holds, besides its video memory. */
export class VgaState {
  misc = 0;
  featureControl = 0;
  sequencerIndex = 0;
  readonly sequencer = new Uint8Array(SEQUENCER_MASKS.length);
  graphicsIndex = 0;
  /** In the arena, where the window's code reads them. */
  readonly graphics: Uint8Array;
  crtcIndex = 0;
  readonly crtc = new Uint8Array(256);
  attributeIndex = 0;
  /** The flip-flop of port 3C0: the next write is data, not an index. */
  attributeWantsData = false;
  readonly attribute = new Uint8Array(ATTRIBUTE_MASKS.length);
  /** Red, green and blue for each of 256 colours. */
  readonly dac = new Uint8Array(256 * 3);
  dacMask = 0xff;
  dacReading = false;
  dacReadIndex = 0;
  dacWriteIndex = 0;
  /** Which of red, green and blue is next, and those written so far. */
  dacComponent = 0;
  readonly dacPending = new Uint8Array(3);
  /** A byte of each plane, plane 0 lowest, as a signed 32-bit number. Between saves, the window has them. */
  latches = 0;
  inputStatus = 0;
  /** The number of the last vertical retrace that the guest was shown. */
  retraceSeen = 0;
  vbeIndex = 0;
  readonly vbe = new Uint16Array(VBE_REGISTER_COUNT);
  /** The bank in the window. Leaving a VBE mode puts it back to 0, but not the register that set it. */
  bank = 0;
  bigEndian = false;

  constructor(graphics: Uint8Array) {
    this.graphics = graphics;
  }

  reset(): void {
    for (const [field, value] of Object.entries(new VgaState(this.graphics))) {
      const live = this[field as keyof this];
      if (live instanceof Uint8Array || live instanceof Uint16Array) live.fill(0);
      else Object.assign(this, { [field]: value });
    }
  }
}

/** The CRTC's ten-bit scan line counts: the register with the low byte, then register and mask for bits 8 and 9. */
const VERTICAL_FIELDS = {
  total: [Crtc.VerticalTotal, [Crtc.Overflow, 0x01], [Crtc.Overflow, 0x20]],
  displayEnd: [Crtc.VerticalDisplayEnd, [Crtc.Overflow, 0x02], [Crtc.Overflow, 0x40]],
  lineCompare: [Crtc.LineCompare, [Crtc.Overflow, Overflow.LineCompare8], [Crtc.MaximumScanLine, 0x40]],
} as const;

type VerticalField = keyof typeof VERTICAL_FIELDS;

export function readVertical(crtc: Uint8Array, field: VerticalField): number {
  const [low, bit8, bit9] = VERTICAL_FIELDS[field];
  return crtc[low] | (crtc[bit8[0]] & bit8[1] ? 0x100 : 0) | (crtc[bit9[0]] & bit9[1] ? 0x200 : 0);
}

export function writeVertical(crtc: Uint8Array, field: VerticalField, value: number): void {
  const [low, ...highBits] = VERTICAL_FIELDS[field];
  crtc[low] = value;
  highBits.forEach(([register, mask], index) => {
    crtc[register] = value & (0x100 << index) ? crtc[register] | mask : crtc[register] & ~mask;
  });
}

/** A 16-bit address in two CRTC registers, of which the first has the high byte. */
export const readAddress = (crtc: Uint8Array, high: number): number => (crtc[high] << 8) | crtc[high + 1];
