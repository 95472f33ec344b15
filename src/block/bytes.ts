export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

export const roundUp = (value: number, unit: number): number => Math.ceil(value / unit) * unit;

export const isPowerOfTwo = (value: number): boolean => value >= 1 && 2 ** Math.round(Math.log2(value)) === value;

/** Inexact past 2^53, which is past every limit that callers check. */
export const getUint64 = (view: DataView, offset: number, littleEndian = false): number =>
  Number(view.getBigUint64(offset, littleEndian));

/** Whether the bytes at `offset` are the character codes of `signature`. */
export function hasSignature(bytes: Uint8Array, signature: string, offset = 0): boolean {
  for (let i = 0; i < signature.length; i++) if (bytes[offset + i] !== signature.charCodeAt(i)) return false;
  return true;
}

export const ascii = (text: string): Uint8Array => Uint8Array.from(text, (character) => character.charCodeAt(0));

/** The length without trailing zeros. */
export function usedLength(bytes: Uint8Array): number {
  let end = bytes.length;
  while (end && (bytes.byteOffset + end) % 4 && !bytes[end - 1]) end--;
  if (bytes.byteOffset % 4 === 0 && end % 4 === 0) {
    const words = new Int32Array(bytes.buffer, bytes.byteOffset, end / 4);
    let count = words.length;
    while (count && !words[count - 1]) count--;
    end = count * 4;
  }
  while (end && !bytes[end - 1]) end--;
  return end;
}

export const isZero = (bytes: Uint8Array): boolean => usedLength(bytes) === 0;

/** Fills `into` from `source` at `offset`, with zeros where the source has ended. */
export function copyPadded(source: Uint8Array, offset: number, into: Uint8Array): void {
  const part = source.subarray(offset, offset + into.length);
  into.set(part);
  into.fill(0, part.length);
}

/** The part of a request that lies in one block of an image. */
export interface Span {
  index: number;
  /** The offset in the block. */
  within: number;
  /** The offset in the image. */
  offset: number;
  bytes: Uint8Array;
}

/** Cuts a request at the multiples of `unit`. */
export function spans(offset: number, bytes: Uint8Array, unit: number): Span[] {
  const result: Span[] = [];
  for (let done = 0; done < bytes.length;) {
    const at = offset + done;
    const within = at % unit;
    const end = Math.min(bytes.length, done + unit - within);
    result.push({ index: Math.floor(at / unit), within, offset: at, bytes: bytes.subarray(done, end) });
    done = end;
  }
  return result;
}

export function formatSize(bytes: number): string {
  const units = ['bytes', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB', 'EiB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / KIB ** power).toFixed(1))} ${units[power]}`;
}
