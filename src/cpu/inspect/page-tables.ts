// Reads the guest's page tables without setting a bit or raising a fault.
import type { MemoryBus } from '../../hardware/memory.ts';
import { FRAME_MASK, PageBit, PAGING_LEVELS } from '../memory/page-walk.ts';
import { Cr0, Cr4, Efer, LINEAR_ADDRESS_BITS } from '../state/bits.ts';
import type { CpuRegisters } from './registers.ts';

export interface PageMapping {
  linear: bigint;
  physical: number;
  size: number;
  /** The last entry of the walk. */
  entry: bigint;
  writable: boolean;
  user: boolean;
}

export const isPaging = ({ cr0 }: CpuRegisters): boolean => Boolean(Number(cr0) & Cr0.PG);

/** Every page that is present, in rising order; or only the one that holds an address. */
export function* pageMappings(memory: MemoryBus, registers: CpuRegisters, only?: bigint): Generator<PageMapping> {
  if (!isPaging(registers)) return;
  const [cr4, long] = [Number(registers.cr4), Boolean(Number(registers.efer) & Efer.LMA)];
  const wide = Boolean(cr4 & Cr4.PAE);
  const read = (address: number): bigint =>
    BigInt(memory.readValue(address, 4)) | (wide ? BigInt(memory.readValue(address + 4, 4)) << 32n : 0n);

  function* walk(
    table: number,
    [shift, ...deeper]: readonly number[],
    start: bigint,
    rights: number,
  ): Generator<PageMapping> {
    const hasRights = long || shift !== 30;
    const count = hasRights ? (wide ? 512 : 1024) : 4;
    const first = only === undefined ? 0 : Number((only >> BigInt(shift)) % BigInt(count));
    for (let index = first; index < (only === undefined ? count : first + 1); index++) {
      const entry = read(table + index * (wide ? 8 : 4));
      const bits = Number(entry & 0xffffffffn);
      if (!(bits & PageBit.PRESENT)) continue;
      const linear = BigInt.asUintN(64, BigInt.asIntN(LINEAR_ADDRESS_BITS, start | (BigInt(index) << BigInt(shift))));
      const granted = hasRights ? rights & bits : rights;
      const frame = Number(entry & FRAME_MASK);
      if (deeper.length && !(deeper.length === 1 && bits & PageBit.LARGE && cr4 & (Cr4.PSE | Cr4.PAE))) {
        yield* walk(frame, deeper, linear, granted);
      } else {
        const size = 2 ** shift;
        yield {
          linear,
          physical: frame - (frame % size),
          size,
          entry,
          writable: Boolean(granted & PageBit.WRITABLE),
          user: Boolean(granted & PageBit.USER),
        };
      }
    }
  }

  const root = Number(registers.cr3 & (wide && !long ? 0xffffffe0n : FRAME_MASK));
  yield* walk(root, PAGING_LEVELS[long ? 'long' : wide ? 'pae' : 'narrow'], 0n, PageBit.WRITABLE | PageBit.USER);
}

export function physicalAddress(memory: MemoryBus, registers: CpuRegisters, linear: bigint): number | undefined {
  if (!isPaging(registers)) return Number(BigInt.asUintN(32, linear));
  const [page] = pageMappings(memory, registers, linear);
  const offset = page ? Number(linear - page.linear) : -1;
  return offset >= 0 && offset < page.size ? page.physical + offset : undefined;
}
