// The drives: from -drive, -blockdev and -device to the IDE and floppy controllers.
import { Drive } from '../../block/drive.ts';
import { type MediumKind, SECTOR_SIZE } from '../../block/node.ts';
import { type Chipset, PIIX_SLOT } from '../../devices/chipset/chipset.ts';
import { FloppyController } from '../../devices/floppy/controller.ts';
import { IdeController } from '../../devices/ide/controller.ts';
import { ConfigError, imageDrive, inContext, type MachineConfig, type Options } from '../config.ts';
import { busOf, type DriveRequest, readDrive, unitOf } from './drive-options.ts';
import type { Device } from './registry.ts';
import type { Site } from './site.ts';

const IDE_IRQS = [14, 15];
const IDE_BUSES = ['ide.0', 'ide.1'];
const FLOPPY_BUS = 'floppy-bus.0';
const FLOPPY_IRQ = 6;
const FLOPPY_DMA = 2;
const UNITS = [0, 1] as const;
type Unit = (typeof UNITS)[number];

const MEDIA = { 'ide-hd': 'disk', 'ide-cd': 'cdrom', floppy: 'floppy' } as const satisfies Record<string, MediumKind>;
type DriveModel = keyof typeof MEDIA;

export const isDriveModel = (model: string): model is DriveModel => Object.hasOwn(MEDIA, model);

const modelOf = (request: DriveRequest): DriveModel =>
  request.interface === 'floppy' ? 'floppy' : request.cdrom ? 'ide-cd' : 'ide-hd';

/** As in QEMU, a default drive stays away once any device of its kind is mentioned. */
async function readDrives({
  drives = [],
  devices = [],
  globals = [],
  defaultDrives = true,
  snapshot = false,
}: MachineConfig): Promise<DriveRequest[]> {
  const requests: DriveRequest[] = [];
  for (const options of drives) {
    requests.push(
      await inContext(`drive ${options.file ?? options.id ?? requests.length}`, () =>
        readDrive(options, requests, snapshot),
      ),
    );
  }
  const addDefault = (slot: 'cdrom' | 'fda', ...models: string[]): void => {
    const request = readDrive(imageDrive(slot), [], false);
    const isTaken = requests.some(
      (other) =>
        other.name === request.name || (other.interface === request.interface && other.index === request.index),
    );
    const isMentioned = [...devices, ...globals].some(({ driver }) => models.includes(driver));
    if (defaultDrives && !isTaken && !isMentioned) requests.push(request);
  };
  addDefault('cdrom', 'ide-cd', 'ide-hd');
  addDefault('fda', 'floppy', 'isa-fdc');
  return requests;
}

export class Storage {
  /** In the order of query-block. */
  readonly drives: Drive[] = [];
  readonly ide: IdeController;
  readonly floppy: FloppyController;
  readonly #site: Site;
  readonly #floppyProperties: Device<'isa-fdc'>['properties'];
  /** The bus and unit of each drive that is attached. */
  readonly #taken = new Set<string>();

  constructor(site: Site, chipset: Chipset) {
    const { ports, memory, clock, tracer, registry } = (this.#site = site);
    const { interrupts, dma, pci } = chipset;
    const [primary, secondary] = IDE_IRQS.map((irq) => interrupts.line(irq));
    this.ide = new IdeController({ ports, memory, tracer, irqs: [primary, secondary] });
    pci.plug(PIIX_SLOT, 1, this.ide);
    registry.unattached.addDevice('piix3-ide');

    const { fallback } = (this.#floppyProperties = registry.builtIn('isa-fdc').properties);
    const irq = interrupts.line(FLOPPY_IRQ);
    this.floppy = new FloppyController({ ports, clock, tracer, irq, dma: dma.channels[FLOPPY_DMA], fallback });
    site.platformDevices.push({
      name: 'FDC0',
      id: 'PNP0700',
      ports: [
        [0x3f2, 4],
        [0x3f7, 1],
      ],
      irq: FLOPPY_IRQ,
      dma: FLOPPY_DMA,
    });
  }

  /** Opens the images, and attaches the drives that name their own bus. */
  async open(config: MachineConfig): Promise<void> {
    const { blocks } = this.#site.host;
    const requests = await readDrives(config);
    blocks.isDeviceName = (name) => requests.some((request) => request.name === name);
    for (const options of config.blockdevs ?? []) await inContext('-blockdev', () => blocks.add(options));
    for (const request of requests) await inContext(request.name, () => this.#openDrive(request, config.devices ?? []));
    for (const request of requests.filter((each) => each.interface !== 'none')) {
      const model = modelOf(request);
      const device = this.#site.registry.builtIn(model, { drive: request.name, unit: String(unitOf(request.index)) });
      const bus = model === 'floppy' ? FLOPPY_BUS : IDE_BUSES[busOf(request.index)];
      await inContext(request.name, () => this.attach(model, { ...device, bus }));
    }
  }

  async attach(model: DriveModel, device: Device<DriveModel>): Promise<void> {
    const { properties, id, object } = device;
    if ((properties.logical_block_size ?? SECTOR_SIZE) !== SECTOR_SIZE)
      throw new ConfigError('logical_block_size must be 512');
    if (model === 'ide-hd' && !properties.drive) throw new ConfigError('No drive specified');
    const [bus, unit] = this.#takeUnit(model === 'floppy' ? [FLOPPY_BUS] : IDE_BUSES, device);
    object.constant('unit', 'uint32', unit);
    const drive = this.#findDrive(model, properties.drive);
    drive.id = id;
    drive.qdev = id ?? object.path;
    const writeCache = properties['write-cache'] ?? 'auto';
    if (writeCache !== 'auto') drive.io.writeCache = writeCache === 'on';
    if (model === 'floppy') this.#attachFloppy(unit, drive, device as Device<'floppy'>);
    else await this.#attachIde(bus, unit, drive, MEDIA[model], device as Device<'ide-hd'>);
  }

  async #openDrive(request: DriveRequest, devices: Options[]): Promise<void> {
    const { host } = this.#site;
    const { name } = request;
    const user = devices.find((device) => device.drive === name)?.driver ?? '';
    const kind = MEDIA[isDriveModel(user) ? user : modelOf(request)];
    const medium = request.medium && (await host.blocks.open(request.medium, { medium: kind, drive: name }));
    const drive = new Drive({ ...request, host, medium });
    this.drives.push(drive);
    drive.setThrottle(request.limits, request.group, this.drives);
  }

  /** A name is a drive's or else a node's. With no name, the device gets an empty drive of its own. */
  #findDrive(model: DriveModel, name: string | undefined): Drive {
    const { host } = this.#site;
    let drive = name ? this.drives.find((each) => each.name === name) : undefined;
    if (drive) return drive;
    const medium = name ? host.blocks.find(name) : undefined;
    if (name && !medium) throw new ConfigError(`Property '${model}.drive' can't find value '${name}'`);
    this.drives.push((drive = new Drive({ name: '', host, medium: medium?.retain() })));
    return drive;
  }

  /** With no bus named, QEMU takes the last one. */
  #takeUnit(buses: string[], { bus, properties: { unit } }: Device<DriveModel>): [Unit, Unit] {
    if (bus !== undefined && !buses.includes(bus)) throw new ConfigError(`Bus '${bus}' not found`);
    if (unit !== undefined && unit >= UNITS.length)
      throw new ConfigError(`Can't create unit ${unit}, bus supports only 2 units`);
    const names = bus === undefined ? buses.toReversed() : [bus];
    for (const name of names) {
      const free = UNITS.find((each) => each === (unit ?? each) && !this.#taken.has(`${name}/${each}`));
      if (free === undefined) continue;
      this.#taken.add(`${name}/${free}`);
      return [UNITS[buses.indexOf(name)], free];
    }
    throw new ConfigError(`${buses === IDE_BUSES ? 'IDE' : 'Floppy'} unit ${unit ?? 1} is in use`);
  }

  #attachFloppy(unit: Unit, drive: Drive, { properties }: Device<'floppy'>): void {
    const controller = this.#floppyProperties;
    const letter = (['A', 'B'] as const)[unit];
    this.floppy.attach(unit, drive, properties['drive-type'] ?? controller[`fdtype${letter}`]);
    this.#site.registry.addBootDevice(
      `/pci@i0cf8/isa@1/fdc@03f0/floppy@${unit}`,
      () => controller[`bootindex${letter}`],
    );
  }

  async #attachIde(
    bus: Unit,
    unit: Unit,
    drive: Drive,
    kind: 'disk' | 'cdrom',
    { properties }: Device<'ide-hd'>,
  ): Promise<void> {
    for (const key of ['werror', 'rerror'] as const) {
      const policy = properties[key] ?? 'auto';
      if (policy !== 'auto') drive.io[key] = policy;
    }
    await this.ide.attach(bus, unit, drive, {
      kind,
      serial: properties.serial,
      model: properties.model,
      version: properties.ver,
      wwn: properties.wwn,
      rotationRate: properties.rotation_rate,
      physicalBlockSize: properties.physical_block_size,
      geometry: { cylinders: properties.cyls, heads: properties.heads, sectors: properties.secs },
      translation: properties['bios-chs-trans'],
    });
    this.#site.registry.addBootDevice(`/pci@i0cf8/ide@1,1/drive@${bus}/disk@${unit}`, () => properties.bootindex);
  }
}
