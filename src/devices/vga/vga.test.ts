import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { PageMapBit } from '../../hardware/arena.ts';
import { NS_PER_MS } from '../../hardware/clock.ts';
import { loadParts, savePart } from '../../hardware/state.ts';
import { monitorEdid } from './edid.ts';
import {
  type Access,
  attribute,
  crtc,
  graphics,
  LFB,
  MODE_NAMES,
  type ModeName,
  noise,
  sequencer,
  setMode,
  setVbeMode,
  vbe,
  vgaRig,
} from './testing/rig.ts';
import type { Picture, Vga } from './vga.ts';

function rigIn(mode: ModeName, filled = false) {
  const rig = vgaRig();
  if (filled) rig.memory.write(LFB, noise(256 << 10));
  rig.run(setMode(mode));
  return rig;
}

const row = ({ width, pixels }: Picture, y: number) => [...new Int32Array(pixels.buffer, y * width * 4, width)];
const changedLines = (vga: Vga) => vga.render()?.bands.map(({ y, height }) => [y, height]);
const sameBytes = (a: Uint8ClampedArray, b: Uint8ClampedArray) => Buffer.from(a.buffer).equals(Buffer.from(b.buffer));

test('characters land in their cells after a guest chooses a write mode in text mode', () => {
  const { run } = rigIn('80x25');
  run([...graphics(5, 0), ['writeb', 0xb8002, 0x41], ['writeb', 0xb8003, 0x4f], ...graphics(5, 0x10)]);
  expect(run([['readl', 0xb8000]])).toEqual([0x4f410000]);
});

describe('updates', () => {
  test('cover only the text rows that changed, and a screenshot does not take them', () => {
    const { vga, run } = rigIn('80x25');
    expect(changedLines(vga)).toEqual([[0, 400]]);
    expect(vga.render()).toBeUndefined();
    run([['writew', 0xb8000 + 3 * 160, 0x0741]]);
    vga.screenshot();
    expect(changedLines(vga)).toEqual([[48, 16]]);
    vga.invalidate();
    expect(changedLines(vga)).toEqual([[0, 400]]);
  });

  test('cover only the pages of a frame buffer that were written', () => {
    const { vga, run } = vgaRig();
    run(setVbeMode(1024, 768, 32));
    vga.render();
    run([['writel', LFB + 100 * 4096, 1]]);
    expect(changedLines(vga)).toEqual([[100, 1]]);
  });

  test('always add up to the whole picture, whatever a guest writes', () => {
    const byte = fc.nat(255);
    const step = fc.oneof(
      fc.constantFrom(...MODE_NAMES).map(setMode),
      fc.tuple(fc.nat(400), fc.nat(300), fc.constantFrom(4, 8, 15, 16, 24, 32)).map((mode) => setVbeMode(...mode)),
      fc.tuple(fc.integer({ min: 5, max: 9 }), fc.nat(0xffff)).map((write) => vbe(...write)),
      ...[sequencer, graphics, crtc, crtc, crtc, attribute].map((register) =>
        fc
          .tuple(fc.nat(register === crtc || register === attribute ? 0x18 : 7), byte)
          .map((write) => register(...write)),
      ),
      fc
        .array(fc.tuple(fc.nat(0x1ffff), byte))
        .map((list) => list.map(([at, v]): Access => ['writeb', 0xa0000 + at, v])),
      fc.array(fc.tuple(fc.nat(0x3ffff), byte)).map((list) => list.map(([at, v]): Access => ['writeb', LFB + at, v])),
    );
    const { vga, run } = rigIn('80x25', true);
    let canvas = new Uint8ClampedArray();
    for (const accesses of fc.sample(step, { seed: 1, numRuns: 500 })) {
      run(accesses);
      const update = vga.render();
      if (update && canvas.length !== update.width * update.height * 4) {
        canvas = new Uint8ClampedArray(update.width * update.height * 4);
      }
      for (const band of update?.bands ?? []) canvas.set(band.pixels, band.y * update!.width * 4);
      vga.text();
      vga.invalidate();
      expect(sameBytes(canvas, vga.render()!.bands[0].pixels), JSON.stringify(accesses.slice(0, 3))).toBe(true);
    }
  });

  test('stay inside video memory at its very end', () => {
    const { vga, run } = vgaRig();
    run([...setVbeMode(2048, 0xffff, 32), ...vbe(8, 0xffff), ...vbe(9, 0xffff), ['writel', LFB + 0xfffffc, 0x123456]]);
    expect([...vga.screenshot().pixels.subarray(-4)]).toEqual([0x12, 0x34, 0x56, 0xff]);
  });
});

describe('text', () => {
  test('is read as Unicode, with attributes and the cursor', () => {
    const { vga, run } = rigIn('80x25');
    run([['writel', 0xb8000 + 160, 0x1f8207c9], ...crtc(0x0f, 82)]);
    const screen = vga.text()!;
    expect(screen).toMatchObject({ columns: 80, rows: 25, cursor: { column: 2, row: 1 } });
    expect([screen.lines[1], screen.attributes[81]]).toEqual(['╔é'.padEnd(80), 0x1f]);
    run(crtc(0x0d, 80));
    expect(vga.text()!.lines[0]).toBe(screen.lines[1]);
    run(setMode('mode13'));
    expect(vga.text()).toBeUndefined();
  });

  test('blinks at half the rate of the cursor', () => {
    const { vga, run, clock } = rigIn('80x25');
    run([
      ['writew', 0xb8000, 0x0720],
      ['writew', 0xb8000 + 320, 0x8741],
    ]);
    vga.render();
    const phases = [1, 2].map(() => (clock.advance(230 * NS_PER_MS), changedLines(vga)!.flat()));
    expect(phases).toEqual([
      [0, 16],
      [0, 16, 32, 16],
    ]);
  });

  test('scrolls by single scan lines', () => {
    const { vga, run } = rigIn('80x25', true);
    const before = vga.screenshot();
    run(crtc(8, 5));
    expect(row(vga.screenshot(), 20)).toEqual(row(before, 25));
  });
});

test.each([
  ['80x25', 2, 3],
  ['vga640', 5, 5],
  ['modeX', 6, 6],
] as const)('%s is panned above a split, and may stand still below it', (mode, register, pixels) => {
  const { vga, run } = rigIn(mode, true);
  run([...crtc(0x18, 0x3f), ...crtc(9, vga.state.crtc[9] & ~0x40)]);
  const before = vga.screenshot();
  run([...attribute(0x13, register), ...attribute(0x10, vga.state.attribute[0x10] | 0x20)]);
  const after = vga.screenshot();
  expect(row(after, 10).slice(0, -pixels)).toEqual(row(before, 10).slice(pixels));
  expect(row(after, 350)).toEqual(row(before, 350));
});

test('packed modes are plain memory, until a plane is masked', () => {
  const { memory, run } = rigIn('mode13');
  const direct = () => Boolean(memory.arena.pageMap[0xa0] & PageMapBit.Writable);
  expect(direct()).toBe(true);
  run(sequencer(2, 1));
  expect(direct()).toBe(false);
  run(setVbeMode(640, 480, 8));
  expect(direct()).toBe(true);
});

test.each([
  ['mode13', 70, 0.01],
  ['vga640', 60, 0.01],
  ['mode13', 70, 3],
] as const)('%s has %i retraces a second for a guest that looks every %f ms', (mode, rate, interval) => {
  const { run, clock } = rigIn(mode);
  let seen = '';
  for (let time = 0; time < 1010; time += interval) {
    clock.advance(interval * NS_PER_MS);
    seen += run([['inb', 0x3da]])[0]! & 8 ? 'R' : '.';
  }
  expect(seen.match(/\.R/g)).toHaveLength(rate);
});

test('the display stays disabled for a while before and after each retrace', () => {
  const { run, clock } = rigIn('modeX');
  const seen = Array.from({ length: 1000 }, () => {
    clock.advance(0.04 * NS_PER_MS);
    return run([['inb', 0x3da]])[0];
  });
  expect(seen.join('')).toMatch(/(01){100}1{8,}9+1{20,}(01){100}/);
});

test('a loaded state brings back the picture and the mapping', () => {
  const [first, second] = [vgaRig(), vgaRig()];
  first.run([...setVbeMode(320, 200, 16), ...vbe(5, 1)]);
  loadParts([second.vga], { vga: savePart(first.vga) });
  for (const { memory } of [first, second]) memory.write(0xa0000, noise(4096));
  expect(sameBytes(second.vga.screenshot().pixels, first.vga.screenshot().pixels)).toBe(true);
  expect(second.memory.readValue(LFB + 0x10000, 1)).toBe(noise(1)[0]);
});

test('the latches are saved and loaded, and a reset clears them', () => {
  const [first, second] = [rigIn('vga640'), vgaRig()];
  const copyLatches: Access[] = [...graphics(5, 1), ['writeb', 0xa0001, 0], ['readl', LFB + 4]];
  first.run([
    ['writel', LFB, 0x89abcdef],
    ['readb', 0xa0000],
  ]);
  loadParts([second.vga], { vga: savePart(first.vga) });
  expect(second.run(copyLatches).at(-1)).toBe(0x89abcdef);
  second.vga.reset();
  expect(second.run([...setMode('vga640'), ...copyLatches]).at(-1)).toBe(0);
});

test('the EDID block has its descriptors in place, and sums to zero', () => {
  const edid = monitorEdid();
  expect(Buffer.from(edid).toString('latin1', 95, 103)).toBe('Drivebay');
  expect(edid.reduce((sum, byte) => sum + byte) % 256).toBe(0);
});
