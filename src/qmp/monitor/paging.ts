import type { Machine } from '../../machine/machine.ts';
import { isPaging } from '../cpu-state.ts';
import { hex } from '../guest-memory.ts';

type Mapping = ReturnType<Machine['cpu']['mappings']> extends Iterable<infer Item> ? Item : never;

/** Page tables that point at themselves map 2^36 pages. */
const MAX_MAPPINGS = 1 << 19;
const SMALL_PAGE = 4096;
/** The letters of `info tlb`, with their bits in a page table entry. */
const ENTRY_BITS = { X: 63n, G: 8n, P: 7n, D: 6n, A: 5n, C: 4n, T: 3n, U: 2n, W: 1n };

export function mappingsOf({ cpu }: Machine): Mapping[] {
  const mappings: Mapping[] = [];
  for (const mapping of cpu.mappings()) if (mappings.push(mapping) === MAX_MAPPINGS) break;
  return mappings;
}

function report(machine: Machine, describe: (mappings: Mapping[]) => string[]): string[] {
  if (!isPaging(machine.cpu.registers())) return ['PG disabled'];
  const mappings = mappingsOf(machine);
  return describe(mappings).concat(mappings.length === MAX_MAPPINGS ? `(stopped after ${MAX_MAPPINGS} pages)` : []);
}

function describePage({ linear, physical, entry, size }: Mapping): string {
  // In the entry of a small page, bit 7 selects a memory type instead.
  const isSet = (letter: string, bit: bigint): boolean =>
    letter === 'P' ? size > SMALL_PAGE : (entry >> bit) % 2n > 0;
  const flags = Object.entries(ENTRY_BITS).map(([letter, bit]) => (isSet(letter, bit) ? letter : '-'));
  return `${hex(linear, 16)}: ${hex(physical, 16)} ${flags.join('')}`;
}

function describeRanges(mappings: Mapping[]): string[] {
  const ranges: { start: bigint; end: bigint; rights: string }[] = [];
  for (const { linear, size, user, writable } of mappings) {
    const rights = `${user ? 'u' : '-'}r${writable ? 'w' : '-'}`;
    const last = ranges.at(-1);
    if (last?.end === linear && last.rights === rights) last.end += BigInt(size);
    else ranges.push({ start: linear, end: linear + BigInt(size), rights });
  }
  return ranges.map(
    ({ start, end, rights }) =>
      `${hex(start, 16)}-${hex(BigInt.asUintN(64, end), 16)} ${hex(end - start, 16)} ${rights}`,
  );
}

export const infoTlb = (machine: Machine): string[] => report(machine, (mappings) => mappings.map(describePage));
export const infoMem = (machine: Machine): string[] => report(machine, describeRanges);
