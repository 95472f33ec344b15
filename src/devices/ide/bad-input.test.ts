import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TestMedium } from '../../block/drive/testing/bench.ts';
import { type Access, hex } from '../../block/drive/testing/bus.ts';
import { loadParts, savePart } from '../../hardware/state.ts';
import { DISK_COMMANDS } from './ata/commands.ts';
import { PACKET_COMMANDS } from './atapi/commands.ts';
import { BUS_MASTER_BASE, DMA_TABLE, lba28, read10 } from './testing/driver.ts';
import { ideRig, IMAGE } from './testing/rig.ts';

type Rig = Awaited<ReturnType<typeof ideRig>>;
type Move = (rig: Rig) => unknown;

const range = (first: number, length: number) => Array.from({ length }, (_, index) => first + index);
const codesOf = (table: object) => fc.constantFrom(...Object.keys(table).map(Number));

/** Mostly the values at which something changes. */
const byte = fc.oneof(fc.constantFrom(0, 0, 0, 1, 2, 7, 8, 0x10, 0x40, 0xf8, 0xff), fc.nat(0xff));
const dword = fc.oneof(
  fc.constantFrom(0, 2, 0x200, DMA_TABLE, 0x1ffffe, 0x80000000, 0x80000200, 0xffffffff),
  fc.nat(0xffffffff),
);
const size = fc.constantFrom(1, 2, 4 as const);
const port = fc.constantFrom(...range(0x1f0, 8), ...range(0x170, 8), 0x3f6, 0x376, ...range(BUS_MASTER_BASE, 16));
const unit = fc.constantFrom('disk', 'cd' as const);
const parameters = fc.record({
  features: byte,
  count: byte,
  low: byte,
  mid: byte,
  high: fc.constantFrom(0, 0, 0xc2, 0xffff),
  device: byte,
});

const LAST_SECTOR = IMAGE.length / 512 - 1;
const regions = fc.array(fc.constantFrom(2, 510, 512, 2048, 0x10000), { minLength: 1, maxLength: 4 });

/** Transfers that are all but right, at the end of the medium, for the other moves to disturb. */
const diskTransfer = fc
  .tuple(fc.constantFrom(0x20, 0x30, 0xc4, 0xc5, 0xc8, 0xca), fc.nat(3), fc.nat(3), regions)
  .map(([code, back, count, lengths]): Move => async ({ bench, disk: { driver } }) => {
    await driver.softReset();
    await driver.issue(code, lba28(LAST_SECTOR - back, count));
    await driver.startDma(lengths);
    await bench.host.advance(0);
    await driver.write(Buffer.alloc(512, code));
    await driver.read(512);
  });
const discTransfer = fc
  .tuple(fc.nat(70), fc.nat(70), fc.nat(0xffff), fc.boolean(), regions)
  .map(([back, count, limit, dma, lengths]): Move => async ({ cd: { driver } }) => {
    await driver.softReset();
    await driver.issuePacket(read10((LAST_SECTOR >> 2) - back, count), { limit, dma });
    await driver.startDma(lengths);
  });

const move: fc.Arbitrary<Move> = fc.oneof(
  diskTransfer,
  discTransfer,
  fc.tuple(size, port, fc.option(fc.oneof(byte, dword), { nil: undefined })).map(
    (access): Move =>
      ({ bench }) =>
        bench.access([access as Access]),
  ),
  fc.tuple(unit, codesOf(DISK_COMMANDS), parameters).map(
    ([name, code, values]): Move =>
      (rig) =>
        rig[name].driver.issue(code, values),
  ),
  fc
    .tuple(codesOf(PACKET_COMMANDS), fc.array(byte, { minLength: 11, maxLength: 11 }), byte, byte, fc.nat(1))
    .map(([code, rest, mid, high, features]): Move => async ({ cd: { driver } }) => {
      await driver.issue(0xa0, { features, mid, high });
      await driver.write(Buffer.from([code, ...rest]));
    }),
  fc.tuple(unit, size, fc.nat(70_000), fc.boolean()).map(([name, width, length, reads]): Move => (rig) => {
    const { ports } = rig.bench;
    for (let turn = 0; turn < 4; turn++)
      ports[reads ? 'readBlock' : 'writeBlock'](rig[name].driver.base, width as 2, new Uint8Array(length));
  }),
  fc
    .tuple(unit, fc.array(dword, { maxLength: 8 }), fc.oneof(fc.constant(DMA_TABLE), dword))
    .map(([name, table, address]): Move => async (rig) => {
      const { busMaster } = rig[name].driver;
      await rig.bench.writeMemory(DMA_TABLE, new Uint8Array(Uint32Array.from(table).buffer));
      await rig.bench.access([
        [1, busMaster, 0],
        [4, busMaster + 4, address],
        [1, busMaster, 9],
      ]);
    }),
  fc.constantFrom<Move>(
    ({ bench }) => bench.host.advance(0),
    ({ disk }) => disk.driver.softReset(),
    ({ cd }) => cd.driver.softReset(),
    ({ cd }) => cd.drive.eject(true),
    ({ cd }) => cd.drive.changeMedium(new TestMedium(new Uint8Array(700)), true),
    ({ cd }) => cd.drive.changeMedium(cd.medium, true),
    ({ disk, cd }) => (disk.medium.prompt = cd.medium.prompt = !disk.medium.prompt),
    ({ controller }) => loadParts([controller], { ide: savePart(controller) }),
  ),
);

test('no port traffic throws, writes outside the image, or leaves a drive that a reset cannot revive', async () => {
  const outcomes = new Set<string>();
  await fc.assert(
    fc.asyncProperty(fc.array(move, { minLength: 60, maxLength: 120 }), async (moves) => {
      const rig = await ideRig();
      const { bench, controller, disk, cd } = rig;
      const trace = bench.record();
      for (const each of moves) await each(rig);
      await Promise.all([disk.drive.drain(), cd.drive.drain()]);
      for (const { command, result } of trace) outcomes.add(`${command}: ${result}`);
      expect([disk.medium.size, IMAGE.equals(cd.medium.contents)]).toEqual([IMAGE.length, true]);
      expect(bench.events.filter((event) => event.type === 'io-error' && event.reason !== 'No medium found')).toEqual(
        [],
      );

      await cd.drive.changeMedium(cd.medium, true);
      controller.reset();
      await disk.driver.command(0x20, lba28(1, 1));
      expect(hex(await disk.driver.read(512))).toBe(hex(disk.medium.contents.subarray(512, 1024)));
      expect(await cd.driver.ask(read10(1, 1))).toBe(hex(IMAGE.subarray(2048, 4096)));
    }),
    { seed: 1, numRuns: 100 },
  );
  // The traffic has to get far enough to matter.
  for (const command of ['READ SECTORS', 'WRITE SECTORS', 'WRITE DMA', 'READ (10)'])
    expect(outcomes).toContain(`${command}: ok`);
});
