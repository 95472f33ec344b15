import { expect, onTestFinished, test } from 'vitest';
import { imageDrive, type MachineConfig, MIB } from '../../src/machine/config.ts';
import type { Machine } from '../../src/machine/machine.ts';
import { guest } from '../support/guests.ts';
import { DEFAULT_CONFIG, REPEATABLE, Rig } from './support.ts';

function seeded(seed: number) {
  return () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

/** A machine whose host clock jumps about, so that its slices end in other places than any other machine's. */
async function onJumpyHost(config: MachineConfig, seed: number) {
  const random = seeded(seed);
  let time = 0;
  const rig = await Rig.create({ ...REPEATABLE, ...config }, { now: () => (time += 2 * random() ** 3) });
  onTestFinished(() => rig.machine.close());
  return rig;
}

/** Kinds of moment to save at. */
const MOMENTS = {
  any: () => true,
  atapi: (machine: Machine) => machine.drives.some(({ kind, io }) => kind === 'cdrom' && io.busy),
  floppy: (machine: Machine) => machine.drives.some(({ kind, io }) => kind === 'floppy' && io.busy),
};
type Moment = keyof typeof MOMENTS;

async function unbroken(config: MachineConfig, end: string, seed: number) {
  const rig = await onJumpyHost(config, seed);
  const times: Record<string, Set<number>> = {};
  rig.betweenSlices = () => {
    for (const [moment, holds] of Object.entries(MOMENTS))
      if (holds(rig.machine)) (times[moment] ??= new Set()).add(rig.machine.clock.now());
  };
  await rig.runUntil(end);
  return { rig, times, result: { serial: rig.serial, ...(await rig.everything()) } };
}

/** Moves to a new machine at the first slice end from each of these times on. */
async function broken(config: MachineConfig, end: string, stops: { time: number; moment: Moment }[]) {
  const reached: Moment[] = [];
  let rig = await onJumpyHost(config, 100);
  for (const [index, { time, moment }] of stops.entries()) {
    const { machine } = rig;
    rig.betweenSlices = () => {
      if (!machine.running || machine.clock.now() < time) return;
      reached.push(MOMENTS[moment](machine) ? moment : 'any');
      machine.pause();
    };
    await rig.runUntil(end);
    if (rig.serial.endsWith(end)) break;
    const next = await onJumpyHost(config, 101 + index);
    await next.load(await rig.save());
    await machine.close();
    next.serial = rig.serial;
    rig = next;
  }
  if (!rig.serial.endsWith(end)) await rig.runUntil(end);
  return { reached, result: { serial: rig.serial, ...(await rig.everything()) } };
}

const BOOTS: [string, () => MachineConfig, string, Moment[]][] = [
  ['the default guest', () => DEFAULT_CONFIG, 'Guest: ready', ['any', 'atapi', 'floppy']],
  [
    'SYSLINUX from a floppy',
    () => ({ memory: 8 * MIB, drives: [imageDrive('fda', guest('syslinux.img'))] }),
    'boot: ',
    ['any', 'floppy'],
  ],
  [
    'GRUB from a CD',
    () => ({ memory: 32 * MIB, drives: [imageDrive('cdrom', guest('grub.iso'))] }),
    'GRUB-READY',
    ['any', 'atapi'],
  ],
];

test.each(BOOTS)('%s ends in the same state however often it is saved and restored', async (_, make, end, moments) => {
  const config = make();
  const { times, result } = await unbroken(config, end, 1);
  const random = seeded(7);
  const stops = [...moments, ...moments]
    .map((moment) => ({ moment, time: [...times[moment]][Math.floor(random() * times[moment].size)] }))
    .sort((a, b) => a.time - b.time);
  const other = await broken(config, end, stops);
  expect(new Set(other.reached)).toEqual(new Set(moments));
  expect(other.result).toEqual(result);
});

test('a guest that sleeps in real time and is paused now and then runs as one that does not', async () => {
  const { result } = await unbroken(DEFAULT_CONFIG, 'Guest: ready', 2);
  const rig = await Rig.create({ ...DEFAULT_CONFIG, ...REPEATABLE, icount: { ...REPEATABLE.icount, sleep: true } });
  onTestFinished(() => rig.machine.close());
  const pauses = setInterval(() => rig.machine.pause(), 7);
  while (!rig.serial.endsWith('Guest: ready')) {
    await rig.runUntil('Guest: ready');
    rig.machine.vga.render();
  }
  clearInterval(pauses);
  expect({ serial: rig.serial, ...(await rig.everything()) }).toEqual(result);
});
