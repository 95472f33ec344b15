import type { MemoryBus } from '../hardware/memory.ts';
import type { PortBus } from '../hardware/ports.ts';

/** What the CPU needs from the board that it sits on. Any of these may be called in the middle of `Cpu.run`. */
export interface Board {
  readonly memory: MemoryBus;
  readonly ports: PortBus;
  /** Nanoseconds of guest time. The time-stamp counter runs at 1 GHz. */
  now(): number;
  /** The interrupt-acknowledge cycle: returns the vector. The board then updates `Cpu.setInterruptLine`. */
  acknowledgeInterrupt(): number;
  /** The local APIC's side of IA32_APIC_BASE and CR8. `taskPriority` is the whole 8-bit TPR. */
  readonly apic: { base: number; taskPriority: number };
  /** A triple fault. `Cpu.run` returns straight afterwards, and the board should reset. */
  shutdown(): void;
  /** FERR#: an unmasked x87 exception while CR0.NE is clear. A PC raises IRQ 13. */
  floatingPointError(): void;
  /** Something that the user may want to know of, such as an instruction that we lack. */
  log(message: string): void;
}
