import { setImmediate as nextTurn } from 'node:timers/promises';

export type Access = readonly [size: 1 | 2 | 4, port: number, value?: number];

/** A machine as a guest's driver sees it: one in this process, or either emulator over qtest. */
export interface Bus {
  /** An access with a value is a write. Returns what the reads gave. */
  access(accesses: Access[]): Promise<number[]>;
  readMemory(address: number, length: number): Promise<Buffer>;
  writeMemory(address: number, data: Uint8Array): Promise<void>;
  /** The level of an interrupt line. */
  irq(line: number): Promise<boolean>;
}

export const hex = (bytes: ArrayLike<number>) => Buffer.from(Array.from(bytes)).toString('hex');

export async function poll<T>(read: () => Promise<T>, done: (value: T) => unknown, what: string) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await nextTurn()) {
    const value = await read();
    if (done(value)) return value;
  }
  throw new Error(`${what} never became ready`);
}

/** Bytes that differ from seed to seed and from place to place. */
export const noise = (length: number, seed: number) =>
  Buffer.from(Uint8Array.from({ length }, (_, index) => Math.imul(index + seed * 7919, 0x9e3779b1) >>> 24));
