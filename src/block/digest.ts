import { viewOf } from './bytes.ts';

const rotate = (value: number, bits: number): number => (value << bits) | (value >>> (32 - bits));

/**
 * A 64-bit hash that tells whether an image has changed. It is no defence against forgery, but unlike Web Crypto it
 * streams, and runs at the speed of a disk. Saved overlays record it, so it must never change.
 */
export class Digest {
  #first = 0x243f6a88;
  #second = 0x13198a2e;

  /** Every piece but the last must be a multiple of four bytes long. */
  update(bytes: Uint8Array): this {
    const view = viewOf(bytes);
    const whole = bytes.length & ~3;
    let first = this.#first;
    let second = this.#second;
    for (let offset = 0; offset < bytes.length; offset += 4) {
      const word =
        offset < whole ? view.getInt32(offset, true) : bytes.subarray(offset).reduce((a, b) => (a << 8) | b, 1);
      first = rotate(Math.imul(first ^ word, 0x9e3779b1), 13);
      second = (rotate(Math.imul(second + word, 0x85ebca77), 17) + first) | 0;
    }
    this.#first = first;
    this.#second = second;
    return this;
  }

  toString(): string {
    return [this.#first, this.#second].map((lane) => (lane >>> 0).toString(16).padStart(8, '0')).join('');
  }
}

export const digestText = (text: string): string => new Digest().update(new TextEncoder().encode(text)).toString();
