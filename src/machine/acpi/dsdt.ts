// The board's devices, in AML.
import { PIIX_SLOT } from '../../devices/chipset/chipset.ts';
import { IO_APIC_ADDRESS } from '../../devices/chipset/io-apic.ts';
import { CONFIG_ADDRESS_PORT, pirqOf } from '../../devices/chipset/pci-bus.ts';
import { PIRQ_ROUTE, ROUTE_DISABLED } from '../../devices/chipset/piix3.ts';
import { SCI_IRQ, SleepType } from '../../devices/chipset/power.ts';
import * as aml from './aml.ts';
import * as resources from './resources.ts';

/** A device that no bus can enumerate. */
export interface PlatformDevice {
  /** Up to four characters. */
  name: string;
  /** An EISA id such as PNP0501, or a longer ACPI id. */
  id: string;
  /** Tells devices of one id apart. */
  unit?: number;
  ports: [first: number, count: number][];
  irq?: number;
  dma?: number;
}

const LINKS = ['LNKA', 'LNKB', 'LNKC', 'LNKD'];
const ROUTES = ['PRQ0', 'PRQ1', 'PRQ2', 'PRQ3'];
const LINK_IRQS = [5, 10, 11];
const SCI_LINK = 'LNKS';
const SLOT_COUNT = 3;
const ANY_FUNCTION = 0xffff;
const CONFIG_PORT_COUNT = 8;
const VIDEO_WINDOW = [0xa0000, 0xbffff] as const;
const EISA_ID_LENGTH = 7;

const Status = { Present: 0x01, Enabled: 0x02, Shown: 0x04, Working: 0x08 } as const;
const DISABLED = Status.Present | Status.Working;
const HIDDEN = DISABLED | Status.Enabled;

const pciAddress = (slot: number, number: number): number => (slot << 16) | number;
const interruptTemplate = (irqs: number[]): Uint8Array => resources.template(resources.sharedInterrupt(irqs));

function describe({ name, id, unit, ports, irq, dma }: PlatformDevice): Uint8Array {
  const isStandard = id.length === EISA_ID_LENGTH;
  const used = ports.map(([first, count]) => resources.io(first, count));
  if (irq !== undefined) used.push(resources.irq(irq));
  if (dma !== undefined) used.push(resources.dma(dma));
  return aml.device(
    name,
    aml.name('_HID', isStandard ? aml.eisaId(id) : aml.string(id)),
    aml.name('_UID', unit ?? 0),
    // Windows would ask for a driver for QEMU's own devices.
    aml.name('_STA', isStandard ? HIDDEN | Status.Shown : HIDDEN),
    aml.name('_CRS', resources.template(...used)),
  );
}

const link = (name: string, unit: number, irqs: number[], ...body: aml.Term[]): Uint8Array =>
  aml.device(
    name,
    aml.name('_HID', aml.eisaId('PNP0C0F')),
    aml.name('_UID', unit),
    aml.name('_PRS', interruptTemplate(irqs)),
    ...body,
  );

/** A PCI interrupt link whose IRQ lives in one of the PIIX3's route registers. */
function routedLink(route: string, index: number): Uint8Array {
  const isDisabled = aml.and(route, ROUTE_DISABLED);
  return link(
    LINKS[index],
    index,
    LINK_IRQS,
    aml.method('_STA', 0, aml.when(isDisabled, aml.returns(DISABLED)), aml.returns(HIDDEN)),
    aml.method('_DIS', 0, aml.store(aml.or(route, ROUTE_DISABLED), route)),
    aml.method(
      '_CRS',
      0,
      aml.name('CURR', interruptTemplate([0])),
      aml.dwordField('CURR', resources.INTERRUPT_NUMBER_OFFSET, 'NUMB'),
      aml.when(isDisabled, aml.returns('CURR')),
      aml.store(route, 'NUMB'),
      aml.returns('CURR'),
    ),
    aml.method(
      '_SRS',
      1,
      aml.dwordField(aml.ARG0, resources.INTERRUPT_NUMBER_OFFSET, 'NUMB'),
      aml.store('NUMB', route),
    ),
  );
}

/** The power management function's pin is the SCI, which cannot be moved. */
const sciLink = (): Uint8Array =>
  link(
    SCI_LINK,
    LINKS.length,
    [SCI_IRQ],
    aml.name('_CRS', interruptTemplate([SCI_IRQ])),
    aml.method('_DIS', 0),
    aml.method('_SRS', 1),
  );

function routingTable(): Uint8Array {
  const entries = [];
  for (let slot = PIIX_SLOT; slot < SLOT_COUNT; slot++) {
    for (let pin = 0; pin < LINKS.length; pin++) {
      const source = slot === PIIX_SLOT && pin === 0 ? SCI_LINK : LINKS[pirqOf(slot, pin)];
      entries.push(aml.pack(pciAddress(slot, ANY_FUNCTION), pin, aml.absolute('_SB', 'PCI0', 'ISA', source), 0));
    }
  }
  return aml.pack(...entries);
}

const hostBridgeWindows = (memorySize: number): Uint8Array =>
  resources.template(
    resources.busWindow(0, 0xff),
    resources.io(CONFIG_ADDRESS_PORT, CONFIG_PORT_COUNT),
    resources.ioWindow(0, CONFIG_ADDRESS_PORT - 1),
    resources.ioWindow(CONFIG_ADDRESS_PORT + CONFIG_PORT_COUNT, 0xffff),
    resources.memoryWindow(...VIDEO_WINDOW),
    resources.memoryWindow(memorySize, IO_APIC_ADDRESS - 1),
  );

export function definitionBlock(memorySize: number, devices: PlatformDevice[]): Uint8Array {
  const isaBridge = aml.device(
    'ISA',
    aml.name('_ADR', pciAddress(PIIX_SLOT, 0)),
    aml.configBytes('PIRQ', PIRQ_ROUTE, ROUTES),
    ...ROUTES.map(routedLink),
    sciLink(),
    ...devices.map(describe),
  );
  const hostBridge = aml.device(
    'PCI0',
    aml.name('_HID', aml.eisaId('PNP0A03')),
    aml.name('_UID', 0),
    aml.name('_CRS', hostBridgeWindows(memorySize)),
    isaBridge,
    aml.name('_PRT', routingTable()),
  );
  const sleepState = (name: string, type: number): Uint8Array => aml.name(name, aml.pack(type, type, 0, 0));
  return aml.terms(
    aml.scope('_PR', aml.processor('CPU0', 0)),
    aml.scope('_SB', hostBridge),
    sleepState('_S3', SleepType.Suspend),
    sleepState('_S4', SleepType.Hibernate),
    sleepState('_S5', SleepType.Off),
  );
}
