import type { MemoryBlock } from '../../hardware/arena.ts';
import type { Part } from '../../hardware/state.ts';
import { Dma } from './dma.ts';
import { FwCfg } from './fw-cfg.ts';
import { I440fx } from './i440fx.ts';
import { type InterruptOptions, Interrupts } from './interrupts.ts';
import type { IoApic } from './io-apic.ts';
import type { LocalApic } from './local-apic.ts';
import { PciBus } from './pci-bus.ts';
import type { Pic } from './pic.ts';
import { Piix3 } from './piix3.ts';
import { Pit } from './pit.ts';
import { PowerManagement, SCI_IRQ, type SleepKind } from './power.ts';
import { Rtc } from './rtc.ts';

export const PIIX_SLOT = 1;
export const TIMER_IRQ = 0;
export const RTC_IRQ = 8;

export interface ChipsetOptions extends InterruptOptions {
  ram: MemoryBlock;
  bios: MemoryBlock;
  /** Whether the power management function is there. */
  acpi: boolean;
  /** What the real-time clock shows at first, in milliseconds since 1970. */
  rtcStart: number;
  rtcChanged(offset: number): void;
  setA20(enabled: boolean): void;
  resetSystem(): void;
  sleep(kind: SleepKind): void;
}

/** The chips that are soldered to the board, wired to each other. */
export class Chipset {
  readonly interrupts: Interrupts;
  readonly pic: Pic;
  readonly ioApic: IoApic;
  readonly localApic: LocalApic;
  readonly irqCounts: readonly number[];
  readonly pci: PciBus;
  readonly piix3: Piix3;
  readonly power: PowerManagement;
  readonly pit: Pit;
  readonly rtc: Rtc;
  readonly dma: Dma;
  readonly fwCfg: FwCfg;
  readonly #hostBridge: I440fx;

  constructor(options: ChipsetOptions) {
    const { ports, memory, clock, setA20, resetSystem, sleep } = options;
    const interrupts = (this.interrupts = new Interrupts(options));
    ({ pic: this.pic, ioApic: this.ioApic, localApic: this.localApic, counts: this.irqCounts } = interrupts);
    const pci = (this.pci = new PciBus(ports, memory));
    this.#hostBridge = new I440fx(memory, options.ram, options.bios);
    this.piix3 = new Piix3({ ports, pci, interrupts, setA20, resetSystem });
    this.power = new PowerManagement({ ports, clock, sci: interrupts.line(SCI_IRQ), sleep });
    this.pit = new Pit(ports, clock, interrupts.line(TIMER_IRQ));
    const irq = interrupts.line(RTC_IRQ);
    this.rtc = new Rtc({ ports, clock, irq, start: options.rtcStart, onChange: options.rtcChanged });
    this.dma = new Dma(ports, memory);
    this.fwCfg = new FwCfg(ports, memory);

    pci.plug(0, 0, this.#hostBridge);
    pci.plug(PIIX_SLOT, 0, this.piix3);
    if (options.acpi) pci.plug(PIIX_SLOT, 3, this.power);
  }

  /** In the order of their reset: the interrupt controllers come before what drives them. */
  get parts(): Part[] {
    const { interrupts, localApic, ioApic, pic, pci, piix3, power, pit, rtc, dma, fwCfg } = this;
    return [
      interrupts,
      localApic,
      ioApic,
      pic,
      pci,
      this.#hostBridge,
      piix3,
      power,
      pit,
      rtc,
      dma,
      fwCfg,
      ...pci.functions,
    ];
  }
}
