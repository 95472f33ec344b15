// PCI bus 0, reached through configuration mechanism 1.
import type { MemoryBus } from '../../hardware/memory.ts';
import type { PciFunction } from '../../hardware/pci.ts';
import type { PortBus } from '../../hardware/ports.ts';
import type { Part } from '../../hardware/state.ts';
import { Config, type Decoder, PluggedFunction, SUBSYSTEM } from './pci-function.ts';

export const CONFIG_ADDRESS_PORT = 0xcf8;
const CONFIG_DATA_PORT = 0xcfc;
const CONFIG_ENABLED = 1 << 31;
export const PIRQ_COUNT = 4;

const CLASS_NAMES: Record<number, string> = {
  0x0101: 'IDE controller',
  0x0300: 'VGA controller',
  0x0600: 'Host bridge',
  0x0601: 'ISA bridge',
  0x0680: 'Bridge',
};

/** Which of PIRQA to PIRQD a slot's pin is wired to. Pin 0 is INTA. */
export const pirqOf = (slot: number, pin: number): number => (slot + pin + PIRQ_COUNT - 1) % PIRQ_COUNT;

/** QMP's PciMemoryRegion. */
export interface PciRegionInfo {
  bar: number;
  type: string;
  address: number;
  size: number;
  prefetch?: boolean;
  mem_type_64?: boolean;
}

/** QMP's PciDeviceInfo. */
export interface PciDeviceInfo {
  bus: number;
  slot: number;
  function: number;
  class_info: { class: number; desc?: string };
  id: { device: number; vendor: number; subsystem: number; 'subsystem-vendor': number };
  irq?: number;
  irq_pin: number;
  qdev_id: string;
  regions: PciRegionInfo[];
}

function describeRegion({ index, bar, address, size }: Decoder): PciRegionInfo {
  if (bar.kind === 'io') return { bar: index, type: 'io', address, size };
  const prefetch = bar.kind === 'memory' && Boolean(bar.prefetchable);
  return { bar: index, type: 'memory', address, size, prefetch, mem_type_64: false };
}

function describeFunction({ slot, number, device, config, decoders }: PluggedFunction): PciDeviceInfo {
  const classId = device.classCode >> 8;
  return {
    bus: 0,
    slot,
    function: number,
    class_info: { class: classId, desc: CLASS_NAMES[classId] },
    id: {
      device: device.deviceId,
      vendor: device.vendorId,
      subsystem: SUBSYSTEM.id,
      'subsystem-vendor': SUBSYSTEM.vendor,
    },
    ...(device.interruptPin ? { irq: config[Config.InterruptLine] } : {}),
    irq_pin: device.interruptPin ?? 0,
    qdev_id: '',
    regions: decoders.map(describeRegion),
  };
}

export class PciBus implements Part {
  readonly name = 'pci';
  readonly version = 1;
  readonly state = { address: 0 };
  /** In the order of their addresses. Each is a Part of its own. */
  readonly functions: PluggedFunction[] = [];
  /** Called when `pirqLevels` may have changed. */
  onInterruptChange = (): void => {};

  readonly #ports: PortBus;
  readonly #memory: MemoryBus;

  constructor(ports: PortBus, memory: MemoryBus) {
    this.#ports = ports;
    this.#memory = memory;
    const { state } = this;
    ports.map(CONFIG_ADDRESS_PORT, 4, {
      width: 4,
      read: () => state.address,
      write: (offset, value, size) => {
        if (offset === 0 && size === 4) state.address = value;
      },
    });
    ports.map(CONFIG_DATA_PORT, 4, {
      width: 4,
      read: (offset, size) => this.#selected()?.read((state.address & 0xff) | offset, size) ?? -1,
      write: (offset, value, size) => this.#selected()?.write((state.address & 0xff) | offset, value, size),
    });
  }

  reset(): void {
    this.state.address = 0;
  }

  plug(slot: number, number: number, device: PciFunction): PluggedFunction {
    const wiring = { ports: this.#ports, memory: this.#memory, interruptChanged: () => this.onInterruptChange() };
    const plugged = new PluggedFunction(slot, number, device, wiring);
    this.functions.push(plugged);
    this.functions.sort((a, b) => a.slot - b.slot || a.number - b.number);
    const [first, second] = this.functions.filter((other) => other.slot === slot);
    first.multiFunction = second !== undefined;
    return plugged;
  }

  /** A bit for each of PIRQA to PIRQD. */
  get pirqLevels(): number {
    let levels = 0;
    for (const { interrupting, slot, device } of this.functions) {
      if (interrupting && device.interruptPin) levels |= 1 << pirqOf(slot, device.interruptPin - 1);
    }
    return levels;
  }

  /** The answer to query-pci. */
  describe(): { bus: number; devices: PciDeviceInfo[] }[] {
    return [{ bus: 0, devices: this.functions.map(describeFunction) }];
  }

  #selected(): PluggedFunction | undefined {
    const { address } = this.state;
    const target = (address >> 8) & 0xffff;
    return address & CONFIG_ENABLED
      ? this.functions.find(({ slot, number }) => slot * 8 + number === target)
      : undefined;
  }
}
