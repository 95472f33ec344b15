/** `info pci`, `info pic` and `info irq`. */
import type { Machine } from '../../machine/machine.ts';
import type { PciDeviceInfo, PciMemoryRegion } from '../../qapi/generated/types.ts';
import { hex } from '../guest-memory.ts';

/** Bits of an I/O APIC's redirection entry. */
const Entry = {
  Vector: 0xff,
  Logical: 1 << 11,
  ActiveLow: 1 << 13,
  RemoteIrr: 1 << 14,
  Level: 1 << 15,
  Masked: 1 << 16,
};
const DELIVERY_MODES = ['fixed', 'lowest', 'SMI', '...', 'NMI', 'INIT', '...', 'extINT'];
const FIRST_REDIRECTION = 0x10;
const ICW4_SPECIAL_FULLY_NESTED = 0x10;

function describeRegion({ bar, type, address, size, prefetch, mem_type_64: wide }: PciMemoryRegion): string {
  const [kind, digits] =
    type === 'io' ? ['I/O', 4] : [`${wide ? 64 : 32} bit ${prefetch ? 'prefetchable ' : ''}memory`, 8];
  const [first, last] = [address, address + size - 1].map((at) => hex(BigInt.asUintN(64, BigInt(at)), digits));
  return `BAR${bar}: ${kind} at 0x${first} [0x${last}].`;
}

export function describePciDevice(device: PciDeviceInfo): string[] {
  const { bus, slot, id, class_info: kind, irq } = device;
  const details = [
    id.subsystem !== undefined && `PCI subsystem ${hex(id['subsystem-vendor']!, 4)}:${hex(id.subsystem, 4)}`,
    irq !== undefined && `IRQ ${irq}, pin ${' ABCD'[device.irq_pin]}`,
    ...device.regions.map(describeRegion),
    `id "${device.qdev_id}"`,
  ];
  return [
    `  Bus ${String(bus).padStart(2)}, device ${String(slot).padStart(3)}, function ${device.function}:`,
    `    ${kind.desc ?? `Class ${hex(kind.class, 4)}`}: PCI device ${hex(id.vendor, 4)}:${hex(id.device, 4)}`,
    ...details.filter(Boolean).map((detail) => `      ${detail}`),
  ];
}

function describePin(pin: number, low: number, high: number): string {
  const fields = [
    `pin ${String(pin).padEnd(2)} 0x${hex(high, 8)}${hex(low, 8)}`,
    `dest=${hex((high >>> 24) & (low & Entry.Logical ? 0xff : 0xf))}`,
    `vec=${String(low & Entry.Vector).padEnd(3)}`,
    low & Entry.ActiveLow ? 'active-lo' : 'active-hi',
    low & Entry.Level ? 'level' : 'edge ',
    low & Entry.Masked ? 'masked' : '      ',
    DELIVERY_MODES[(low >> 8) & 7].padEnd(6),
    low & Entry.Logical ? 'logical' : 'physical',
  ];
  return `  ${fields.join(' ')}`;
}

export function infoPic({ chipset }: Machine): string[] {
  const { id, select, levels, table } = chipset.ioApic.state;
  const pins = Array.from({ length: table.length / 2 }, (_, pin) => pin);
  const list = (label: string, isSet: (pin: number) => number): string =>
    `  ${label.padEnd(8)} ${pins.filter(isSet).join(' ') || '(none)'}`;
  const selected = select >= FIRST_REDIRECTION ? ` (redir[${(select - FIRST_REDIRECTION) >> 1}])` : '';
  const pics = chipset.pic.state.chips.map((chip, index) => {
    const masks = `irr=${hex(chip.irr, 2)} imr=${hex(chip.imr, 2)} isr=${hex(chip.isr, 2)}`;
    const modes = `elcr=${hex(chip.elcr, 2)} fnm=${chip.icw4 & ICW4_SPECIAL_FULLY_NESTED ? 1 : 0}`;
    return `pic${index}: ${masks} hprio=${chip.priority} irq_base=${hex(chip.base, 2)} rr_sel=${Number(chip.readIsr)} ${modes}`;
  });
  return [
    `ioapic0: ver=0x20 id=0x${hex(id >>> 24, 2)} sel=0x${hex(select, 2)}${selected}`,
    ...pins.map((pin) => describePin(pin, table[2 * pin], table[2 * pin + 1])),
    list('IRR', (pin) => (levels >> pin) & 1 && table[2 * pin] & Entry.Level),
    list('Remote IRR', (pin) => table[2 * pin] & Entry.RemoteIrr),
    ...pics.reverse(),
  ];
}

export function infoIrq({ chipset }: Machine): string[] {
  const counts = chipset.irqCounts.flatMap((count, irq) => (count ? `${String(irq).padStart(2)}: ${count}` : []));
  return ['IRQ statistics for isa-i8259:', ...counts];
}
