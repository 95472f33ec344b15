import { Chardev } from '../../machine/chardevs.ts';
import type { Tap } from '../host.ts';

const DEFAULT_SIZE = 64 << 10;
const LARGEST_SIZE = 1 << 30;

/** Keeps the newest bytes that were written to it. */
export class RingChardev extends Chardev {
  readonly #ring: Uint8Array;
  /** Bytes ever written, and ever read or overwritten. */
  #written = 0;
  #gone = 0;

  constructor(id: string, tap: Tap, size = DEFAULT_SIZE) {
    if (size > LARGEST_SIZE) throw new Error('size of ringbuf chardev must be at most 1 GiB');
    if (size < 1 || size & (size - 1)) throw new Error('size of ringbuf chardev must be power of two');
    super(id, tap({ write: (bytes) => this.#store(bytes) }));
    this.#ring = new Uint8Array(size);
  }

  /** Takes out the oldest bytes. */
  read(most: number): Uint8Array {
    this.flush();
    const bytes = new Uint8Array(Math.min(most, this.#written - this.#gone));
    for (let index = 0; index < bytes.length; index++) bytes[index] = this.#ring[this.#gone++ % this.#ring.length];
    return bytes;
  }

  #store(bytes: Uint8Array): void {
    for (const byte of bytes) this.#ring[this.#written++ % this.#ring.length] = byte;
    this.#gone = Math.max(this.#gone, this.#written - this.#ring.length);
  }
}
