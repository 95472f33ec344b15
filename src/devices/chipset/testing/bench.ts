import { Arena } from '../../../hardware/arena.ts';
import { GuestClock } from '../../../hardware/clock.ts';
import { MemoryBus } from '../../../hardware/memory.ts';
import { PortBus } from '../../../hardware/ports.ts';
import { Chipset } from '../chipset.ts';

export const US = 1e3;
export const MS = 1e6;
export const SECOND = 1e9;
export const APIC = 0xfee00000;

/** The chipset on a clock that only the test moves, with a note of all that it tells the board. */
export function chipsetBench(rtcStart = Date.UTC(2024, 1, 29, 23, 59, 58)) {
  const memory = new MemoryBus(new Arena(3 << 20));
  const ports = new PortBus();
  const clock = new GuestClock(() => 0);
  const ram = memory.arena.allocate('ram', 2 << 20);
  const bios = memory.arena.allocate('bios', 256 << 10);
  const pins = { interrupt: false, a20: true };
  const calls = [];
  const chipset = new Chipset({
    ports,
    memory,
    clock,
    ram,
    bios,
    rtcStart,
    acpi: true,
    interrupt: (level) => (pins.interrupt = level),
    setA20: (enabled) => (pins.a20 = enabled),
    nmi: () => calls.push('nmi'),
    resetSystem: () => calls.push('reset'),
    sleep: (kind) => calls.push(kind),
    rtcChanged: (offset) => calls.push(`rtc ${offset}`),
  });
  const reset = () => chipset.parts.forEach((part) => part.reset());
  reset();

  const out = (port, ...values) => values.forEach((value) => ports.write(port, value, 1));
  const select = (slot, number, register) =>
    ports.write(0xcf8, 2 ** 31 + (slot << 11) + (number << 8) + (register & ~3), 4);
  return {
    chipset,
    memory,
    ports,
    clock,
    ram,
    bios,
    pins,
    calls,
    reset,
    out,
    in: (port) => ports.read(port, 1),
    acknowledge: () => chipset.localApic.acknowledge(),
    readApic: (offset) => memory.readValue(APIC + offset, 4),
    writeApic: (offset, value) => memory.writeValue(APIC + offset, value, 4),
    readConfig(slot, number, register, size = 4) {
      select(slot, number, register);
      return ports.read(0xcfc + (register & 3), size);
    },
    writeConfig(slot, number, register, value, size = 4) {
      select(slot, number, register);
      ports.write(0xcfc + (register & 3), value, size);
    },
    /** Sets the 8259s up as a BIOS does, at vectors 0x20 and 0x28, with LINT0 as their way to the CPU. */
    startPics(icw4 = 1) {
      out(0x20, 0x11);
      out(0x21, 0x20, 4, icw4);
      out(0xa0, 0x11);
      out(0xa1, 0x28, 2, icw4);
      memory.writeValue(APIC + 0x350, 0x700, 4);
    },
  };
}
