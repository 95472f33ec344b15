import type { Drive } from '../../block/drive.ts';
import { BlockError } from '../../block/error.ts';
import type { IrqLine } from '../../hardware/irq.ts';
import type { MemoryBus } from '../../hardware/memory.ts';
import type { PciFunction } from '../../hardware/pci.ts';
import type { PortBus, PortHandler } from '../../hardware/ports.ts';
import type { Part } from '../../hardware/state.ts';
import type { Tracer } from '../../hardware/trace.ts';
import { diskCmosBytes } from './ata/cmos.ts';
import { Disk, type DiskOptions } from './ata/disk.ts';
import { OpticalDrive } from './atapi/optical-drive.ts';
import { Channel, COMMAND_BLOCK_SIZE } from './channel.ts';
import { Device } from './device.ts';
import type { Nameplate } from './identity.ts';

export interface IdeWiring {
  ports: PortBus;
  memory: MemoryBus;
  tracer: Tracer;
  /** For the primary and the secondary channel. */
  irqs: readonly [IrqLine, IrqLine];
}

export interface IdeDriveOptions extends Partial<Nameplate>, DiskOptions {
  kind: 'disk' | 'cdrom';
}

const LEGACY_PORTS = [
  { commandBlock: 0x1f0, controlBlock: 0x3f6 },
  { commandBlock: 0x170, controlBlock: 0x376 },
];
const BUS_MASTER_SIZE = 8;

const PCI_COMMAND = 0x04;
const PCI_COMMAND_BUS_MASTER = 0x04;
const PciStatus = { FastBackToBack: 0x0080, MediumDevsel: 0x0200 } as const;

/** Guests pick drivers and quirks by these strings, and remember disks by them, so they are QEMU's. */
const DEFAULT_MODELS = { disk: 'QEMU HARDDISK', cdrom: 'QEMU DVD-ROM' };
const DEFAULT_VERSION = '2.5+';
const defaultSerial = (index: number): string => `QM${String(index + 1).padStart(5, '0')}`;

/** The IDE function of the PIIX3: two channels at their legacy addresses, with bus-master DMA. */
export class IdeController implements Part, PciFunction {
  readonly name = 'ide';
  readonly version = 1;
  readonly state: { channels: object[] };

  readonly vendorId = 0x8086;
  readonly deviceId = 0x7010;
  readonly classCode = 0x010180;
  readonly status = PciStatus.FastBackToBack | PciStatus.MediumDevsel;
  readonly bars: PciFunction['bars'];

  readonly #channels: Channel[];

  constructor({ ports, memory, tracer, irqs }: IdeWiring) {
    const channels = (this.#channels = irqs.map((irq) => new Channel(memory, tracer, irq)));
    this.state = { channels: channels.map((channel) => channel.state) };
    for (const [index, channel] of channels.entries()) {
      ports.map(LEGACY_PORTS[index].commandBlock, COMMAND_BLOCK_SIZE, channel.commandBlock);
      ports.map(LEGACY_PORTS[index].controlBlock, 1, channel.controlBlock);
    }
    const channelAt = (offset: number): Channel => channels[Math.floor(offset / BUS_MASTER_SIZE)];
    const handler: PortHandler = {
      width: 4,
      read: (offset, size) => channelAt(offset).busMaster.read(offset % BUS_MASTER_SIZE, size),
      write: (offset, value, size) => channelAt(offset).busMaster.write(offset % BUS_MASTER_SIZE, value, size),
    };
    this.bars = { 4: { kind: 'io', size: channels.length * BUS_MASTER_SIZE, handler } };
  }

  /** Connects a drive, before the machine's first reset. */
  async attach(channelIndex: 0 | 1, position: 0 | 1, drive: Drive, options: IdeDriveOptions): Promise<void> {
    const channel = this.#channels[channelIndex];
    if (channel.units[position] instanceof Device) throw new BlockError(`IDE unit ${position} is in use`, 'EBUSY');
    const nameplate: Nameplate = {
      serial: options.serial ?? defaultSerial(channelIndex * channel.units.length + position),
      model: options.model ?? DEFAULT_MODELS[options.kind],
      version: options.version ?? DEFAULT_VERSION,
      wwn: options.wwn ?? 0n,
    };
    const device =
      options.kind === 'disk'
        ? await Disk.create(channel, drive, nameplate, options)
        : new OpticalDrive(channel, drive, nameplate);
    drive.attach(device);
    channel.plug(position, device);
  }

  /** What the firmware expects to find about the disks in CMOS, by index. */
  cmosBytes(): Map<number, number> {
    const units = this.#channels.flatMap((channel) => channel.units);
    return diskCmosBytes(units.map((unit) => (unit instanceof Disk ? unit.geometry : undefined)));
  }

  configChanged(config: Uint8Array): void {
    const enabled = (config[PCI_COMMAND] & PCI_COMMAND_BUS_MASTER) !== 0;
    for (const { busMaster } of this.#channels) busMaster.reachesMemory = enabled;
  }

  reset(): void {
    for (const channel of this.#channels) channel.reset();
  }

  beforeSave(): void {
    for (const device of this.#devices) device.beforeSave();
  }

  afterLoad(): void {
    for (const device of this.#devices) device.afterLoad();
    for (const channel of this.#channels) channel.afterLoad();
  }

  get #devices(): Device[] {
    return this.#channels.flatMap((channel) => channel.units).filter((unit) => unit instanceof Device);
  }
}
