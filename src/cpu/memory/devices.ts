// Accesses to the pages that are not plain memory. Each stays inside one page, below 4 GiB.
import { PAGE_MAP, PAGE_SHIFT } from '../../hardware/arena.ts';
import { DevicePage, type MmioHandler } from '../../hardware/memory.ts';
import { cell, type Code, routine, type Value } from '../../wasm/index.ts';
import { host } from '../host.ts';
import { FIRST_DEVICE_SLOT } from '../interpreter/slots.ts';
import { PAGE_MASK } from './tlb.ts';

/** Puts a compiled handler where the two routines below look for it. */
export function installHandler(table: WebAssembly.Table, slot: number, { compiled, read, write }: MmioHandler): void {
  if (!compiled) return;
  table.set(FIRST_DEVICE_SLOT + 2 * slot, read);
  table.set(FIRST_DEVICE_SLOT + 2 * slot + 1, write);
}

/** Runs `found` with the table slot of the handler's `read`, and the offset in its region. */
function ifCompiled(f: Code, physical: Value, found: (slot: Value, offset: Value) => void): void {
  const entry = f.let(cell('i32', physical.shr(PAGE_SHIFT).shl(2), PAGE_MAP));
  const slot = entry.bits(DevicePage.SlotShift, DevicePage.SlotBits).shl(1).add(FIRST_DEVICE_SLOT);
  f.if(entry.has(DevicePage.Compiled), () => found(slot, entry.and(~PAGE_MASK).or(physical.and(PAGE_MASK))));
}

/** Only the bytes that were asked for mean anything in the result. */
export const readDevice = routine('readDevice', ['i32', 'i32'], ['i32'], (f, physical, bytes) => {
  ifCompiled(f, physical, (slot, offset) => f.tailCallSlot(host.deviceRead, slot, offset, bytes));
  f.tailCall(host.deviceRead, physical, bytes);
});

export const writeDevice = routine('writeDevice', ['i32', 'i32', 'i32'], [], (f, physical, value, bytes) => {
  ifCompiled(f, physical, (slot, offset) => f.tailCallSlot(host.deviceWrite, slot.add(1), offset, value, bytes));
  f.tailCall(host.deviceWrite, physical, value, bytes);
});
