/** Encoders for screendump. Neither format keeps the alpha channel. */
import { zlibSync } from 'fflate';

export interface Picture {
  width: number;
  height: number;
  /** RGBA. */
  pixels: ArrayLike<number>;
}

const PNG_SIGNATURE = [0x89, 0x50, 0x4e, 0x47, 0x0d, 0x0a, 0x1a, 0x0a];
/** Eight bits a sample, true colour, and the only compression, filter method and no interlace. */
const PNG_FORMAT = [8, 2, 0, 0, 0];
const CRC_POLYNOMIAL = 0xedb88320;

const ascii = (text: string): Uint8Array => new TextEncoder().encode(text);
const bigEndian = (value: number): number[] => [24, 16, 8, 0].map((shift) => (value >>> shift) & 0xff);

function concat(...parts: ArrayLike<number>[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((sum, { length }) => sum + length, 0));
  parts.reduce((at, part) => (whole.set(part, at), at + part.length), 0);
  return whole;
}

/** RGB, with `gap` zero bytes before each row. */
function rows({ width, height, pixels }: Picture, gap: number): Uint8Array {
  const bytes = new Uint8Array(height * (gap + width * 3));
  for (let y = 0, from = 0, to = 0; y < height; y++) {
    to += gap;
    for (let x = 0; x < width; x++, from += 4) {
      for (let channel = 0; channel < 3; channel++) bytes[to++] = pixels[from + channel];
    }
  }
  return bytes;
}

function crc32(bytes: Uint8Array): number {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (CRC_POLYNOMIAL & -(crc & 1));
  }
  return ~crc;
}

function chunk(type: string, data: ArrayLike<number>): Uint8Array {
  const body = concat(ascii(type), data);
  return concat(bigEndian(data.length), body, bigEndian(crc32(body)));
}

export const ENCODERS = {
  ppm: (picture: Picture): Uint8Array =>
    concat(ascii(`P6\n${picture.width} ${picture.height}\n255\n`), rows(picture, 0)),
  png: (picture: Picture): Uint8Array =>
    concat(
      PNG_SIGNATURE,
      chunk('IHDR', [...bigEndian(picture.width), ...bigEndian(picture.height), ...PNG_FORMAT]),
      // The byte before a row names its filter, and zero is none.
      chunk('IDAT', zlibSync(rows(picture, 1))),
      chunk('IEND', []),
    ),
};
