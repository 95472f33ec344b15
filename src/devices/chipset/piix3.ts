// Function 0 of the 82371SB: PCI interrupt routing, the reset and A20 ports, and the coprocessor error latch.
import type { IrqLine } from '../../hardware/irq.ts';
import type { PciFunction } from '../../hardware/pci.ts';
import type { PortBus } from '../../hardware/ports.ts';
import type { Part } from '../../hardware/state.ts';
import { INTEL } from './i440fx.ts';
import { type Interrupts, ISA_IRQS } from './interrupts.ts';
import { type PciBus, PIRQ_COUNT } from './pci-bus.ts';

export const PIRQ_ROUTE = 0x60;
export const ROUTE_DISABLED = 0x80;
export const RESET_CONTROL_PORT = 0xcf9;
export const ResetControl = { Hard: 0x02, Reset: 0x04 } as const;

const FAST_A20_PORT = 0x92;
const FastA20 = { Reset: 0x01, A20: 0x02 } as const;
const COPROCESSOR_PORT = 0xf0;
const COPROCESSOR_IRQ = 13;
const DEVSEL_MEDIUM = 0x0200;

/** Registers that do not reset to zero, from section 2.2 of the data sheet. None has an effect here. */
const DEFAULTS = {
  0x4c: 0x4d,
  0x4e: 0x03,
  0x69: 0x02,
  0x70: 0x80,
  0x76: 0x0c,
  0x77: 0x0c,
  0x78: 0x02,
  0xa0: 0x08,
  0xa8: 0x0f,
};

export interface Piix3Options {
  ports: PortBus;
  pci: PciBus;
  interrupts: Interrupts;
  setA20(enabled: boolean): void;
  resetSystem(): void;
}

export class Piix3 implements Part, PciFunction {
  readonly name = 'piix3';
  readonly version = 1;
  readonly state = { resetControl: 0, fastA20: 0 };
  readonly vendorId = INTEL;
  readonly deviceId = 0x7000;
  readonly classCode = 0x060100;
  readonly status = DEVSEL_MEDIUM;
  /** FERR#. */
  readonly coprocessorError: IrqLine;
  readonly #routes = new Uint8Array(PIRQ_COUNT);

  constructor({ ports, pci, interrupts, setA20, resetSystem }: Piix3Options) {
    const { state } = this;
    ports.map(RESET_CONTROL_PORT, 1, {
      read: () => state.resetControl,
      write: (_, value) =>
        value & ResetControl.Reset ? resetSystem() : (state.resetControl = value & ResetControl.Hard),
    });
    ports.map(FAST_A20_PORT, 1, {
      read: () => state.fastA20,
      write: (_, value) => {
        const rising = value & ~state.fastA20;
        state.fastA20 = value;
        setA20(Boolean(value & FastA20.A20));
        if (rising & FastA20.Reset) resetSystem();
      },
    });
    this.coprocessorError = interrupts.line(COPROCESSOR_IRQ);
    ports.map(COPROCESSOR_PORT, 1, { write: () => this.coprocessorError(false) });

    const drive = interrupts.source();
    pci.onInterruptChange = () => {
      const levels = pci.pirqLevels;
      const raised = this.#routes.filter((_, pirq) => levels & (1 << pirq));
      for (let irq = 0; irq < ISA_IRQS; irq++) drive(irq, raised.includes(irq));
    };
  }

  reset(): void {
    this.state.resetControl = 0;
    this.state.fastA20 &= ~FastA20.Reset;
  }

  resetConfig(config: Uint8Array): void {
    Object.assign(config, DEFAULTS).fill(ROUTE_DISABLED, PIRQ_ROUTE, PIRQ_ROUTE + PIRQ_COUNT);
  }

  configChanged(config: Uint8Array): void {
    this.#routes.set(config.subarray(PIRQ_ROUTE, PIRQ_ROUTE + PIRQ_COUNT));
  }
}
