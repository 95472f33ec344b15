// The ISA devices that a machine may or may not have.
import type { Chipset } from '../../devices/chipset/chipset.ts';
import { debugConsole, debugExit, panicPort } from '../../devices/chipset/debug-ports.ts';
import { Uart, UART_PORT_COUNT } from '../../devices/serial/uart.ts';
import type { Chardev } from '../../hardware/chardev.ts';
import { u16 } from '../bytes.ts';
import { ConfigError, type Options } from '../config.ts';
import type { Device } from './registry.ts';
import type { Site } from './site.ts';

const COM_PORTS = [
  { iobase: 0x3f8, irq: 4 },
  { iobase: 0x2f8, irq: 3 },
  { iobase: 0x3e8, irq: 4 },
  { iobase: 0x2e8, irq: 3 },
];

export class IsaDevices {
  readonly uarts: Uart[] = [];

  constructor(
    private readonly site: Site,
    private readonly chipset: Chipset,
  ) {}

  /** Adds a device from -device. */
  add(options: Options): void {
    const { registry, ports, control } = this.site;
    switch (options.driver) {
      case 'isa-serial':
        return this.addSerial(registry.requested('isa-serial', options));
      case 'isa-debugcon': {
        const { chardev, iobase, readback } = registry.requested('isa-debugcon', options).properties;
        ports.map(iobase, 1, debugConsole(this.#chardev(chardev), readback));
        break;
      }
      case 'isa-debug-exit': {
        const { iobase, iosize } = registry.requested('isa-debug-exit', options).properties;
        ports.map(
          iobase,
          iosize,
          debugExit((status) => control.exit(status)),
        );
        break;
      }
      case 'pvpanic':
        return this.#addPanicPort(registry.requested('pvpanic', options));
      case 'isa-fdc':
        throw new ConfigError('The board has its floppy controller already; set its properties with -global');
      default:
        throw new ConfigError(`'${options.driver}' is not a valid device model name`);
    }
  }

  addSerial({ properties }: Device<'isa-serial'>): void {
    const { ports, clock, platformDevices } = this.site;
    const index = properties.index ?? this.uarts.length;
    if (index >= COM_PORTS.length)
      throw new ConfigError(`Max. supported number of ISA serial ports is ${COM_PORTS.length}`);
    const name = `serial${index}`;
    if (this.uarts.some((uart) => uart.name === name))
      throw new ConfigError(`There are two serial ports with index ${index}`);
    const { iobase = COM_PORTS[index].iobase, irq = COM_PORTS[index].irq } = properties;
    const uart = new Uart({
      name,
      clock,
      irq: this.chipset.interrupts.line(irq),
      chardev: this.#chardev(properties.chardev),
    });
    ports.map(iobase, UART_PORT_COUNT, uart);
    this.uarts.push(uart);
    platformDevices.push({
      name: `COM${index + 1}`,
      id: 'PNP0501',
      unit: index + 1,
      ports: [[iobase, UART_PORT_COUNT]],
      irq,
    });
  }

  #addPanicPort({ properties: { ioport, events } }: Device<'pvpanic'>): void {
    const { ports, control, platformDevices } = this.site;
    const crashLoaded = (): void => control.events.emit('GUEST_CRASHLOADED', { action: 'run' });
    ports.map(
      ioport,
      1,
      panicPort(events, () => control.panic(), crashLoaded),
    );
    this.chipset.fwCfg.addFile('etc/pvpanic-port', Uint8Array.from(u16(ioport)));
    platformDevices.push({ name: 'PEVT', id: 'QEMU0001', ports: [[ioport, 1]] });
  }

  #chardev(id: string | undefined): Chardev {
    if (!id) throw new ConfigError("Property 'chardev' is missing");
    return this.site.host.chardevs.get(id);
  }
}
