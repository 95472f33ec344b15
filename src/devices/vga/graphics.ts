import { PAGE_SHIFT } from '../../hardware/arena.ts';
import type { Mode, PixelFormat, ScanLine } from './mode.ts';
import type { Painter } from './painter.ts';
import { rgba } from './palette.ts';

interface Source {
  memory: DataView;
  addressMask: number;
  palette: Int32Array;
  bigEndian: boolean;
}

type LineDecoder = (source: Source, address: number, into: Int32Array, count: number) => void;

/** Moves bit n of a byte to bit 4n, so that four planes merge into eight nibbles. */
const TO_NIBBLES = Int32Array.from({ length: 256 }, (_, byte) => parseInt(byte.toString(2), 16));

const planar: LineDecoder = ({ memory, addressMask, palette }, address, into, count) => {
  for (let x = 0; x < count; address += 4) {
    const planes = memory.getInt32(address & addressMask & ~3, true);
    const colors =
      TO_NIBBLES[planes & 0xff] |
      (TO_NIBBLES[(planes >> 8) & 0xff] << 1) |
      (TO_NIBBLES[(planes >> 16) & 0xff] << 2) |
      (TO_NIBBLES[planes >>> 24] << 3);
    for (let shift = 28; shift >= 0; shift -= 4) into[x++] = palette[(colors >> shift) & 0xf];
  }
};

/** Four two-bit pixels from plane 0, then four from plane 1. Planes 2 and 3 add the high bits. */
const cga: LineDecoder = ({ memory, addressMask, palette }, address, into, count) => {
  for (let x = 0; x < count; x++) {
    const planes = memory.getInt32((address + (x >> 3) * 4) & addressMask, true);
    const bits = planes >> ((x & 4) * 2 + 6 - (x & 3) * 2);
    into[x] = palette[(bits & 3) | ((bits >> 14) & 0xc)];
  }
};

const indexed: LineDecoder = ({ memory, addressMask, palette }, address, into, count) => {
  for (let x = 0; x < count; x++) into[x] = palette[memory.getUint8((address + x) & addressMask)];
};

/** QEMU leaves the low bits of each level clear at this depth, and fills them at the next. */
const rgb555: LineDecoder = ({ memory, bigEndian }, address, into, count) => {
  for (let x = 0; x < count; x++) {
    const pixel = memory.getUint16(address + x * 2, !bigEndian);
    into[x] = rgba((pixel >> 7) & 0xf8, (pixel >> 2) & 0xf8, (pixel << 3) & 0xf8);
  }
};

const rgb565: LineDecoder = ({ memory, bigEndian }, address, into, count) => {
  for (let x = 0; x < count; x++) {
    const pixel = memory.getUint16(address + x * 2, !bigEndian);
    const color = rgba((pixel >> 8) & 0xf8, (pixel >> 3) & 0xfc, (pixel << 3) & 0xf8);
    into[x] = color | ((color >> 5) & 0x070007) | ((color >> 6) & 0x000300);
  }
};

const rgb24: LineDecoder = ({ memory, bigEndian }, address, into, count) => {
  const red = bigEndian ? 0 : 2;
  for (let x = 0; x < count; x++, address += 3) {
    into[x] = rgba(memory.getUint8(address + red), memory.getUint8(address + 1), memory.getUint8(address + 2 - red));
  }
};

const rgb32: LineDecoder = ({ memory, bigEndian }, address, into, count) => {
  // Reading in the opposite byte order swaps red and blue.
  for (let x = 0; x < count; x++) into[x] = (memory.getInt32(address + x * 4, bigEndian) >> 8) | rgba(0, 0, 0);
};

/** The formats that only VBE has need no address mask: its registers keep the picture inside video memory. */
const FORMATS: Record<PixelFormat, { bits: number; decode: LineDecoder }> = {
  planar: { bits: 4, decode: planar },
  cga: { bits: 4, decode: cga },
  indexed: { bits: 8, decode: indexed },
  rgb555: { bits: 16, decode: rgb555 },
  rgb565: { bits: 16, decode: rgb565 },
  rgb24: { bits: 24, decode: rgb24 },
  rgb32: { bits: 32, decode: rgb32 },
};

export class GraphicsPainter implements Painter {
  readonly #source: Source;
  readonly #decode: LineDecoder;
  /** Bytes that a line may show, with one more counter step for panning. */
  readonly #lineBytes: number;

  constructor(mode: Mode, format: PixelFormat, memory: DataView, palette: Int32Array) {
    this.#source = { memory, palette, addressMask: mode.addressMask, bigEndian: mode.bigEndian };
    this.#decode = FORMATS[format].decode;
    this.#lineBytes = ((mode.width / mode.stretch) * FORMATS[format].bits) / 8 + (mode.pan[0] ? 4 : 0);
  }

  hasChanged({ address }: ScanLine, dirtyPages: Uint8Array): boolean {
    const pageMask = this.#source.addressMask >> PAGE_SHIFT;
    const last = (address + this.#lineBytes - 1) >> PAGE_SHIFT;
    for (let page = address >> PAGE_SHIFT; page <= last; page++) if (dirtyPages[page & pageMask]) return true;
    return false;
  }

  paint({ address }: ScanLine, into: Int32Array, count: number): void {
    this.#decode(this.#source, address, into, count);
  }
}
