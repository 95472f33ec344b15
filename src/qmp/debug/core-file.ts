// Guest memory and registers as an ELF core file (the System V ABI, chapters 4 and 5).
import type { Machine } from '../../machine/machine.ts';
import { type CpuRegisters, PAGE_SIZE, readPhysical } from '../guest-memory.ts';

export interface Extent {
  physical: number;
  size: number;
}

interface Segment extends Extent {
  virtual: bigint;
  /** From the start of the memory's bytes in the file. */
  offset: number;
}

const [ET_CORE, EM_386, EM_X86_64, PT_LOAD, PT_NOTE, NT_PRSTATUS] = [4, 3, 62, 1, 4, 1];
const MAX_SEGMENTS = 0xfffd;
const LONG_MODE_ACTIVE = 1n << 10n;
const READABLE = 1;
const PIECE_BYTES = 1 << 20;

/** The runs of RAM and ROM inside a range of physical addresses. */
export function memoryExtents({ memory }: Machine, begin: number, end: number): Extent[] {
  const extents: Extent[] = [];
  memory.arena.pageMap.forEach((entry, page) => {
    const physical = Math.max(begin, page * PAGE_SIZE);
    const size = Math.min(end, (page + 1) * PAGE_SIZE) - physical;
    if (!(entry & READABLE) || size <= 0) return;
    const last = extents.at(-1);
    if (last && last.physical + last.size === physical) last.size += size;
    else extents.push({ physical, size });
  });
  return extents;
}

/** With `paging`, segments lie at the guest's linear addresses, and several may share bytes of the file. */
function segmentsOf({ cpu }: Machine, extents: Extent[], paging: boolean): Segment[] {
  let offset = 0;
  const flat = extents.map((extent) => ({
    ...extent,
    virtual: BigInt(extent.physical),
    offset: (offset += extent.size) - extent.size,
  }));
  const segments: Segment[] = [];
  for (const page of paging ? cpu.mappings() : []) {
    for (const extent of flat) {
      const physical = Math.max(page.physical, extent.physical);
      const size = Math.min(page.physical + page.size, extent.physical + extent.size) - physical;
      if (size <= 0) continue;
      const virtual = page.linear + BigInt(physical - page.physical);
      const last = segments.at(-1);
      if (last && last.physical + last.size === physical && last.virtual + BigInt(last.size) === virtual)
        last.size += size;
      else segments.push({ physical, size, virtual, offset: extent.offset + physical - extent.physical });
    }
    if (segments.length > MAX_SEGMENTS)
      throw new Error(`The guest has over ${MAX_SEGMENTS} mappings; dump it without paging`);
  }
  return segments.length ? segments : flat;
}

/** Fields as [bytes, value], little-endian. */
type Fields = [number, number | bigint][];

const pack = (fields: Fields): number[] =>
  fields.flatMap(([bytes, value]) =>
    Array.from({ length: bytes }, (_, index) => Number((BigInt(value) >> BigInt(index * 8)) & 0xffn)),
  );

/** Linux's struct elf_prstatus, of which gdb reads the process number and the registers. */
function statusNote({ general, segments, rip, rflags }: CpuRegisters, wide: boolean): number[] {
  const [ax, cx, dx, bx, sp, bp, si, di, r8, r9, r10, r11, r12, r13, r14, r15] = general;
  const [cs, ss, ds, es, fs, gs] = (['cs', 'ss', 'ds', 'es', 'fs', 'gs'] as const).map(
    (name) => segments[name].selector,
  );
  const values = wide
    ? [
        r15,
        r14,
        r13,
        r12,
        bp,
        bx,
        r11,
        r10,
        r9,
        r8,
        ax,
        cx,
        dx,
        si,
        di,
        ax,
        rip,
        cs,
        rflags,
        sp,
        ss,
        segments.fs.base,
        segments.gs.base,
        ds,
        es,
        fs,
        gs,
      ]
    : [bx, cx, dx, si, di, bp, ax, ds, es, fs, gs, ax, rip, cs, rflags, sp, ss];
  const [word, pidAt, registersAt] = wide ? [8, 32, 112] : [4, 24, 72];
  const status = pack([
    [pidAt, 0],
    [registersAt - pidAt, 1],
    ...values.map((value): Fields[0] => [word, value]),
    [word, 0],
  ]);
  return [
    ...pack([
      [4, 'CORE\0'.length],
      [4, status.length],
      [4, NT_PRSTATUS],
    ]),
    ...new TextEncoder().encode('CORE\0\0\0\0'),
    ...status,
  ];
}

function programHeader(wide: boolean, type: number, { offset, virtual, physical, size }: Segment): number[] {
  const words = [offset, virtual, physical, size, size].map((value): Fields[0] => [wide ? 8 : 4, value]);
  // The flags, which are zero, come before these fields in a 64-bit file and after them in a 32-bit one.
  return pack([[wide ? 8 : 4, type], ...words, [8, 0]]);
}

/** A machine outside long mode gives a 32-bit file, which is what gdb expects of an i386. */
export function coreHeader(machine: Machine, extents: Extent[], paging: boolean): Uint8Array {
  const registers = machine.cpu.registers();
  const wide = Boolean(registers.efer & LONG_MODE_ACTIVE);
  const [word, headerSize, entrySize] = wide ? [8, 64, 56] : [4, 52, 32];
  const segments = segmentsOf(machine, extents, paging);
  const note = statusNote(registers, wide);
  const noteAt = headerSize + (segments.length + 1) * entrySize;
  const identity = [...new TextEncoder().encode('\x7fELF'), wide ? 2 : 1, 1, 1, ...pack([[9, 0]])];
  // prettier-ignore
  const header = pack([
    [2, ET_CORE], [2, wide ? EM_X86_64 : EM_386], [4, 1], [word, 0], [word, headerSize], [word, 0], [4, 0],
    [2, headerSize], [2, entrySize], [2, segments.length + 1], [6, 0],
  ]);
  const loads = segments.flatMap((segment) =>
    programHeader(wide, PT_LOAD, { ...segment, offset: segment.offset + noteAt + note.length }),
  );
  const noteEntry = programHeader(wide, PT_NOTE, { offset: noteAt, virtual: 0n, physical: 0, size: note.length });
  return Uint8Array.from([identity, header, noteEntry, loads, note].flat());
}

/** What follows the header. */
export function* coreMemory(machine: Machine, extents: Extent[]): Generator<Uint8Array> {
  for (const { physical, size } of extents) {
    for (let done = 0; done < size; done += PIECE_BYTES)
      yield readPhysical(machine, BigInt(physical + done), Math.min(PIECE_BYTES, size - done));
  }
}
