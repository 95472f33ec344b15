import type { Clock } from '../../hardware/clock.ts';
import type { IrqLine } from '../../hardware/irq.ts';
import type { MemoryBus } from '../../hardware/memory.ts';
import type { PortBus } from '../../hardware/ports.ts';
import type { Part } from '../../hardware/state.ts';
import { IO_APIC_PINS, IoApic } from './io-apic.ts';
import { LocalApic } from './local-apic.ts';
import { Pic } from './pic.ts';

export const ISA_IRQS = 16;
/** The timer's IRQ 0 reaches the I/O APIC on this pin. Every other IRQ has the pin of its own number. */
export const TIMER_PIN = 2;

export interface InterruptOptions {
  ports: PortBus;
  memory: MemoryBus;
  clock: Clock;
  /** The processor's INTR and NMI pins. */
  interrupt: IrqLine;
  nmi(): void;
}

/** The wires from the devices to the 8259s and the I/O APIC, and from those through the local APIC. */
export class Interrupts implements Part {
  readonly name = 'interrupts';
  readonly version = 1;
  /** For each IRQ, a bit for each source that holds it high. */
  readonly state = { sources: new Int32Array(ISA_IRQS) };
  readonly pic: Pic;
  readonly ioApic: IoApic;
  readonly localApic: LocalApic;
  /** How often each IRQ has risen. */
  readonly counts: number[] = Array.from({ length: IO_APIC_PINS }, () => 0);
  /** Sees each change of an IRQ. */
  observer: ((irq: number, level: boolean) => void) | undefined;
  #sourceCount = 0;

  constructor({ ports, memory, clock, interrupt, nmi }: InterruptOptions) {
    const acknowledgeExternal = (): number => this.pic.acknowledge();
    const endOfInterrupt = (vector: number): void => this.ioApic.endOfInterrupt(vector);
    this.localApic = new LocalApic({ memory, clock, interrupt, nmi, acknowledgeExternal, endOfInterrupt });
    this.ioApic = new IoApic({ memory, acknowledgeExternal, send: (entry, to) => this.localApic.receive(entry, to) });
    this.pic = new Pic(ports, (level) => this.localApic.setExternal(level));
  }

  reset(): void {
    this.state.sources.fill(0);
  }

  /** A new wire to an IRQ. Several devices may share one. */
  line(irq: number): IrqLine {
    const drive = this.source();
    return (level) => drive(irq, level);
  }

  /** A new source that can drive any IRQ. */
  source(): (irq: number, level: boolean) => void {
    const bit = 1 << this.#sourceCount++;
    const { sources } = this.state;
    return (irq, level) => {
      const before = sources[irq];
      sources[irq] = level ? before | bit : before & ~bit;
      if (!before !== !sources[irq]) this.#changed(irq, level);
    };
  }

  #changed(irq: number, level: boolean): void {
    if (level) this.counts[irq]++;
    this.pic.setIrq(irq, level);
    this.ioApic.setPin(irq || TIMER_PIN, level);
    this.observer?.(irq, level);
  }
}
