import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { TestMedium } from '../../block/drive/testing/bench.ts';
import { hex, noise } from '../../block/drive/testing/bus.ts';
import { BlockError } from '../../block/error.ts';
import { loadParts, savePart } from '../../hardware/state.ts';
import { DMA_BUFFER, MULTI_TRACK, Port, READ, sectorCommand, WRITE } from './testing/driver.ts';
import { floppyRig, IMAGE } from './testing/rig.ts';

type Rig = Awaited<ReturnType<typeof floppyRig>>;

const NO_DMA = [0x03, 0xaf, 0x03];
const BUSY = 0x10;
const sectors = (lba: number, count: number) => hex(IMAGE.subarray(lba * 512, (lba + count) * 512));
const blank = (kib: number, readOnly = false) => new TestMedium(new Uint8Array(kib << 10), { readOnly });

async function copyOf({ bench, parts }: Rig) {
  const copy = await floppyRig();
  copy.bench.ram.bytes.set(bench.ram.bytes);
  loadParts(copy.parts, Object.fromEntries(parts.map((part) => [part.name, structuredClone(savePart(part))])));
  return copy;
}

test('the reset interrupt obeys the gate in the DOR', async () => {
  const { driver } = await floppyRig();
  const levels = [];
  for (const dor of [0x00, 0x04, 0x0c]) {
    await driver.out(Port.Dor, dor);
    levels.push(await driver.interrupted());
  }
  expect([levels, await driver.command([0x08])]).toEqual([[false, false, true], 'c000']);
});

test.each([
  [160, 0x20],
  [360, 0x20],
  [720, 0x40],
  [1200, 0x20],
  [1680, 0x40],
  [2880, 0x50],
  [1000, 0x50],
])('a disk of %i KiB at power-on settles the drive for good', async (kib, cmos) => {
  const { controller, drive } = await floppyRig(blank(kib));
  await drive.changeMedium(blank(1440));
  controller.reset();
  expect([controller.cmosDriveTypes, controller.equipmentBits]).toEqual([cmos, 1]);
});

test('an image that knows its layout is read by it, at the rate of the nearest format', async () => {
  const medium = new TestMedium(new Uint8Array(IMAGE));
  medium.geometry = { cylinders: 81, heads: 2, sectors: 10 };
  const { bench, controller, driver } = await floppyRig(medium);
  await driver.out(Port.Ccr, 2);
  await driver.setUpDma('read', 512);
  await driver.command(sectorCommand(READ, { cylinder: 80, head: 1, sector: 10 }));
  expect([controller.cmosDriveTypes, hex(await bench.readMemory(DMA_BUFFER, 512))]).toEqual([0x40, sectors(1619, 1)]);
});

test('such an image works in a drive of the other size, at a rate that the BIOS tries there', async () => {
  const medium = new TestMedium(new Uint8Array(IMAGE.subarray(0, 360 << 10)));
  medium.geometry = { cylinders: 40, heads: 2, sectors: 9 };
  const { bench, driver } = await floppyRig(medium, '144');
  await driver.out(Port.Ccr, 2);
  await driver.setUpDma('read', 512);
  await driver.command(sectorCommand(READ, { cylinder: 1, head: 1 }));
  expect(hex(await bench.readMemory(DMA_BUFFER, 512))).toBe(sectors(27, 1));
});

describe('with a slow back end', () => {
  async function stalledRead() {
    const rig = await floppyRig();
    const release = rig.medium.hold();
    await rig.driver.setUpDma('read', 36 * 512);
    await rig.driver.send(sectorCommand(READ | MULTI_TRACK));
    expect([await rig.driver.in(Port.Msr), await rig.driver.interrupted()]).toEqual([BUSY, false]);
    return { ...rig, release };
  }

  test('the controller stays busy, and a track costs one request', async () => {
    const { bench, driver, medium, release } = await stalledRead();
    await release();
    expect([await driver.result(), medium.reads]).toEqual(['irq 20000001000102', 2]);
    expect(hex(await bench.readMemory(DMA_BUFFER, 36 * 512))).toBe(sectors(0, 36));
  });

  test('a reset drops the transfer', async () => {
    const { bench, driver, release } = await stalledRead();
    await driver.start();
    await release();
    expect([await driver.result(), hex(await bench.readMemory(DMA_BUFFER, 4))]).toEqual(['', '00000000']);
  });

  test('an eject ends it with an error', async () => {
    const { drive, driver } = await stalledRead();
    await drive.eject();
    expect(await driver.result()).toBe('irq 40000000000102');
  });
});

describe('errors of the image', () => {
  async function heldWrite() {
    const rig = await floppyRig();
    rig.medium.failure = new BlockError('full', 'ENOSPC');
    await rig.bench.writeMemory(DMA_BUFFER, noise(1024, 9));
    await rig.driver.setUpDma('write', 1024);
    await rig.driver.send(sectorCommand(WRITE));
    await rig.bench.host.advance(0);
    expect([rig.bench.events, await rig.driver.in(Port.Msr)]).toMatchObject([[{ action: 'stop' }], BUSY]);
    rig.medium.failure = undefined;
    return rig;
  }

  test('a write that stopped the machine goes on, there or in a restored copy', async () => {
    const rig = await heldWrite();
    for (const { drive, driver, medium } of [await copyOf(rig), rig]) {
      drive.resume();
      expect([await driver.result(), hex(medium.contents.subarray(0, 1024))]).toEqual([
        'irq 00000000000302',
        hex(noise(1024, 9)),
      ]);
    }
  });

  test('it never lands on another disk', async () => {
    const { drive, driver } = await heldWrite();
    const next = blank(1440);
    await drive.changeMedium(next);
    drive.resume();
    expect([await driver.result(), next.contents.some(Boolean)]).toEqual(['irq 40000000000102', false]);
  });

  test('a failed read is a data error', async () => {
    const { driver, medium } = await floppyRig();
    medium.failure = new BlockError('gone', 'EIO');
    await driver.setUpDma('read', 512);
    expect(await driver.command(sectorCommand(READ))).toBe('irq 40202000000102');
  });
});

describe('without DMA', () => {
  test.each([
    ['a write up to the last sector ends', false, 'irq 20000001000102'],
    ['a write to a protected disk fails', true, 'irq 60020000000102'],
  ])('%s', async (_, readOnly, result) => {
    const { driver, medium } = await floppyRig(blank(1440, readOnly));
    await driver.command(NO_DMA);
    await driver.send(sectorCommand(WRITE, { last: 2 }));
    await driver.writeFifo(noise(1024, 3));
    expect([await driver.result(), noise(1024, 3).equals(medium.contents.subarray(0, 1024))]).toEqual([
      result,
      !readOnly,
    ]);
  });

  test('a read past the end of the track ends there', async () => {
    const { driver } = await floppyRig();
    await driver.command(NO_DMA);
    await driver.send(sectorCommand(READ, { sector: 18, last: 20 }));
    expect([hex(await driver.readFifo()), await driver.result()]).toEqual([sectors(17, 1), 'irq 60800001000102']);
  });

  test('a copy made in the middle of a sector carries on', async () => {
    const rig = await floppyRig();
    await rig.driver.command(NO_DMA);
    await rig.driver.send(sectorCommand(READ, { last: 3 }));
    await rig.driver.ready();
    const start = await rig.bench.access(Array(256).fill([1, Port.Fifo]));
    expect(hex(start) + hex(await (await copyOf(rig)).driver.readFifo(256))).toBe(sectors(0, 3));
  });
});

test('each command is traced once, with the sectors that it moved', async () => {
  const { bench, driver } = await floppyRig();
  const trace = bench.record();
  await driver.seek(2);
  await driver.setUpDma('write', 1024);
  await driver.command(sectorCommand(WRITE, { cylinder: 2, sector: 3 }));
  await driver.command(sectorCommand(READ, { sector: 30 }));
  expect(trace).toMatchObject([
    { event: 'fdc_command', drive: 'floppy0', command: 'SEEK', cylinder: 2, result: 'ok' },
    { command: 'SENSE INTERRUPT STATUS', reply: '0x20 0x02' },
    {
      command: 'WRITE DATA',
      sector: 3,
      access: 'write',
      lba: 74,
      count: 2,
      offset: 74 * 512,
      bytes: 1024,
      result: 'ok',
    },
    { command: 'READ DATA', result: 'end of cylinder' },
  ]);
});

test('no port traffic throws, writes outside the image, or leaves a controller that a reset cannot revive', async () => {
  type Move = (rig: Rig) => unknown;
  const byte = fc.oneof(fc.constantFrom(0, 0, 1, 1, 2, 18, 79, 80, 0xff), fc.nat(0xff));
  const code = fc.constantFrom(
    0x45,
    0xc5,
    0x46,
    0xe6,
    0x42,
    0x56,
    0xd1,
    0x4a,
    0x4d,
    0x4e,
    0x03,
    0x04,
    0x0f,
    0xcf,
    0x8e,
  );
  const send =
    (bytes: number[]): Move =>
    async ({ bench }) => {
      await bench.access(Array(16).fill([1, Port.Fifo]));
      await bench.access(bytes.map((value) => [1, Port.Fifo, value]));
    };
  const move = fc.oneof(
    fc
      .tuple(fc.constantFrom(...Object.values(Port), 4, 5, 8, 10, 11, 13, 0x81), fc.option(byte, { nil: undefined }))
      .map(
        ([port, value]): Move =>
          ({ bench }) =>
            bench.access([[1, port, value]]),
      ),
    fc.tuple(code, fc.array(byte, { minLength: 8, maxLength: 17 })).map(([first, rest]) => send([first, ...rest])),
    fc
      .tuple(code, byte, fc.nat(1), fc.nat(18), byte, byte)
      .map(([first, cylinder, head, sector, sizeCode, last]) =>
        send(sectorCommand(first, { cylinder, head, sector, sizeCode, last })),
      ),
    fc.integer({ min: 1, max: 0x10000 }).map(
      (length): Move =>
        ({ driver }) =>
          driver.setUpDma('read', length),
    ),
    fc.constantFrom<Move>(
      send(Array(600).fill(0)),
      ({ bench, clock }) => (clock.advance(1e9), bench.host.advance(0)),
      ({ driver }) => driver.start(),
      ({ drive }) => drive.eject(),
      ({ drive, medium }) => drive.changeMedium(medium),
      ({ medium }) => (medium.prompt = !medium.prompt),
    ),
  );
  const outcomes = new Set<string>();
  await fc.assert(
    fc.asyncProperty(fc.array(move, { minLength: 60, maxLength: 120 }), async (moves) => {
      const rig = await floppyRig();
      const { bench, drive, driver, medium } = rig;
      const trace = bench.record();
      for (const each of moves) await each(rig);
      await drive.drain();
      for (const { command, result } of trace) outcomes.add(`${command}: ${result}`);
      expect([medium.size, bench.events]).toEqual([IMAGE.length, []]);

      await drive.changeMedium(medium);
      await driver.start();
      await bench.access([
        [1, Port.Tdr, 0],
        [1, Port.Ccr, 0],
        [1, 0x0d, 0],
      ]);
      await driver.setUpDma('read', 512);
      await driver.command(sectorCommand(READ, { cylinder: 1 }));
      expect(hex(await bench.readMemory(DMA_BUFFER, 512))).toBe(hex(medium.contents.subarray(36 * 512, 37 * 512)));
    }),
    { seed: 1, numRuns: 100 },
  );
  // The traffic has to get far enough to matter.
  for (const command of ['READ DATA', 'WRITE DATA']) expect(outcomes).toContain(`${command}: ok`);
});
