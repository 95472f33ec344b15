// The VGA on its own against QEMU's, access by access and pixel by pixel.
import fc from 'fast-check';
import { afterEach, beforeEach, expect, test } from 'vitest';
import {
  type Access,
  attribute,
  crtc,
  graphics,
  LFB,
  MMIO,
  MODE_NAMES,
  noise,
  sequencer,
  setMode,
  setVbeMode,
  vbe,
  vgaRig,
} from '../../src/devices/vga/testing/rig.ts';
import { launch, QEMU, type TestMachine } from '../support/machine.ts';
import { expectSamePicture, screendump } from './screen.ts';

let qemu: TestMachine;
let rig: ReturnType<typeof vgaRig>;

beforeEach(async () => {
  rig = vgaRig();
  qemu = await launch(QEMU, ['-S'], { qtest: true });
  for (const [register, value] of [
    [0x10, LFB],
    [0x18, MMIO],
    [0x04, 3],
  ]) {
    await qemu.qtestAll([`outl 0xcf8 ${0x80001000 + register}`, `outl 0xcfc ${value}`]);
  }
});
afterEach(() => qemu.close());

async function both(accesses: Access[]) {
  const theirs = await qemu.qtestAll(accesses.map((access) => access.join(' ')));
  rig.run(accesses).forEach((value, index) => {
    // Retrace has real timing here, and none in QEMU.
    if (value === undefined || accesses[index][1] === 0x3da || value === Number(theirs[index])) return;
    const recent = accesses.slice(Math.max(0, index - 8), index + 1).map(([op, ...rest]) => [op, rest.map(hex)]);
    expect(hex(value), recent.join(' | ')).toBe(hex(Number(theirs[index])));
  });
}

async function fill(length: number) {
  const bytes = noise(length);
  rig.memory.write(LFB, bytes);
  await qemu.qtest(`b64write ${LFB} ${length} ${Buffer.from(bytes).toString('base64')}`);
}

async function samePicture() {
  const { width, height, pixels } = rig.vga.screenshot();
  expectSamePicture({ width, height, rgb: pixels.filter((_, index) => index % 4 < 3) }, await screendump(qemu));
}

const hex = (value?: number) => value?.toString(16);
const byte = fc.nat(255);
const sample = (step: fc.Arbitrary<Access[]>, numRuns: number) => fc.sample(step, { seed: 1, numRuns }).flat();
const NO_CURSOR = crtc(0x0a, 0x20);

test.each(MODE_NAMES)('draws %s, also scrolled and with a wider pitch', async (mode) => {
  await fill(256 << 10);
  await both([...setMode(mode), ...NO_CURSOR]);
  await samePicture();
  if (!mode.startsWith('cga')) await both([...crtc(0x0c, 0x12), ...crtc(0x0d, 0x34), ...crtc(0x13, 0x30)]);
  await both([...attribute(0x14, 0x0d), ...attribute(3, 0x3a)]);
  await samePicture();
});

test.each(['vga640', 'modeX', 'ega320'] as const)('splits the screen in %s', async (mode) => {
  await fill(256 << 10);
  await both([...setMode(mode), ...crtc(0x0c, 0x20), ...crtc(0x18, 0x2b)]);
  await both(crtc(9, rig.vga.state.crtc[9] & ~0x40));
  await samePicture();
});

test('draws text from two fonts, and masks planes', async () => {
  await fill(256 << 10);
  await both([
    ...setMode('80x25'),
    ...NO_CURSOR,
    ...sequencer(3, 0x1b),
    ...attribute(0x10, 0x80),
    ...attribute(0x14, 6),
  ]);
  await samePicture();
  await both([...setMode('vga640'), ...attribute(0x12, 0x05)]);
  await samePicture();
});

test.each([4, 8, 15, 16, 24, 32])('draws VBE at %i bits', async (depth) => {
  await both(setVbeMode(320, 200, depth, depth === 8 ? 0x60 : 0x40));
  await fill(512 << 10);
  await samePicture();
  await both([...vbe(6, 400), ...vbe(8, 16), ...vbe(9, 33)]);
  await samePicture();
});

test('draws a big-endian frame buffer', async () => {
  await both([...setVbeMode(320, 200, 32), ['writel', MMIO + 0x604, 0xbebebebe], ['readl', MMIO + 0x604]]);
  await fill(256 << 10);
  await samePicture();
});

test('keeps registers as QEMU does, through ports and through BAR 2', async () => {
  const ports = [0x3b4, 0x3b5, 0x3d4, 0x3d5, ...Array.from({ length: 16 }, (_, index) => 0x3c0 + index)];
  // QEMU has no pixel mask register.
  const port = fc.constantFrom(...ports.filter((number) => number !== 0x3c6));
  const step = fc.tuple(port, fc.oneof(fc.nat(0x18), byte), fc.nat(5)).map(([number, value, kind]): Access[] => {
    if (kind === 0 && number >= 0x3c0) return [['readb', MMIO + 0x400 + number - 0x3c0]];
    if (kind === 1 && number >= 0x3c0) return [['writeb', MMIO + 0x400 + number - 0x3c0, value]];
    return [kind < 4 ? ['inb', number] : ['outb', number, value]];
  });
  await both([...sample(step, 20_000), ['readl', MMIO + 0x600], ['readl', MMIO + 0x604], ['readl', MMIO]]);
});

test('corrects VBE registers as QEMU does', async () => {
  const value = fc.oneof(
    fc.constantFrom(0, 1, 2, 4, 8, 15, 16, 24, 32, 0x81, 0xc1, 0xb0c3),
    fc.nat(2000),
    fc.nat(0xffff),
  );
  const readBack: Access[] = [
    ...Array.from({ length: 11 }, (_, index): Access => ['readw', MMIO + 0x500 + index * 2]),
    ...[1, 7, 9, 0x12, 0x13, 0x17, 0x18].flatMap((index): Access[] => [
      ['outb', 0x3d4, index],
      ['inb', 0x3d5],
    ]),
    ['inw', 0x1cf],
  ];
  const step = fc.tuple(fc.nat(11), value).map(([index, written]) => [...vbe(index, written), ...readBack]);
  await both([...setMode('80x25'), ...sample(step, 1000)]);
});

test('moves bytes as QEMU does in every read mode, write mode and memory map', async () => {
  const address = fc.tuple(fc.constantFrom(0xa0000, 0xb0000, 0xb8000), fc.nat(40)).map(([base, at]) => base + at);
  const width = fc.constantFrom('b', 'b', 'w', 'l');
  const mask = { b: 0xff, w: 0xffff, l: 0xffffffff } as Record<string, number>;
  const step = fc.oneof(
    // QEMU ignores the bit that chains odd planes to even ones.
    fc.tuple(fc.nat(8), byte).map(([index, value]) => graphics(index, index === 6 ? value & ~2 : value)),
    fc.tuple(fc.constantFrom(2, 2, 4), byte).map(([index, value]) => sequencer(index, value)),
    fc.tuple(width, address).map(([size, at]): Access[] => [[`read${size}`, at]]),
    fc.tuple(width, address, fc.integer()).map(([size, at, value]): Access[] => {
      return [[`write${size}`, at, (value & mask[size]) >>> 0]];
    }),
  );
  await fill(512 << 10);
  await both([...setMode('vga640'), ...sample(step, 20_000)]);
  expect((await qemu.readMemory(LFB, 512 << 10)).equals(rig.vga.vram.bytes.subarray(0, 512 << 10))).toBe(true);
});

test('reaches VBE banks through the window', async () => {
  await both(setVbeMode(1024, 768, 16, 0));
  for (const bank of [0, 1, 17, 255, 257]) {
    await both([...vbe(5, bank), ['writel', 0xafffc, 0x1000 + bank], ['readl', LFB + (bank % 256) * 0x10000 + 0xfffc]]);
    await both([
      ['readl', 0xafffc],
      ['readl', 0xb0000],
    ]);
  }
});
