// The configuration space of one PCI function (PCI Local Bus Specification 3.0, chapter 6).
import type { MemoryBus } from '../../hardware/memory.ts';
import type { PciBar, PciFunction, PciSlot } from '../../hardware/pci.ts';
import type { PortBus } from '../../hardware/ports.ts';
import type { Part } from '../../hardware/state.ts';

export const Config = {
  VendorId: 0x00,
  DeviceId: 0x02,
  Command: 0x04,
  Status: 0x06,
  Revision: 0x08,
  CacheLineSize: 0x0c,
  HeaderType: 0x0e,
  Bar0: 0x10,
  SubsystemVendorId: 0x2c,
  SubsystemId: 0x2e,
  RomBar: 0x30,
  InterruptLine: 0x3c,
  InterruptPin: 0x3d,
  DeviceSpecific: 0x40,
} as const;
const CONFIG_SIZE = 0x100;

const Command = { Io: 0x001, Memory: 0x002, BusMaster: 0x004, SystemError: 0x100, InterruptDisable: 0x400 } as const;
const STATUS_INTERRUPT = 0x08;
const MULTI_FUNCTION = 0x80;
const Bar = { Io: 0x1, Prefetchable: 0x8, RomEnabled: 0x1 } as const;
export const ROM_BAR = 6;

/** QEMU's subsystem ids. SeaBIOS looks for them on the host bridge before it trusts fw_cfg. */
export const SUBSYSTEM = { vendor: 0x1af4, id: 0x1100 };

/** RAM, the APICs and the firmware all win over a BAR that is put on top of them. */
const BAR_PRIORITY = -1;

export interface Decoder {
  index: number;
  bar: PciBar;
  size: number;
  /** Where it is mapped, or -1. */
  address: number;
  unmap?: () => void;
}

export interface PciWiring {
  ports: PortBus;
  memory: MemoryBus;
  /** The function's INTx level changed. */
  interruptChanged(): void;
}

const registerOf = ({ index }: Decoder): number => (index === ROM_BAR ? Config.RomBar : Config.Bar0 + 4 * index);

function decoder(index: number, bar: PciBar): Decoder {
  const size = bar.kind === 'memory' ? 2 ** Math.ceil(Math.log2(bar.block.size)) : bar.size;
  return { index, bar, size, address: -1 };
}

export class PluggedFunction implements Part, PciSlot {
  readonly name: string;
  readonly version = 1;
  readonly config = new Uint8Array(CONFIG_SIZE);
  readonly state = { config: this.config };
  readonly decoders: Decoder[];
  multiFunction = false;

  readonly #view = new DataView(this.config.buffer);
  readonly #writable = new Uint8Array(CONFIG_SIZE).fill(0xff, Config.DeviceSpecific);
  readonly #wiring: PciWiring;

  constructor(
    readonly slot: number,
    readonly number: number,
    readonly device: PciFunction,
    wiring: PciWiring,
  ) {
    this.name = `pci-${slot}.${number}`;
    this.#wiring = wiring;
    this.decoders = Object.entries(device.bars ?? {}).map(([index, bar]) => decoder(Number(index), bar));
    if (device.rom) this.decoders.push(decoder(ROM_BAR, { kind: 'memory', block: device.rom }));

    const writable = new DataView(this.#writable.buffer);
    const commandBits = Object.values(Command).reduce((all: number, bit) => all | bit, 0);
    writable.setUint16(Config.Command, commandBits, true);
    this.#writable[Config.CacheLineSize] = this.#writable[Config.InterruptLine] = 0xff;
    for (const each of this.decoders) {
      writable.setUint32(registerOf(each), -each.size | (each.index === ROM_BAR ? Bar.RomEnabled : 0), true);
    }
  }

  readonly irq = (level: boolean): void => {
    if (level === Boolean(this.config[Config.Status] & STATUS_INTERRUPT)) return;
    this.config[Config.Status] ^= STATUS_INTERRUPT;
    this.#wiring.interruptChanged();
  };

  get interrupting(): boolean {
    return Boolean(this.config[Config.Status] & STATUS_INTERRUPT) && !(this.#command & Command.InterruptDisable);
  }

  reset(): void {
    const { device, config } = this;
    const view = this.#view;
    config.fill(0);
    view.setUint16(Config.VendorId, device.vendorId, true);
    view.setUint16(Config.DeviceId, device.deviceId, true);
    view.setUint16(Config.Status, device.status ?? 0, true);
    view.setUint32(Config.Revision, (device.classCode << 8) | (device.revision ?? 0), true);
    view.setUint16(Config.SubsystemVendorId, SUBSYSTEM.vendor, true);
    view.setUint16(Config.SubsystemId, SUBSYSTEM.id, true);
    config[Config.HeaderType] = this.multiFunction ? MULTI_FUNCTION : 0;
    config[Config.InterruptPin] = device.interruptPin ?? 0;
    for (const each of this.decoders) {
      const { bar } = each;
      config[registerOf(each)] =
        bar.kind === 'io' ? Bar.Io : bar.kind === 'memory' && bar.prefetchable ? Bar.Prefetchable : 0;
    }
    device.resetConfig?.(config);
    this.afterLoad();
  }

  afterLoad(): void {
    for (const each of this.decoders) this.#remap(each);
    this.device.configChanged?.(this.config);
  }

  read(register: number, size: number): number {
    let value = 0;
    for (let index = size - 1; index >= 0; index--) value = (value << 8) | (this.config[register + index] ?? 0xff);
    return value;
  }

  write(register: number, value: number, size: number): void {
    const { config } = this;
    for (let at = register; at < register + size; at++, value >>>= 8)
      config[at] ^= (config[at] ^ value) & this.#writable[at];
    this.afterLoad();
    this.#wiring.interruptChanged();
  }

  get #command(): number {
    return this.#view.getUint16(Config.Command, true);
  }

  /** Zero, and the all-ones of a size probe, do not count as addresses. */
  #addressOf(each: Decoder): number {
    const value = this.#view.getUint32(registerOf(each), true);
    const address = value - (value % each.size);
    const isIo = each.bar.kind === 'io';
    const enabled =
      this.#command & (isIo ? Command.Io : Command.Memory) && (each.index !== ROM_BAR || value & Bar.RomEnabled);
    return enabled && address && address + each.size <= (isIo ? 0x10000 : 0xffffffff) ? address : -1;
  }

  #remap(each: Decoder): void {
    const base = this.#addressOf(each);
    if (base === each.address) return;
    each.unmap?.();
    each.address = base;
    each.unmap = base < 0 ? undefined : this.#map(each);
  }

  #map({ bar, size, index, address: base }: Decoder): () => void {
    const { ports, memory } = this.#wiring;
    if (bar.kind === 'io') return ports.map(base, size, bar.handler);
    if (bar.kind === 'mmio') return memory.map({ base, size, priority: BAR_PRIORITY, handler: bar.handler });
    const { block } = bar;
    return memory.map({ base, size: block.size, priority: BAR_PRIORITY, block, readOnly: index === ROM_BAR });
  }
}
