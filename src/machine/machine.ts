import { GIB, KIB, MIB, roundUp } from '../block/bytes.ts';
import type { Drive, DriveEvent } from '../block/drive.ts';
import { messageOf } from '../block/error.ts';
import type { BlockGraph } from '../block/graph.ts';
import type { Cpu } from '../cpu/cpu.ts';
import type { Chipset } from '../devices/chipset/chipset.ts';
import type { PciBus } from '../devices/chipset/pci-bus.ts';
import type { Keyboard } from '../devices/input/keyboard.ts';
import type { Mouse } from '../devices/input/mouse.ts';
import type { Vga } from '../devices/vga/vga.ts';
import type { MemoryBlock } from '../hardware/arena.ts';
import type { GuestClock } from '../hardware/clock.ts';
import type { MemoryBus } from '../hardware/memory.ts';
import type { PortBus } from '../hardware/ports.ts';
import type { Part } from '../hardware/state.ts';
import type { Tracer } from '../hardware/trace.ts';
import { Board } from './board.ts';
import { checkBootOrder, setBootOrder } from './boot/cmos.ts';
import { loadRoms, type Roms } from './boot/roms.ts';
import type { Chardevs } from './chardevs.ts';
import { ConfigError, DEFAULT_MEMORY, type MachineConfig } from './config.ts';
import type { MachineHost } from './host.ts';
import type { MachineObject } from './object-tree.ts';
import { RunControl } from './run-control.ts';
import { RunLoop } from './run-loop.ts';

const MIN_MEMORY = 2 * MIB;
const MAX_MEMORY = 2 * GIB;
const MEMORY_UNIT = 8 * KIB;
const DEFAULT_BOOT_ORDER = 'cad';
const NIL_UUID = '00000000-0000-0000-0000-000000000000';
const MS_PER_SECOND = 1000;
const MS_PER_MINUTE = 60 * MS_PER_SECOND;

function checkConfig({ memory = DEFAULT_MEMORY, uuid = NIL_UUID, boot }: MachineConfig): void {
  if (!(memory >= MIN_MEMORY && memory <= MAX_MEMORY)) {
    throw new ConfigError(`Invalid memory size ${memory / MIB} MiB: the machine takes from 2 MiB to 2 GiB`);
  }
  if (uuid.replace(/[\da-f]/gi, '0') !== NIL_UUID)
    throw new ConfigError(`failed to parse UUID '${uuid}': wrong format`);
  for (const order of [boot?.order, boot?.once]) checkBootOrder(order ?? '');
}

/** If not, the real-time clock starts on a whole second and counts guest time alone, so its updates repeat from run to run. */
const rtcFollowsHost = ({ rtc, icount, stepped }: MachineConfig): boolean => rtc?.clock !== 'vm' && !icount && !stepped;

/** How far the real-time clock is ahead of the host's UTC, in milliseconds. */
function rtcBias({ rtc: { base = 'utc' } = {} }: MachineConfig, now: number): number {
  if (typeof base === 'number') return base - now;
  return base === 'localtime' ? -new Date(now).getTimezoneOffset() * MS_PER_MINUTE : 0;
}

/** A whole PC. It starts out in 'prelaunch', and runs from the first `resume`. */
export class Machine extends RunControl {
  readonly name: string | undefined;
  readonly uuid: string;
  readonly memorySize: number;
  readonly cpu: Cpu;
  readonly memory: MemoryBus;
  readonly ram: MemoryBlock;
  readonly ports: PortBus;
  readonly clock: GuestClock;
  readonly tracer: Tracer;
  readonly chipset: Chipset;
  readonly pci: PciBus;
  readonly vga: Vga;
  readonly keyboard: Keyboard;
  readonly mouse: Mouse;
  readonly drives: Drive[];
  readonly blocks: BlockGraph;
  readonly chardevs: Chardevs;
  /** The root of the tree that qom-list and qom-get show. */
  readonly objects: MachineObject;

  readonly #host: MachineHost;
  readonly #board: Board;
  readonly #loop: RunLoop;
  readonly #rtcBias: number;
  #bootOrder = '';
  /** What `-boot once` gives way to at the first reset. */
  #laterBootOrder: string | undefined;
  #closed: Promise<void> | undefined;

  /** Rejects with a message for the user if the configuration or a file is at fault, having closed what it opened. */
  static async create(config: MachineConfig, host: MachineHost): Promise<Machine> {
    let machine: Machine | undefined;
    try {
      checkConfig(config);
      machine = new Machine(config, host, await loadRoms(config, host));
      await machine.#populate();
      return machine;
    } catch (error) {
      await (machine ?? host.blocks).close();
      throw error;
    }
  }

  private constructor(
    readonly config: MachineConfig,
    host: MachineHost,
    roms: Roms,
  ) {
    super();
    this.#host = host;
    this.name = config.name;
    this.uuid = config.uuid?.toLowerCase() ?? NIL_UUID;
    this.memorySize = roundUp(config.memory ?? DEFAULT_MEMORY, MEMORY_UNIT);
    Object.assign(this.actions, config.actions);
    const wallTime = host.wallTime();
    const now = rtcFollowsHost(config) ? wallTime : wallTime - (wallTime % MS_PER_SECOND);
    this.#rtcBias = rtcBias(config, now);
    const wake = (): void => this.#loop.wake();
    const board = (this.#board = new Board({
      config,
      host,
      control: this,
      roms,
      memorySize: this.memorySize,
      rtcStart: now + this.#rtcBias,
      wake,
    }));
    ({
      cpu: this.cpu,
      memory: this.memory,
      ram: this.ram,
      ports: this.ports,
      clock: this.clock,
      tracer: this.tracer,
    } = board);
    ({ chipset: this.chipset, vga: this.vga, keyboard: this.keyboard, mouse: this.mouse } = board);
    ({ blocks: this.blocks, chardevs: this.chardevs } = host);
    this.pci = board.chipset.pci;
    this.drives = board.storage.drives;
    this.objects = board.registry.root;
    this.#loop = new RunLoop({
      cpu: this.cpu,
      clock: this.clock,
      time: board.time,
      host,
      ioBusy: () => this.drives.some((drive) => drive.io.busy),
      failed: (error) => {
        host.log(`internal error, the machine stops: ${(error instanceof Error && error.stack) || messageOf(error)}`);
        this.pause('internal-error');
      },
    });
  }

  /** Everything that has saved state, apart from the blocks of memory. */
  get parts(): Part[] {
    return this.#board.parts;
  }

  /** QEMU's drive letters. A change takes effect at the next reset. */
  get bootOrder(): string {
    return this.#bootOrder;
  }

  set bootOrder(order: string) {
    setBootOrder(this.chipset.rtc.state.cmos, order);
    this.#bootOrder = order;
    this.#laterBootOrder = undefined;
  }

  /** A date whose UTC fields are what the guest's clock shows. */
  rtcDate(): Date {
    return this.chipset.rtc.date();
  }

  /** Presses the ACPI power button. */
  powerDown(): void {
    this.events.emit('POWERDOWN');
    this.chipset.power.pressPowerButton();
  }

  nmi(): void {
    this.chipset.localApic.externalNmi();
  }

  /** Stops for good, and closes the drives once their writes are saved. Rejects if they could not be. */
  close(): Promise<void> {
    return (this.#closed ??= this.#close());
  }

  betweenInstructions(task: () => void): void {
    this.#loop.betweenInstructions(task);
  }

  protected setRunning(running: boolean): void {
    this.#loop.setRunning(running && !this.config.stepped);
    if (running) {
      if (rtcFollowsHost(this.config)) this.chipset.rtc.synchronize(this.#host.wallTime() + this.#rtcBias);
      // A request that fails again stops the machine again, which must come after this start has been announced.
      queueMicrotask(() => this.running && this.drives.forEach((drive) => drive.resume()));
    } else if (this.status !== 'io-error') {
      for (const drive of this.drives)
        drive.flush().catch((error) => this.#host.log(`${drive.label}: ${messageOf(error)}`));
    }
  }

  protected resetParts(kind: 'reset' | 'wakeup'): void {
    if (kind === 'reset' && this.#laterBootOrder !== undefined) this.bootOrder = this.#laterBootOrder;
    this.#board.reset(kind);
    this.#loop.wake();
  }

  async #populate(): Promise<void> {
    await this.#board.populate();
    const { order = DEFAULT_BOOT_ORDER, once } = this.config.boot ?? {};
    this.bootOrder = once ?? order;
    if (once !== undefined) this.#laterBootOrder = order;
    for (const drive of this.drives) {
      drive.io.alwaysWaits = this.#board.time.repeatable;
      drive.listen((event) => this.#driveEvent(event));
    }
  }

  #driveEvent(event: DriveEvent): void {
    if (event.type === 'waiting') this.#loop.yieldToIo();
    // BLOCK_IO_ERROR comes before STOP, and its listener after this one.
    if (event.type === 'io-error' && event.action === 'stop') queueMicrotask(() => this.pause('io-error'));
  }

  async #close(): Promise<void> {
    this.exit(0);
    const results = await Promise.allSettled(this.drives.map((drive) => drive.close()));
    await this.blocks.close();
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }
}
