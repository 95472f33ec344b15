// QEMU's small ISA devices for test kernels. None has any state.
import type { Chardev } from '../../hardware/chardev.ts';
import type { PortHandler } from '../../hardware/ports.ts';

export const PanicEvent = { Panicked: 1, CrashLoaded: 2 } as const;

/** isa-debugcon: each byte written goes to a chardev. Guests detect it by what it reads as. */
export function debugConsole(chardev: Chardev, readback: number): PortHandler {
  chardev.attach({ room: () => Infinity, receive: () => {} });
  return { read: () => readback, write: (_, value) => chardev.writeByte(value) };
}

/** isa-debug-exit: the status is always odd, so that it cannot be mistaken for a normal exit. */
export function debugExit(exit: (status: number) => void): PortHandler {
  return { width: 4, read: () => 0, write: (_, value) => exit(((value << 1) | 1) & 0xff) };
}

/** pvpanic: reads as the events that it offers. */
export function panicPort(events: number, panicked: () => void, crashLoaded: () => void): PortHandler {
  return {
    read: () => events,
    write: (_, value) => {
      if (value & PanicEvent.Panicked) panicked();
      else if (value & PanicEvent.CrashLoaded) crashLoaded();
    },
  };
}
