import type { MmioHandler } from '../../hardware/memory.ts';
import type { AccessSize } from '../../hardware/ports.ts';
import { monitorEdid } from './edid.ts';
import { Port, type VgaPorts } from './ports.ts';
import type { VgaState } from './registers.ts';

export const MMIO_SIZE = 0x1000;

/** The first register of the extension gives its size. */
const Extension = { ByteOrder: 4, End: 8 } as const;
const ByteOrder = { Little: 0x1e1e1e1e, Big: 0xbebebebe } as const;

/** An access also leaves its index in the index register. */
export interface VbeRegisters {
  read(index: number): number;
  write(index: number, value: number): void;
}

interface Area {
  start: number;
  length: number;
  /** Bytes in a register. Wider accesses are split. */
  width: AccessSize;
  read(offset: number): number;
  write?(offset: number, value: number): void;
}

/** BAR 2: the registers again, for drivers that do without I/O ports. */
export function mmioRegisters(state: VgaState, ports: VgaPorts, vbe: VbeRegisters): MmioHandler {
  const edid = monitorEdid();
  const areas: Area[] = [
    { start: 0, length: edid.length, width: 1, read: (offset) => edid[offset] },
    {
      start: 0x400,
      length: 0x20,
      width: 1,
      read: (offset) => ports.read(Port.Attribute + offset),
      write: (offset, value) => ports.write(Port.Attribute + offset, value & 0xff),
    },
    {
      start: 0x500,
      length: 0x16,
      width: 2,
      read: (offset) => vbe.read(offset >> 1),
      write: (offset, value) => vbe.write(offset >> 1, value & 0xffff),
    },
    {
      start: 0x600,
      length: Extension.End,
      width: 4,
      read: (offset) => (offset < Extension.ByteOrder ? Extension.End : ByteOrder[state.bigEndian ? 'Big' : 'Little']),
      write: (offset, value) => {
        const known = value === ByteOrder.Big || value === ByteOrder.Little;
        if (offset === Extension.ByteOrder && known) state.bigEndian = value === ByteOrder.Big;
      },
    },
  ];

  function split(offset: number, size: number, visit: (area: Area, offset: number, shift: number) => void): void {
    const area = areas.find(({ start, length }) => offset >= start && offset < start + length);
    if (!area) return;
    const first = offset - area.start;
    for (let at = first; at < Math.min(first + size, area.length); at += area.width) visit(area, at, (at - first) * 8);
  }

  return {
    read(offset, size) {
      let value = 0;
      split(offset, size, (area, at, shift) => (value |= area.read(at) << shift));
      return value;
    },
    write: (offset, value, size) => split(offset, size, (area, at, shift) => area.write?.(at, value >>> shift)),
  };
}
