// The monitor's description of itself: a base block of VESA E-EDID 1.4.

const SIZE = 128;
const PREFERRED = { width: 1280, height: 800, blankWidth: 160, blankHeight: 23, refresh: 60 };
const SCREEN_MM = { width: 339, height: 212 };
const Aspect = { Wide16x10: 0, Classic4x3: 1, Tall5x4: 2, Wide16x9: 3 } as const;
const STANDARD_MODES = [
  [1280, Aspect.Wide16x9],
  [1280, Aspect.Tall5x4],
  [1440, Aspect.Wide16x10],
  [1600, Aspect.Wide16x9],
  [1600, Aspect.Classic4x3],
  [1680, Aspect.Wide16x10],
  [1920, Aspect.Wide16x9],
  [1920, Aspect.Wide16x10],
];
const Tag = { Unused: 0x10, Name: 0xfc, RangeLimits: 0xfd } as const;

const word = (value: number): number[] => [value & 0xff, value >> 8];
/** Two 12-bit numbers: their low bytes, then their high nibbles. */
const pair = (a: number, b: number): number[] => [a & 0xff, b & 0xff, ((a >> 8) << 4) | (b >> 8)];
const ascii = (text: string): number[] => Array.from(text, (character) => character.charCodeAt(0));
const descriptor = (tag: number, body: number[]): number[] => [0, 0, 0, tag, 0, ...body];

function preferredTiming(): number[] {
  const { width, height, blankWidth, blankHeight, refresh } = PREFERRED;
  return [
    word(Math.round(((width + blankWidth) * (height + blankHeight) * refresh) / 10_000)),
    pair(width, blankWidth),
    pair(height, blankHeight),
    [48, 32, 0x36, 0], // front porch and sync width: pixels, then 3 and 6 lines
    pair(SCREEN_MM.width, SCREEN_MM.height),
    [0, 0, 0x1a], // no borders; separate sync
  ].flat();
}

export function monitorEdid(): Uint8Array {
  const edid = new Uint8Array(SIZE);
  edid.set(
    [
      [0x00, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x00],
      [0x12, 0x42, ...word(0x1234), 0, 0, 0, 0, 0, 30], // maker "DRB", product, no serial number, made in 2020
      [1, 4],
      [0xa5, Math.round(SCREEN_MM.width / 10), Math.round(SCREEN_MM.height / 10)], // digital, 8 bits a colour
      [120, 0x06], // gamma 2.2; sRGB; the first timing is the native one
      [0xee, 0x91, 0xa3, 0x54, 0x4c, 0x99, 0x26, 0x0f, 0x50, 0x54], // the chromaticities of sRGB
      [0x21, 0x08, 0x00], // 640x480, 800x600 and 1024x768 at 60 Hz
      STANDARD_MODES.flatMap(([width, aspect]) => [width / 8 - 31, aspect << 6]),
      preferredTiming(),
      descriptor(Tag.RangeLimits, [50, 125, 30, 160, 60, 1, ...ascii('\n'.padEnd(7))]), // Hz, kHz, 10 MHz
      descriptor(Tag.Name, ascii('Drivebay\n'.padEnd(13))),
      descriptor(Tag.Unused, []),
    ].flat(),
  );
  edid[SIZE - 1] = -edid.reduce((sum, byte) => sum + byte);
  return edid;
}
