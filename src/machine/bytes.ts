// Little-endian fields, for the structures that the machine hands to its firmware.

export type Bytes = ArrayLike<number>;

const integer =
  (size: number) =>
  (value: number): number[] =>
    Array.from({ length: size }, (_, index) => Math.floor(value / 256 ** index) & 0xff);

export const u8 = integer(1);
export const u16 = integer(2);
export const u32 = integer(4);
export const u64 = integer(8);

export const zeros = (length: number): Uint8Array => new Uint8Array(length);

export const text = (value: string): Uint8Array => new TextEncoder().encode(value);

/** Text with a zero byte after it. */
export const cString = (value: string): Uint8Array => text(`${value}\0`);

export const fromHex = (hex: string): Uint8Array =>
  Uint8Array.from(hex.match(/[\da-f]{2}/gi) ?? [], (pair) => parseInt(pair, 16));

export function concat(...pieces: Bytes[]): Uint8Array {
  const bytes = zeros(pieces.reduce((sum, piece) => sum + piece.length, 0));
  let at = 0;
  for (const piece of pieces) {
    bytes.set(piece, at);
    at += piece.length;
  }
  return bytes;
}

export const padded = (bytes: Bytes, length: number): Uint8Array => concat(bytes, zeros(length - bytes.length));
