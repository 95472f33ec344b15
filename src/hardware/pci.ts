import type { MemoryBlock } from './arena.ts';
import type { IrqLine } from './irq.ts';
import type { MmioHandler } from './memory.ts';
import type { PortHandler } from './ports.ts';

/** What a base address register decodes. Sizes are powers of two; memory ones are at least a page. */
export type PciBar =
  | { kind: 'io'; size: number; handler: PortHandler }
  | { kind: 'mmio'; size: number; handler: MmioHandler }
  | { kind: 'memory'; block: MemoryBlock; prefetchable?: boolean };

/** How a device describes one PCI function. The bus keeps its configuration space and maps its BARs. */
export interface PciFunction {
  vendorId: number;
  deviceId: number;
  /** Base class, subclass and programming interface, such as 0x010180. */
  classCode: number;
  revision?: number;
  /** Bits that the status register always has. */
  status?: number;
  /** 1 for INTA. */
  interruptPin?: number;
  bars?: Partial<Record<0 | 1 | 2 | 3 | 4 | 5, PciBar>>;
  rom?: MemoryBlock;
  /** Sets the device-specific registers, from 0x40 up, after a reset has zeroed them. */
  resetConfig?(config: Uint8Array): void;
  /** Called after a write to configuration space, after a reset and after a load. */
  configChanged?(config: Uint8Array): void;
}

/** What the bus gives a function that is plugged into it. */
export interface PciSlot {
  readonly config: Uint8Array;
  readonly irq: IrqLine;
}
