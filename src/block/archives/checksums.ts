import { viewOf } from '../bytes.ts';

const CRC_POLYNOMIAL = 0xedb88320;
/** Four tables, so that four bytes are taken at a step. */
const CRC_TABLES = new Int32Array(4 * 256);
for (let entry = 0; entry < CRC_TABLES.length; entry++) {
  let crc = entry % 256;
  for (let bit = 0; bit < 8 * (1 + (entry >> 8)); bit++) crc = (crc >>> 1) ^ (crc & 1 ? CRC_POLYNOMIAL : 0);
  CRC_TABLES[entry] = crc;
}

/** The CRC-32 of gzip and zip, which fflate neither checks nor exports. Continues from `previous`. */
export function crc32(bytes: Uint8Array, previous = 0): number {
  const view = viewOf(bytes);
  let crc = ~previous;
  let offset = 0;
  for (const last = bytes.length - 4; offset <= last; offset += 4) {
    crc ^= view.getInt32(offset, true);
    crc =
      CRC_TABLES[768 + (crc & 255)] ^
      CRC_TABLES[512 + ((crc >>> 8) & 255)] ^
      CRC_TABLES[256 + ((crc >>> 16) & 255)] ^
      CRC_TABLES[crc >>> 24];
  }
  for (; offset < bytes.length; offset++) crc = (crc >>> 8) ^ CRC_TABLES[(crc ^ bytes[offset]) & 255];
  return ~crc >>> 0;
}

const [P1, P2, P3, P4, P5] = [
  0x9e3779b185ebca87n,
  0xc2b2ae3d27d4eb4fn,
  0x165667b19e3779f9n,
  0x85ebca77c2b2ae63n,
  0x27d4eb2f165667c5n,
];
const STRIPE = 32;

const u64 = (value: bigint): bigint => BigInt.asUintN(64, value);
const rotate = (value: bigint, bits: bigint): bigint => u64((u64(value) << bits) | (u64(value) >> (64n - bits)));
const round = (lane: bigint, input: bigint): bigint => u64(rotate(lane + input * P2, 31n) * P1);

/** XXH64 with a seed of zero, the checksum of zstd, which fzstd skips. */
export class XxHash64 {
  readonly #lanes = BigUint64Array.of(P1 + P2, P2, 0n, -P1);
  #rest: Uint8Array = new Uint8Array();
  #length = 0;

  update(piece: Uint8Array): void {
    const bytes = new Uint8Array(this.#rest.length + piece.length);
    bytes.set(this.#rest);
    bytes.set(piece, this.#rest.length);
    const words = new BigUint64Array(bytes.buffer, 0, Math.floor(bytes.length / STRIPE) * 4);
    const lanes = this.#lanes;
    // `round`, spelled in the form that engines compile to plain 64-bit arithmetic.
    for (let i = 0; i < words.length; i++) {
      const sum = BigInt.asUintN(64, lanes[i & 3] + BigInt.asUintN(64, words[i] * 0xc2b2ae3d27d4eb4fn));
      lanes[i & 3] = BigInt.asUintN(
        64,
        BigInt.asUintN(64, BigInt.asUintN(64, sum << 31n) | (sum >> 33n)) * 0x9e3779b185ebca87n,
      );
    }
    this.#rest = bytes.slice(words.byteLength);
    this.#length += piece.length;
  }

  /** The low half, which is all that zstd keeps. */
  low32(): number {
    let hash = P5;
    if (this.#length >= STRIPE) {
      hash = [1n, 7n, 12n, 18n].reduce((sum, bits, lane) => sum + rotate(this.#lanes[lane], bits), 0n);
      for (const lane of this.#lanes) hash = u64((hash ^ round(0n, lane)) * P1 + P4);
    }
    hash += BigInt(this.#length);
    const view = viewOf(this.#rest);
    let offset = 0;
    for (; offset + 8 <= view.byteLength; offset += 8)
      hash = rotate(hash ^ round(0n, view.getBigUint64(offset, true)), 27n) * P1 + P4;
    for (; offset + 4 <= view.byteLength; offset += 4)
      hash = rotate(hash ^ (BigInt(view.getUint32(offset, true)) * P1), 23n) * P2 + P3;
    for (const byte of this.#rest.subarray(offset)) hash = rotate(hash ^ (BigInt(byte) * P5), 11n) * P1;
    hash = u64(hash);
    hash = u64((hash ^ (hash >> 33n)) * P2);
    hash = u64((hash ^ (hash >> 29n)) * P3);
    return Number(BigInt.asUintN(32, hash ^ (hash >> 32n)));
  }
}
