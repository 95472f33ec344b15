import { Arena } from '../../../hardware/arena.ts';
import { GuestClock } from '../../../hardware/clock.ts';
import { MemoryBus } from '../../../hardware/memory.ts';
import { type AccessSize, PortBus } from '../../../hardware/ports.ts';
import { Vga, VIDEO_MEMORY_SIZE } from '../vga.ts';

export const LFB = 0xe0000000;
export const MMIO = 0xf0000000;

/** A port or memory access, in the words of qtest: `['outb', 0x3c2, 0x67]`. */
export type Access = [operation: string, address: number, value?: number];

const SIZES: Record<string, AccessSize> = { b: 1, w: 2, l: 4 };

/** A VGA with its BARs mapped, and a clock that moves only by `advance`. */
export function vgaRig() {
  const memory = new MemoryBus(new Arena(VIDEO_MEMORY_SIZE));
  const ports = new PortBus();
  const clock = new GuestClock(() => 0);
  const vga = new Vga({ memory, ports, clock });
  memory.map({ base: LFB, size: VIDEO_MEMORY_SIZE, block: vga.vram });
  memory.map({ base: MMIO, size: 4096, handler: (vga.bars![2] as any).handler });
  vga.reset();

  /** Gives what each access read. */
  const run = (accesses: Access[]) =>
    accesses.map(([operation, address, value]) => {
      const size = SIZES[operation.at(-1)!];
      if (operation.startsWith('in')) return ports.read(address, size);
      if (operation.startsWith('read')) return memory.readValue(address, size);
      if (operation.startsWith('out')) ports.write(address, value!, size);
      else memory.writeValue(address, value!, size);
      return undefined;
    });
  return { vga, memory, clock, run };
}

const indexed = (port: number) => (index: number, value: number) => [['outw', port, index | (value << 8)]] as Access[];
export const sequencer = indexed(0x3c4);
export const graphics = indexed(0x3ce);
export const crtc = indexed(0x3d4);
export const attribute = (index: number, value: number): Access[] => [
  ['outb', 0x3c0, index | 0x20],
  ['outb', 0x3c0, value],
];
export const vbe = (index: number, value: number): Access[] => [
  ['outw', 0x1ce, index],
  ['outw', 0x1cf, value],
];

/** The standard modes: miscellaneous output, sequencer 1 to 4, graphics 5 and 6, attribute 10h and 12h, and the CRTC. */
const MODES = {
  '40x25': '67 08030002 100e 0c0f 2d2728902ba0bf1f004f0d0e000000009c8e8f141f96b9a3ff',
  '80x25': '67 00030002 100e 0c0f 5f4f50825581bf1f004f0d0e000000009c8e8f281f96b9a3ff',
  '80x60': 'e3 01030002 100e 0c0f 5f4f508254800b3e0047060700000000ea8cdf281fe704a3ff',
  cga4: '63 09030002 300f 0103 2d2728902b80bf1f00c10000000000009c8e8f140096b9a2ff',
  cga2: '63 01010006 000d 0101 5f4f50825480bf1f00c10000000000009c8e8f280096b9c2ff',
  ega320: '63 090f0006 0005 010f 2d2728902b80bf1f00c00000000000009c8e8f140096b9e3ff',
  vga640: 'e3 010f0006 0005 010f 5f4f508254800b3e0040000000000000ea8cdf2800e704e3ff',
  mode13: '63 010f000e 4005 410f 5f4f50825480bf1f00410000000000009c8e8f284096b9a3ff',
  modeX: 'e3 010f0006 4005 410f 5f4f508254800d3e0041000000000000eaacdf2800e706e3ff',
};
export type ModeName = keyof typeof MODES;
export const MODE_NAMES = Object.keys(MODES) as ModeName[];

/** Sets a mode with a palette in which colour 0 is black and all colours differ. */
export function setMode(name: ModeName): Access[] {
  const [misc, seq, gr, ar, cr] = MODES[name].split(' ').map((hex) => [...Buffer.from(hex, 'hex')]);
  const dac = Array.from({ length: 256 }, (_, color) => [color & 63, (color >> 6) * 21, (color * 11) & 63]).flat();
  return [
    ...vbe(4, 0),
    ['outb', 0x3c2, misc[0]],
    ['inb', 0x3da],
    ...seq.flatMap((value, index) => sequencer(index + 1, value)),
    ...[0, 0, 0, 0, 0, ...gr, 0x0f, 0xff].flatMap((value, index) => graphics(index, value)),
    ...crtc(0x11, 0),
    ...cr.flatMap((value, index) => crtc(index, value)),
    ...[...Array(16).keys(), ar[0], 0, ar[1], name === '80x25' ? 8 : 0, 0].flatMap((value, at) => attribute(at, value)),
    ['outb', 0x3c8, 0],
    ...dac.map((level): Access => ['outb', 0x3c9, level]),
  ];
}

export const setVbeMode = (width: number, height: number, depth: number, flags = 0x40): Access[] => [
  ...setMode('vga640'),
  ...[width, height, depth, flags | 1].flatMap((value, index) => vbe(index + 1, value)),
];

/** Repeatable bytes without a pattern. */
export function noise(length: number, seed = 1) {
  return new Uint8Array(length).map(() => (seed = Math.imul(seed, 1664525) + 1013904223) >>> 24);
}
