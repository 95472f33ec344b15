/** A growing buffer with the integer encodings of the WebAssembly binary format (section 5.2). */
export class ByteWriter {
  #buffer = new Uint8Array(256);
  length = 0;

  get bytes(): Uint8Array<ArrayBuffer> {
    return this.#buffer.subarray(0, this.length);
  }

  byte(value: number): void {
    if (this.length === this.#buffer.length) this.#reserve(1);
    this.#buffer[this.length++] = value;
  }

  append(bytes: ArrayLike<number>): void {
    this.#reserve(bytes.length);
    this.#buffer.set(bytes, this.length);
    this.length += bytes.length;
  }

  unsigned(value: number): void {
    for (; value > 0x7f; value >>>= 7) this.byte((value & 0x7f) | 0x80);
    this.byte(value);
  }

  signed(value: number): void {
    for (; value < -0x40 || value > 0x3f; value >>= 7) this.byte((value & 0x7f) | 0x80);
    this.byte(value & 0x7f);
  }

  signed64(value: bigint): void {
    for (; value < -0x40000000n || value > 0x3fffffffn; value >>= 7n) this.byte(Number(value & 0x7fn) | 0x80);
    this.signed(Number(value));
  }

  /** Leaves room for an integer that `patch` fills in, and returns its position. */
  gap(): number {
    this.#reserve(GAP_BYTES);
    this.length += GAP_BYTES;
    return this.length - GAP_BYTES;
  }

  /** Fills a gap. The value fits in 28 bits, signed or unsigned as its reader expects. */
  patch(position: number, value: number): void {
    const buffer = this.#buffer;
    buffer[position] = value | 0x80;
    buffer[position + 1] = (value >> 7) | 0x80;
    buffer[position + 2] = (value >> 14) | 0x80;
    buffer[position + 3] = (value >> 21) & 0x7f;
  }

  name(text: string): void {
    this.unsigned(text.length);
    for (let index = 0; index < text.length; index++) this.byte(text.charCodeAt(index));
  }

  vector<T>(items: readonly T[], write: (item: T, index: number) => void): void {
    this.unsigned(items.length);
    items.forEach(write);
  }

  /** Writes the size in bytes of what `write` adds, and then that. */
  sized(write: () => void): void {
    const position = this.gap();
    write();
    this.patch(position, this.length - position - GAP_BYTES);
  }

  #reserve(extra: number): void {
    if (this.length + extra <= this.#buffer.length) return;
    const larger = new Uint8Array(Math.max(this.#buffer.length * 4, this.length + extra));
    larger.set(this.#buffer);
    this.#buffer = larger;
  }
}

const GAP_BYTES = 4;
