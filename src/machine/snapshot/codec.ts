import { crc32 } from '../../block/archives/checksums.ts';
import { ignore } from '../../block/async.ts';

/** Raw deflate (RFC 1951), and the checksum of gzip. */
export interface Codec {
  crc32(bytes: Uint8Array, previous: number): number;
  deflate(bytes: Uint8Array): Promise<Uint8Array>;
  /** Rejects rather than produce more than `limit` bytes. */
  inflate(bytes: Uint8Array, limit: number): Promise<Uint8Array>;
}

export function concat(pieces: readonly Uint8Array[]): Uint8Array {
  if (pieces.length === 1) return pieces[0];
  const whole = new Uint8Array(pieces.reduce((sum, { length }) => sum + length, 0));
  pieces.reduce((offset, piece) => (whole.set(piece, offset), offset + piece.length), 0);
  return whole;
}

async function transform(
  stream: InstanceType<typeof CompressionStream>,
  bytes: Uint8Array,
  limit: number,
): Promise<Uint8Array> {
  const writer = stream.writable.getWriter();
  // The reader sees the same failure.
  Promise.all([writer.write(bytes as Uint8Array<ArrayBuffer>), writer.close()]).catch(ignore);
  const reader = stream.readable.getReader();
  const pieces: Uint8Array[] = [];
  for (let length = 0; length <= limit; length += pieces.at(-1)!.length) {
    const result = await reader.read();
    if (result.done) return concat(pieces);
    pieces.push(result.value);
  }
  throw new RangeError('The data is longer than its header says');
}

/** The engine's own zlib, which is several times faster than one in JavaScript and costs no download. */
export const streamCodec: Codec = {
  crc32,
  deflate: (bytes) => transform(new CompressionStream('deflate-raw'), bytes, Infinity),
  inflate: (bytes, limit) => transform(new DecompressionStream('deflate-raw'), bytes, limit),
};
