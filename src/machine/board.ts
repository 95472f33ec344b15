// The PC: which parts there are, and how they are wired.
import { roundUp } from '../block/bytes.ts';
import { Cpu } from '../cpu/cpu.ts';
import { Chipset, RTC_IRQ } from '../devices/chipset/chipset.ts';
import { FW_CFG_PORT, FW_CFG_PORT_COUNT } from '../devices/chipset/fw-cfg.ts';
import type { SleepKind } from '../devices/chipset/power.ts';
import { I8042 } from '../devices/input/i8042.ts';
import { Keyboard } from '../devices/input/keyboard.ts';
import { Mouse } from '../devices/input/mouse.ts';
import { Vga, VIDEO_MEMORY_SIZE } from '../devices/vga/vga.ts';
import { Arena, MAY_HOLD_DATA, type MemoryBlock, PAGE_SIZE } from '../hardware/arena.ts';
import { GuestClock } from '../hardware/clock.ts';
import { MemoryBus } from '../hardware/memory.ts';
import { PortBus } from '../hardware/ports.ts';
import type { Part } from '../hardware/state.ts';
import { Tracer } from '../hardware/trace.ts';
import type { PlatformDevice } from './acpi/dsdt.ts';
import { describeMachine, noteSuspend } from './boot/cmos.ts';
import { configureFirmware } from './boot/firmware-config.ts';
import type { Roms } from './boot/roms.ts';
import { ConfigError, inContext, type MachineConfig } from './config.ts';
import { IsaDevices } from './devices/isa.ts';
import { isModel } from './devices/models.ts';
import { DeviceRegistry } from './devices/registry.ts';
import type { Site } from './devices/site.ts';
import { isDriveModel, Storage } from './devices/storage.ts';
import { CountedTime, type GuestTime, HostTime } from './guest-time.ts';
import type { MachineHost } from './host.ts';
import type { RunControl } from './run-control.ts';

const VGA_SLOT = 2;
const KEYBOARD_IRQ = 1;
const MOUSE_IRQ = 12;
const VGA_ROM_UNIT = 0x10000;
const SOLDERED = [
  'i440FX',
  'PIIX3',
  'i8257',
  'i8257',
  'isa-i8259',
  'isa-i8259',
  'ioapic',
  'isa-pit',
  'i8042',
  'port92',
  'VGA',
];

export interface BoardOptions {
  config: MachineConfig;
  host: MachineHost;
  control: RunControl;
  roms: Roms;
  memorySize: number;
  /** What the real-time clock shows at first. */
  rtcStart: number;
  /** The CPU has an interrupt to take. */
  wake(): void;
}

function createArena(capacity: number): Arena {
  try {
    return new Arena(capacity);
  } catch (error) {
    throw new ConfigError(`The host cannot provide ${Math.ceil(capacity / 2 ** 20)} MiB of memory`, { cause: error });
  }
}

function createRom(arena: Arena, name: string, bytes: Uint8Array, unit: number): MemoryBlock {
  const block = arena.allocate(name, roundUp(bytes.length, unit));
  block.bytes.set(bytes);
  return block;
}

export class Board implements Site {
  readonly host: MachineHost;
  readonly control: RunControl;
  readonly ports = new PortBus();
  readonly tracer = new Tracer();
  readonly memory: MemoryBus;
  readonly ram: MemoryBlock;
  readonly time: GuestTime;
  readonly clock: GuestClock;
  readonly registry: DeviceRegistry;
  readonly chipset: Chipset;
  readonly cpu: Cpu;
  readonly vga: Vga;
  readonly keyboard: Keyboard;
  readonly mouse = new Mouse();
  readonly storage: Storage;
  readonly platformDevices: PlatformDevice[] = [
    {
      name: 'KBD',
      id: 'PNP0303',
      ports: [
        [0x60, 1],
        [0x64, 1],
      ],
      irq: KEYBOARD_IRQ,
    },
    { name: 'MOU', id: 'PNP0F13', ports: [], irq: MOUSE_IRQ },
    { name: 'RTC', id: 'PNP0B00', ports: [[0x70, 8]], irq: RTC_IRQ },
    { name: 'FWCF', id: 'QEMU0002', ports: [[FW_CFG_PORT, FW_CFG_PORT_COUNT]] },
  ];

  readonly #config: MachineConfig;
  readonly #keyboardController: I8042;
  readonly #isa: IsaDevices;

  constructor({ config, host, control, roms, memorySize, rtcStart, wake }: BoardOptions) {
    this.#config = config;
    this.host = host;
    this.control = control;
    const { ports } = this;
    const arena = createArena(
      memorySize + VIDEO_MEMORY_SIZE + roms.bios.length + roundUp(roms.vgaBios.length, VGA_ROM_UNIT),
    );
    const memory = (this.memory = new MemoryBus(arena));
    this.ram = arena.allocate('pc.ram', memorySize);
    this.ram.takeDirtyPages(MAY_HOLD_DATA);
    const time = (this.time = config.icount
      ? new CountedTime(host, config.icount, () => this.cpu.instructions)
      : new HostTime(host));
    const clock = (this.clock = new GuestClock(() => time.read()));
    const { unattached, machine } = (this.registry = new DeviceRegistry(config.globals ?? []));
    unattached.addDevice('qemu64-x86_64-cpu').add('lapic', 'apic');
    for (const type of SOLDERED) unattached.addDevice(type);
    const rtcObject = unattached.addDevice('mc146818rtc');

    const setA20 = (enabled: boolean): void => this.cpu.setA20(enabled);
    const resetSystem = (): void => control.reset('guest-reset');
    const chipset = (this.chipset = new Chipset({
      ports,
      memory,
      clock,
      ram: this.ram,
      bios: createRom(arena, 'pc.bios', roms.bios, PAGE_SIZE),
      acpi: config.acpi ?? true,
      rtcStart,
      rtcChanged: (offset) => control.events.emit('RTC_CHANGE', { offset, 'qom-path': rtcObject.path }),
      interrupt: (level) => {
        this.cpu.setInterruptLine(level);
        if (level) wake();
      },
      nmi: () => {
        this.cpu.nmi();
        wake();
      },
      setA20,
      resetSystem,
      sleep: (kind) => this.#sleep(kind),
    }));
    const date = { type: 'struct tm', get: () => brokenDown(chipset.rtc.date()) };
    rtcObject.properties.set('date', date);
    machine.properties.set('rtc-time', date);

    this.cpu = this.#createCpu();
    this.vga = new Vga({ memory, ports, clock, rom: createRom(arena, 'vga.rom', roms.vgaBios, VGA_ROM_UNIT) });
    chipset.pci.plug(VGA_SLOT, 0, this.vga);
    const keyboard = (this.keyboard = new Keyboard({ clock, memory }));
    const [keyboardIrq, mouseIrq] = [KEYBOARD_IRQ, MOUSE_IRQ].map((irq) => chipset.interrupts.line(irq));
    this.#keyboardController = new I8042({
      ports,
      keyboard,
      mouse: this.mouse,
      keyboardIrq,
      mouseIrq,
      setA20,
      resetSystem,
    });
    this.storage = new Storage(this, chipset);
    this.#isa = new IsaDevices(this, chipset);
  }

  /** In the order of their reset. */
  get parts(): Part[] {
    const { clock, cpu, chipset, vga, keyboard, mouse, storage } = this;
    return [
      clock,
      cpu,
      ...chipset.parts,
      vga,
      keyboard,
      mouse,
      this.#keyboardController,
      storage.ide,
      storage.floppy,
      ...this.#isa.uarts,
    ];
  }

  /** Adds what the configuration asks for, and describes the result to the firmware. */
  async populate(): Promise<void> {
    const { registry, storage, chipset } = this;
    const config = this.#config;
    for (const { driver, property } of config.globals ?? []) {
      if (!isModel(driver)) this.host.log(`warning: global ${driver}.${property} has no effect`);
    }
    for (const [index, chardev] of (config.serial ?? []).entries()) {
      if (chardev === undefined) continue;
      await inContext('-serial', () =>
        this.#isa.addSerial(registry.builtIn('isa-serial', { chardev, index: String(index) })),
      );
    }
    await storage.open(config);
    for (const options of config.devices ?? []) {
      const { driver } = options;
      await inContext(`-device ${driver}`, () =>
        isDriveModel(driver) ? storage.attach(driver, registry.requested(driver, options)) : this.#isa.add(options),
      );
    }
    await configureFirmware(this, chipset, config, this.ram.size);
    this.reset('reset');
    describeMachine(chipset.rtc.state.cmos, this.ram.size, storage);
  }

  reset(kind: 'reset' | 'wakeup'): void {
    for (const part of this.parts) part.reset();
    this.cpu.setA20(true);
    noteSuspend(this.chipset.rtc.state.cmos, kind === 'wakeup');
    if (kind === 'wakeup') this.chipset.power.noteWakeUp();
  }

  #createCpu(): Cpu {
    const { memory, ports, clock, control, host } = this;
    const { localApic, piix3 } = this.chipset;
    const shutdown = (): void => {
      control.events.emit('tripleFault');
      control.reset('guest-reset');
    };
    return new Cpu(
      {
        memory,
        ports,
        apic: localApic,
        now: () => clock.now(),
        acknowledgeInterrupt: () => localApic.acknowledge(),
        shutdown,
        floatingPointError: () => piix3.coprocessorError(true),
        log: (message) => host.log(message),
      },
      { translate: this.#config.translate, exact: Boolean(this.#config.icount) },
    );
  }

  #sleep(kind: SleepKind): void {
    if (kind === 'Suspend') return this.control.suspend();
    if (kind === 'Hibernate') this.control.events.emit('SUSPEND_DISK');
    this.control.shutdown('guest-shutdown');
  }
}

/** C's struct tm, as QEMU's rtc-time property has it. */
const brokenDown = (date: Date): Record<string, number> => ({
  tm_year: date.getUTCFullYear() - 1900,
  tm_mon: date.getUTCMonth(),
  tm_mday: date.getUTCDate(),
  tm_hour: date.getUTCHours(),
  tm_min: date.getUTCMinutes(),
  tm_sec: date.getUTCSeconds(),
});
