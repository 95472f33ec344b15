import { describe, expect, test } from 'vitest';
import { NS_PER_MS } from '../../hardware/clock.ts';
import { loadParts, savePart } from '../../hardware/state.ts';
import { DATA, inputRig } from './testing/rig.ts';

const TRANSLATE = [0x60, 0x43] as const;
const [A, B, SHIFT, ENTER] = [0x1e, 0x30, 0x2a, 0x1c];
const up = (code: number) => code | 0x80;

function translatingRig() {
  const rig = inputRig();
  rig.command(...TRANSLATE);
  /** Reads all that arrives within a stretch of guest time. */
  const listen = (milliseconds: number) =>
    Array.from({ length: milliseconds }).flatMap(() => (rig.clock.advance(NS_PER_MS), rig.drain()));
  return { ...rig, listen };
}

describe('the controller', () => {
  test('gives an edge for each byte, on the line of its device', () => {
    const { keyboard, lines, command, drain } = translatingRig();
    keyboard.key('up', true);
    command(0xd4, 0xf4);
    expect(drain()).toEqual([0xe0, 0x48, 0xfa]);
    expect(lines).toMatchObject({ keyboard: [true, false, true, false], mouse: [true, false] });
  });

  test('drives A20 and reset', () => {
    const { lines, command } = inputRig();
    command(0xd1, 0xdd);
    expect(lines).toMatchObject({ a20: false, resets: 0 });
    command(0xdf);
    command(0xff);
    command(0xfe);
    command(0xd1, 0xde);
    expect(lines).toMatchObject({ a20: true, resets: 2 });
  });

  test('is saved in the middle of a scan code and of a command', () => {
    const [first, second] = [translatingRig(), inputRig()];
    first.keyboard.key('up', true);
    first.ports.read(DATA, 1);
    first.command(0xd4);
    loadParts(second.parts, Object.fromEntries(first.parts.map((part) => [part.name, savePart(part)])));
    second.ports.write(DATA, 0xf2, 1);
    expect(second.drain()).toEqual([0x48, 0xfa, 0x00]);
  });
});

describe('the keyboard', () => {
  test('types capitals with Shift, or without under Caps Lock, and any line ending as Enter', () => {
    const { keyboard, ports, listen } = translatingRig();
    keyboard.type('aB\r\n');
    expect(listen(20)).toEqual([A, up(A), SHIFT, B, up(B), up(SHIFT), ENTER, up(ENTER)]);
    for (const byte of [0xed, 4]) ports.write(DATA, byte, 1);
    expect(keyboard.leds).toEqual({ scroll: false, num: false, caps: true });
    keyboard.type('B');
    expect(listen(20)).toEqual([0xfa, B, up(B)]);
  });

  test('refuses a text whole if it has no key for a character', () => {
    const { keyboard, listen } = translatingRig();
    expect(() => keyboard.type('café')).toThrow('no key for "é" (U+00E9)');
    expect(listen(20)).toEqual([]);
  });

  test('loses nothing while the guest does not read', async () => {
    const { keyboard, clock, listen } = translatingRig();
    for (let count = 0; count < 100; count++) keyboard.key('a', count % 2 === 0);
    keyboard.type('b'.repeat(50));
    const drained = keyboard.drained();
    clock.advance(1000 * NS_PER_MS);
    expect(listen(500)).toEqual([Array(50).fill([A, up(A)]), Array(50).fill([B, up(B)])].flat(2));
    await drained;
  });

  test('forgets waiting input at a reset', async () => {
    const { keyboard, parts, listen } = translatingRig();
    keyboard.type('abab');
    const drained = keyboard.drained();
    for (const part of parts) part.reset();
    await drained;
    keyboard.key('a', true);
    expect(listen(20)).toEqual([0x1c]);
  });

  test('holds keys for as long as asked', () => {
    const { keyboard, listen } = translatingRig();
    keyboard.sendKeys(['shift', 'a'], 100);
    expect([listen(99), listen(100), listen(200)]).toEqual([[SHIFT], [A], [up(A), up(SHIFT)]]);
  });

  test("never overfills the BIOS's ring", () => {
    const { keyboard, memory, listen } = translatingRig();
    let [taken, stored, fullest] = [0, 0, 0];
    keyboard.type('a'.repeat(100));
    for (let time = 0; time < 6000; time++) {
      stored += listen(1).filter((code) => code === A).length;
      if (time % 50 === 0 && taken < stored) taken++;
      fullest = Math.max(fullest, stored - taken);
      [taken, stored].forEach((count, index) => memory.writeValue(0x41a + index * 2, 0x1e + (count % 16) * 2, 2));
    }
    expect(taken).toBe(100);
    expect(fullest).toBeLessThan(16);
  });

  test('ignores a full ring that nothing uses', () => {
    const { keyboard, memory, listen } = translatingRig();
    memory.writeValue(0x41a, 0x003c001e, 4);
    keyboard.type('aaa');
    expect(listen(20)).toHaveLength(6);
  });
});

test('the mouse reports a release that found its buffer full', () => {
  const { mouse, command, drain } = inputRig();
  command(0xd4, 0xf4);
  drain();
  for (const down of [true, true, true, true, true, true, false]) {
    mouse.move(1, 0);
    mouse.button('left', down);
    mouse.sync();
  }
  expect(drain()).toEqual([...Array(5).fill([0x09, 1, 0]).flat(), 0x08, 2, 0]);
});

test('the mouse reports any movement in a bounded number of packets', () => {
  const { mouse, command, drain } = inputRig();
  command(0xd4, 0xf4);
  drain();
  mouse.move(2 ** 62, NaN);
  mouse.sync();
  expect(drain()).toHaveLength(3 * Math.ceil(0x4000 / 127));
});
