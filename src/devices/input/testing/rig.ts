import { Arena } from '../../../hardware/arena.ts';
import { GuestClock } from '../../../hardware/clock.ts';
import { MemoryBus } from '../../../hardware/memory.ts';
import { PortBus } from '../../../hardware/ports.ts';
import { I8042 } from '../i8042.ts';
import { Keyboard } from '../keyboard.ts';
import { Mouse } from '../mouse.ts';

export const DATA = 0x60;
export const COMMAND = 0x64;

/** A controller with both devices, a page of RAM and a clock that moves only by `advance`. */
export function inputRig() {
  const memory = new MemoryBus(new Arena(4096));
  memory.map({ base: 0, size: 4096, block: memory.arena.allocate('ram', 4096) });
  const clock = new GuestClock(() => 0);
  const ports = new PortBus();
  const keyboard = new Keyboard({ clock, memory });
  const mouse = new Mouse();
  const lines = { keyboard: [] as boolean[], mouse: [] as boolean[], a20: true, resets: 0 };
  const edges = (levels: boolean[]) => (level: boolean) =>
    void (level !== (levels.at(-1) ?? false) && levels.push(level));
  const controller = new I8042({
    ports,
    keyboard,
    mouse,
    keyboardIrq: edges(lines.keyboard),
    mouseIrq: edges(lines.mouse),
    setA20: (enabled) => (lines.a20 = enabled),
    resetSystem: () => lines.resets++,
  });
  const parts = [controller, keyboard, mouse];
  for (const part of parts) part.reset();

  function command(code: number, data?: number) {
    ports.write(COMMAND, code, 1);
    if (data !== undefined) ports.write(DATA, data, 1);
  }
  function drain() {
    const bytes: number[] = [];
    while (ports.read(COMMAND, 1) & 1) bytes.push(ports.read(DATA, 1));
    return bytes;
  }
  return { memory, clock, ports, keyboard, mouse, lines, parts, command, drain };
}
