import { createCipheriv, createHash } from 'node:crypto';

/** The same incompressible bytes for the same seed. */
export function noise(length: number, seed: number | string = 1): Buffer {
  const key = createHash('sha256').update(String(seed)).digest();
  return createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(length));
}

/** Whole numbers below a limit, the same for the same seed. */
export function dice(seed: number): (limit: number) => number {
  let throws = 0;
  return (limit: number) => noise(6, `${seed} ${throws++}`).readUIntLE(0, 6) % limit;
}
