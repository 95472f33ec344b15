// A configuration's way to a wired machine. Nothing here runs the CPU.
import { describe, expect, onTestFinished, test } from 'vitest';
import { BlockGraph } from '../block/graph.ts';
import { savePart } from '../hardware/state.ts';
import { Chardevs } from './chardevs.ts';
import { imageDrive } from './config.ts';
import { Machine } from './machine.ts';
import { ManualHost } from './testing/manual-host.ts';

/** `configure` gets the filename of a blank image. */
async function create(configure, time = 0) {
  const scheduler = Object.assign(new ManualHost(), { time });
  const blocks = new BlockGraph({ now: scheduler.now, setTimer: scheduler.setTimer, warn() {} });
  const [file] = blocks.attach([{ name: 'blank.img', data: new Uint8Array(1440 << 10) }]);
  const firmware = async () => new Uint8Array(0x10000);
  const machine = await Machine.create(
    { memory: 4 << 20, ...configure(file) },
    { ...scheduler, blocks, chardevs: new Chardevs(), firmware, log() {} },
  );
  onTestFinished(() => machine.close());
  return Object.assign(machine, { scheduler });
}

describe('drives', () => {
  test.each([
    ['nothing', () => ({}), ['ide1-cd0', 'floppy0']],
    ['no defaults', () => ({ defaultDrives: false }), []],
    [
      '-hdb and -fdb',
      (file) => ({ drives: [imageDrive('hdb', file), imageDrive('fdb')] }),
      ['ide0-hd1', 'floppy1', 'ide1-cd0', 'floppy0'],
    ],
    [
      'drives with no index',
      (file) => ({ drives: [{ file }, { media: 'cdrom' }, { file, id: 'x' }] }),
      ['ide0-hd0', 'ide0-cd1', 'x', 'floppy0'],
    ],
    ['a device with no drive', () => ({ devices: [{ driver: 'ide-cd', id: 'cd' }] }), ['floppy0', 'cd']],
    ['a drive with no device', () => ({ drives: [{ if: 'none' }] }), ['none0', 'ide1-cd0', 'floppy0']],
  ])('are named as in QEMU, given %s', async (_, configure, names) => {
    expect((await create(configure)).drives.map((drive) => drive.label)).toEqual(names);
  });

  test('take their options, and the properties of their device', async () => {
    const { drives, objects } = await create((file) => ({
      drives: [{ file, if: 'none', id: 'd', cache: 'writethrough', 'throttling.iops-read': '50', rerror: 'stop' }],
      devices: [{ driver: 'ide-hd', drive: 'd', id: 'disk', werror: 'ignore' }],
      globals: [{ driver: 'ide-hd', property: 'serial', value: 'S1' }],
    }));
    expect(drives[0].io).toMatchObject({
      writeCache: false,
      rerror: 'stop',
      werror: 'ignore',
      throttle: { limits: { iops_rd: 50 } },
    });
    expect(objects.resolve('/machine/peripheral/disk')[0].properties.get('serial').get()).toBe('S1');
  });
});

test.each([
  [() => ({ memory: 3 * 2 ** 30 }), 'Invalid memory size 3072 MiB'],
  [() => ({ memory: NaN }), 'Invalid memory size'],
  [() => ({ uuid: '1234' }), "UUID '1234'"],
  [() => ({ boot: { order: 'cz' } }), "Invalid boot device 'z'"],
  [() => ({ boot: { once: 'cc' } }), "'c' was given twice"],
  [() => ({ append: 'x' }), '-append only allowed with -kernel'],
  [(file) => ({ kernel: file }), 'neither a Linux bzImage nor a Multiboot image'],
  [(file) => ({ bios: file }), 'not a multiple of 64 KiB'],
  [() => ({ serial: ['missing'] }), "Chardev 'missing' not found"],
  [(file) => ({ drives: [imageDrive('hda', file), imageDrive('hda', file)] }), 'bus=0, unit=0 (index=0) exists'],
  [() => ({ drives: [{ if: 'virtio' }] }), "unsupported bus type 'virtio'"],
  [() => ({ drives: [{ if: 'floppy', index: '2' }] }), 'does not support if=floppy'],
  [() => ({ drives: [{ if: 'ide' }] }), 'ide0-hd0: Device needs media'],
  [() => ({ drives: [{ if: 'none', id: '1a' }] }), 'expects an identifier'],
  [(file) => ({ drives: [{ file, colour: 'red' }] }), 'colour'],
  [() => ({ devices: [{ driver: 'e1000' }] }), "'e1000' is not a valid device model name"],
  [() => ({ devices: [{ driver: 'ide-hd' }] }), 'No drive specified'],
  [() => ({ devices: [{ driver: 'ide-cd', drive: 'x' }] }), "can't find value 'x'"],
  [() => ({ devices: [{ driver: 'ide-cd', bus: 'x' }] }), "Bus 'x' not found"],
  [() => ({ devices: [{ driver: 'ide-cd', colour: 'red' }] }), "Property 'ide-cd.colour' not found"],
  [() => ({ devices: [{ driver: 'pvpanic', ioport: '70000' }] }), 'from 0 to 65535'],
  [() => ({ devices: [0, 0].map(() => ({ driver: 'floppy', unit: '0' })) }), 'Floppy unit 0 is in use'],
  [() => ({ devices: [0, 0].map(() => ({ driver: 'ide-cd', bootindex: '1' })) }), 'bootindex 1 has already been used'],
  [() => ({ devices: [0, 0].map(() => ({ driver: 'ide-cd', id: 'a' })) }), "Duplicate device ID 'a'"],
])('refuses bad configuration %$', (configure, message) => expect(create(configure)).rejects.toThrow(message));

test('a boot index that is set later reaches the firmware', async () => {
  const { ports, objects } = await create(() => ({
    boot: { strict: true },
    devices: [{ driver: 'ide-cd', id: 'cd', bus: 'ide.0', unit: '1' }, { driver: 'floppy' }],
    globals: [{ driver: 'isa-fdc', property: 'bootindexA', value: '5' }],
  }));
  const bootIndex = objects.resolve('cd')[0].properties.get('bootindex');
  expect(() => bootIndex.set(5)).toThrow('already been used');
  bootIndex.set(2);
  ports.write(0x510, 0x20, 2);
  const text = String.fromCharCode(...Array.from({ length: 200 }, () => ports.read(0x511, 1))).replace(/\0+$/, '');
  expect(text).toBe('/pci@i0cf8/ide@1,1/drive@0/disk@1\n/pci@i0cf8/isa@1/fdc@03f0/floppy@0\nHALT');
});

test.each([
  ['host', '2030-01-01T01:00:00.000Z'],
  ['vm', '2030-01-01T00:00:00.000Z'],
])('after an hour at rest, the %s clock shows %s', async (clock, expected) => {
  const machine = await create(() => ({ rtc: { base: Date.UTC(2030, 0, 1), clock } }));
  machine.scheduler.time += 3_600_000;
  machine.resume();
  expect(machine.rtcDate().toISOString()).toBe(expected);
});

test.each([
  ['stepped', { stepped: true }],
  ['stepped from a date', { stepped: true, rtc: { base: Date.UTC(2030, 0, 1) } }],
  ['counted', { icount: { shift: 3, sleep: false } }],
  ['the only source of the date', { rtc: { clock: 'vm' } }],
])('where guest time is %s, no timer depends on when the host started it', async (_, config) => {
  const deadlines = async (createdAt, resumedAt) => {
    const machine = await create(() => config, createdAt);
    machine.scheduler.time = resumedAt;
    machine.resume();
    return machine.clock.state.deadlines;
  };
  const onTheSecond = await deadlines(0, 0);
  expect(await deadlines(992, 992)).toEqual(onTheSecond);
  expect(await deadlines(0, 992)).toEqual(onTheSecond);
});

test('every part has a name of its own, and state that can be saved', async () => {
  const { parts } = await create(() => ({}));
  expect(new Set(parts.map((part) => part.name)).size).toBe(parts.length);
  expect(() => structuredClone(parts.map(savePart))).not.toThrow();
});
