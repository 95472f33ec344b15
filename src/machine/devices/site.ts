import type { Clock } from '../../hardware/clock.ts';
import type { MemoryBus } from '../../hardware/memory.ts';
import type { PortBus } from '../../hardware/ports.ts';
import type { Tracer } from '../../hardware/trace.ts';
import type { PlatformDevice } from '../acpi/dsdt.ts';
import type { MachineHost } from '../host.ts';
import type { RunControl } from '../run-control.ts';
import type { DeviceRegistry } from './registry.ts';

/** What a device finds on the board that it is added to. */
export interface Site {
  readonly host: MachineHost;
  readonly control: RunControl;
  readonly ports: PortBus;
  readonly memory: MemoryBus;
  readonly clock: Clock;
  readonly tracer: Tracer;
  readonly registry: DeviceRegistry;
  /** For the ACPI tables. */
  readonly platformDevices: PlatformDevice[];
}
