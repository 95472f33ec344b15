// Looks at the screen of either emulator.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { CP437 } from '../../src/devices/vga/cp437.ts';
import type { TestMachine } from '../support/machine.ts';

export const IMAGES = fileURLToPath(new URL('../../guests/images', import.meta.url));

export async function screendump(machine: TestMachine) {
  const filename = join(machine.dir, 'screen.ppm');
  expect(await machine.qmp('screendump', { filename })).toEqual({ return: {} });
  const ppm = readFileSync(filename);
  const [header, width, height] = /^P6\s(\d+)\s(\d+)\s255\s/.exec(ppm.toString('latin1', 0, 32))!;
  return { width: Number(width), height: Number(height), rgb: ppm.subarray(header.length) };
}

/** The first page of the 80x25 colour text mode. */
export async function screenText(machine: TestMachine) {
  const filename = join(machine.dir, 'screen.bin');
  await machine.qmp('pmemsave', { val: 0xb8000, size: 80 * 25 * 2, filename });
  const characters = readFileSync(filename).filter((_, index) => index % 2 === 0);
  return Array.from(characters, (code, index) => CP437[code] + (index % 80 === 79 ? '\n' : '')).join('');
}

export async function sendKey(machine: TestMachine, ...names: string[]) {
  expect(await machine.qmp('send-key', { keys: names.map((data) => ({ type: 'qcode', data })) })).toEqual({
    return: {},
  });
}

interface Dump {
  width: number;
  height: number;
  rgb: Uint8Array | Uint8ClampedArray;
}

/** Fails with the first pixel that differs. */
export function expectSamePicture(actual: Dump, expected: Dump) {
  expect([actual.width, actual.height]).toEqual([expected.width, expected.height]);
  const first = actual.rgb.findIndex((level, index) => level !== expected.rgb[index]);
  if (first < 0) return;
  const pixel = Math.floor(first / 3);
  const color = ({ rgb }: Dump) => [...rgb.subarray(pixel * 3, pixel * 3 + 3)];
  expect(color(actual), `pixel ${pixel % actual.width}, ${Math.floor(pixel / actual.width)}`).toEqual(color(expected));
}
