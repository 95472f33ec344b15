/** Bytes in one access. */
export type AccessSize = 1 | 2 | 4;

export interface PortHandler {
  /** The widest access that the device decodes; a wider one is split into accesses at rising ports. Default 1. */
  readonly width?: AccessSize;
  /** `offset` counts from the base that the handler was mapped at. */
  read?(offset: number, size: AccessSize): number;
  write?(offset: number, value: number, size: AccessSize): void;
  /** For REP INS: acts as repeated reads into the start of `into`, and returns how many bytes it filled, maybe 0. */
  readBlock?(offset: number, size: AccessSize, into: Uint8Array): number;
  /** For REP OUTS: the counterpart of `readBlock`. */
  writeBlock?(offset: number, size: AccessSize, from: Uint8Array): number;
}

interface PortRange {
  base: number;
  length: number;
  handler: PortHandler;
}

const PORT_COUNT = 0x10000;

export const allOnes = (size: AccessSize): number => 0xffffffff >>> (32 - size * 8);

/** The x86 I/O space. Reads of an empty port give all ones. */
export class PortBus {
  readonly #ranges: PortRange[] = [];
  readonly #owners = Array.from<PortRange | undefined>({ length: PORT_COUNT });

  /** Where ranges overlap, the later one wins. Returns the function that unmaps this one. */
  map(base: number, length: number, handler: PortHandler): () => void {
    const range = { base, length, handler };
    this.#ranges.push(range);
    this.#owners.fill(range, base, base + length);
    return () => {
      if (!this.#ranges.includes(range)) return;
      this.#ranges.splice(this.#ranges.indexOf(range), 1);
      this.#owners.fill(undefined, base, base + length);
      for (const other of this.#ranges) this.#owners.fill(other, other.base, other.base + other.length);
    };
  }

  /** The value is unsigned. */
  read(port: number, size: AccessSize): number {
    const range = this.#owners[port];
    if (size > (range?.handler.width ?? 1)) {
      const half = (size >> 1) as AccessSize;
      return (this.read(port, half) | (this.read(port + half, half) << (half * 8))) >>> 0;
    }
    return range?.handler.read ? (range.handler.read(port - range.base, size) & allOnes(size)) >>> 0 : allOnes(size);
  }

  write(port: number, value: number, size: AccessSize): void {
    const range = this.#owners[port];
    if (size > (range?.handler.width ?? 1)) {
      const half = (size >> 1) as AccessSize;
      this.write(port, value, half);
      this.write(port + half, value >>> (half * 8), half);
    } else {
      range?.handler.write?.(port - range.base, (value & allOnes(size)) >>> 0, size);
    }
  }

  readBlock(port: number, size: AccessSize, into: Uint8Array): number {
    const range = this.#owners[port];
    return range?.handler.readBlock?.(port - range.base, size, into) ?? 0;
  }

  writeBlock(port: number, size: AccessSize, from: Uint8Array): number {
    const range = this.#owners[port];
    return range?.handler.writeBlock?.(port - range.base, size, from) ?? 0;
  }
}
