// The keyboard controller and its devices on their own, against QEMU's.
import fc from 'fast-check';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { type KeyName, MAKE_CODES } from '../../src/devices/input/keycodes.ts';
import type { MouseButton } from '../../src/devices/input/mouse.ts';
import { COMMAND, DATA, inputRig } from '../../src/devices/input/testing/rig.ts';
import { launch, QEMU, type TestMachine } from '../support/machine.ts';

let qemu: TestMachine;
let rig: ReturnType<typeof inputRig>;
let history: string[];

beforeEach(async () => {
  rig = inputRig();
  history = [];
  qemu = await launch(QEMU, ['-machine', 'vmport=off'], { qtest: true });
});
afterEach(() => qemu.close());

async function out(port: number, ...values: number[]) {
  history.push(`out ${port.toString(16)} ${Buffer.from(values).toString('hex')}`);
  for (const value of values) rig.ports.write(port, value, 1);
  await qemu.qtestAll(values.map((value) => `outb ${port} ${value}`));
}

async function command(code: number, data: number) {
  await out(COMMAND, code);
  await out(DATA, data);
}

/** Reads status and data `count` times, or until our buffer is empty and once more. */
async function read(count = Infinity) {
  const ours: number[] = [];
  do ours.push(rig.ports.read(COMMAND, 1), rig.ports.read(DATA, 1));
  while (--count > 0 && ours.at(-2)! & 1);
  const theirs = await qemu.qtestAll(ours.map((_, index) => `inb ${index % 2 ? DATA : COMMAND}`));
  history.push(`read ${Buffer.from(ours).toString('hex')}`);
  expect(ours, history.slice(-12).join(' | ')).toEqual(theirs.map(Number));
}

async function send(...events: { type: string; data: object }[]) {
  history.push(JSON.stringify(events.map(({ data }) => Object.values(data))));
  expect(await qemu.qmp('input-send-event', { events })).toEqual({ return: {} });
}

async function key(name: KeyName, down: boolean, value: object = { type: 'qcode', data: name }) {
  rig.keyboard.key(name, down);
  await send({ type: 'key', data: { key: value, down } });
  await read();
}

test.each([
  [1, false],
  [2, false],
  [3, false],
  [2, true],
  [3, true],
])('sends every key in set %i (translated: %s)', async (set, translated) => {
  await command(0x60, translated ? 0x41 : 0x01);
  for (const byte of [0xf0, set, 0xf0, 0, 0xf2]) await out(DATA, byte).then(() => read());
  for (const name of Object.keys(MAKE_CODES) as KeyName[]) for (const down of [true, false]) await key(name, down);
  for (const modifier of ['shift', 'shift_r', 'ctrl', 'ctrl_r', 'alt', 'alt_r'] as const) {
    await key(modifier, true);
    for (const name of ['print', 'pause'] as const) for (const down of [true, false]) await key(name, down);
    await key(modifier, false);
  }
});

test('knows keys by number', async () => {
  for (let number = 0; number < 256; number++) {
    for (const down of [true, false]) await key(rig.keyboard.nameOf(number), down, { type: 'number', data: number });
  }
});

test('answers controller and keyboard commands', async () => {
  const step = fc.tuple(fc.nat(9), fc.nat(255), fc.integer({ min: 0xec, max: 0xff }));
  const controller = [0x20, 0xa7, 0xa8, 0xa9, 0xaa, 0xab, 0xad, 0xae, 0xc0, 0xd0, 0xdd, 0xdf, 0xff, 0x55];
  for (const [kind, byte, keyboardCommand] of fc.sample(step, { seed: 1, numRuns: 3000 })) {
    if (kind < 2) await out(COMMAND, controller[byte % controller.length]);
    else if (kind === 2) await command([0x60, 0xd2, 0xd3, 0xd1][keyboardCommand % 4], byte | 1);
    else if (kind < 5) await out(DATA, keyboardCommand);
    else if (kind === 5) await out(DATA, byte % 6);
    else await read(kind === 6 ? 1 : Infinity);
  }
});

test.each([
  ['plain', []],
  ['wheel', [200, 100, 80]],
  ['five-button', [200, 200, 80]],
])('acts as a %s mouse', async (_, rates) => {
  const toMouse = async (...bytes: number[]) => {
    for (const byte of bytes) await command(0xd4, byte).then(() => read());
  };
  await toMouse(
    0xe9,
    0xff,
    ...rates.flatMap((rate) => [0xf3, rate]),
    0xf2,
    0xe8,
    3,
    0xe7,
    0xe9,
    0xee,
    0x12,
    0xec,
    0xf4,
  );
  const commands = [[0xf0, 0xe9], [0xeb, 0xeb, 0xea], [], [0xf5], [0xf6, 0xe9, 0xf4], [0x01], []];
  const buttons = ['left', 'middle', 'right', 'side', 'extra', 'wheel-up', 'wheel-down', 'wheel-left', 'wheel-right'];
  // Small enough for the buffer: where QEMU's overflows, it holds the rest back until the next event.
  const distance = fc.integer({ min: -200, max: 200 });
  const step = fc.tuple(distance, distance, fc.constantFrom(...(buttons as MouseButton[])), fc.boolean());
  for (const [index, [x, y, button, down]] of fc.sample(step, { seed: 1, numRuns: 200 }).entries()) {
    rig.mouse.move(x, y);
    rig.mouse.button(button, down);
    rig.mouse.sync();
    await send(
      { type: 'rel', data: { axis: 'x', value: x } },
      { type: 'rel', data: { axis: 'y', value: y } },
      { type: 'btn', data: { button, down } },
    );
    await read();
    await toMouse(...commands[index % commands.length]);
  }
});
