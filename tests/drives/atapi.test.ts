import { test } from 'vitest';
import { hex } from '../../src/block/drive/testing/bus.ts';
import { BSY, DMA_BUFFER, DRQ, IdeDriver, read10 } from '../../src/devices/ide/testing/driver.ts';
import { type Context, driveState, expectSameAsQemu } from '../support/compare.ts';
import type { TestMachine } from '../support/machine.ts';
import { digest, noteHostCommand, resetMachine, startOnBus } from './qtest-bus.ts';
import { Choices, SEEDS } from './random.ts';

const CD_SIZE = 2 << 20;
const LAST_CD_SIZE = 360_000 * 2048;

const length16 = (length: number) => [length >> 8, length & 0xff];
const inquiry = (length: number, page?: number) => [0x12, Number(page !== undefined), page ?? 0, 0, length];
const configuration = (length: number, first = 0) => [0x46, 0, 0, first, 0, 0, 0, ...length16(length)];
const events = (length = 8, classes = 0x10, polled = 1) => [0x4a, polled, 0, 0, classes, 0, 0, ...length16(length)];
const toc = (format: number, msf = 0, track = 0) => [0x43, msf << 1, 0, 0, 0, 0, track, 0, 200, format << 6];
const modeSense = (page: number, length = 100) => [0x5a, 0, page, 0, 0, 0, 0, ...length16(length)];
const dvdStructure = (format: number, media = 0, length = 3000) => [
  0xad,
  media,
  0,
  0,
  0,
  0,
  0,
  format,
  ...length16(length),
];
const readCd = (lba: number, count: number, parts: number) => [0xbe, 0, 0, 0, ...length16(lba), 0, 0, count, parts];
const read12 = (lba: number, count: number) => [0xa8, 0, 0, 0, ...length16(lba), 0, 0, ...length16(count)];
const startStop = (bits: number) => [0x1b, 0, 0, 0, bits];
const prevent = (bits: number) => [0x1e, 0, 0, 0, bits];
const REQUEST_SENSE = [0x03, 0, 0, 0, 18];

const QUESTIONS = [
  [0x00],
  [0x25],
  ...[0, 8, 18, 200].map((length) => [0x03, 0, 0, 0, length]),
  ...[undefined, 0x00, 0x80, 0x83].map((page) => inquiry(254, page)),
  ...[0, 8, 12, 20, 1000].map((length) => configuration(length)),
  configuration(100, 1),
  ...[events(), events(4), events(0), events(8, 0), events(8, 0xff), events(8, 0x10, 0)],
  ...[0, 1, 2, 3].flatMap((format) => [toc(format), toc(format, 1)]),
  ...[1, 2, 0xaa].map((track) => toc(0, 0, track)),
  [0x43, 0, 2, 0, 0, 0, 0, 0, 100],
  ...[0, 1].map((type) => [0x51, type, 0, 0, 0, 0, 0, 0, 100]),
  ...[0x01, 0x2a, 0x0d, 0x3f, 0x41, 0x81, 0xc1].map((page) => modeSense(page)),
  modeSense(0x0e, 10),
  ...[0, 1, 2, 3, 4, 0x80, 0xff].map((format) => dvdStructure(format)),
  ...[dvdStructure(0, 1), dvdStructure(0xff, 1), dvdStructure(0, 0, 20)],
  ...[read10(5, 0), read10(5, 2), read10(1023, 1), read10(1023, 2), read12(7, 3), read12(1024, 1)],
  ...[0x00, 0x07, 0x10, 0xf8, 0xf0].map((parts) => readCd(800, 2, parts)),
  ...[readCd(1024, 1, 0), readCd(2000, 0, 0x10)],
  ...[1023, 1024].map((lba) => [0x2b, 0, 0, 0, ...length16(lba)]),
  [0xbb, 0, 1, 0],
  [0xbd, 0, 0, 0, 0, 0, 0, 0, 0, 100],
];

const ioErrors = async (machine: TestMachine) =>
  (await machine.events()).map(({ event, data }) => [event, data.operation, data.action, data.reason]);

/** Sends a packet by PIO and notes the registers at each phase, and the data. */
async function byPio({ note }: Context, driver: IdeDriver, packet: number[], limit = 0xfffe) {
  const seen: string[] = [];
  await driver.issuePacket(packet, { limit });
  for (;;) {
    const status = await driver.settle();
    seen.push(await driver.registers());
    if (!(status & DRQ)) break;
    seen.push(digest((await driver.nextBlock())!));
  }
  note(`${hex(packet)} by PIO, limit ${limit}`, seen);
}

async function byDma({ note }: Context, driver: IdeDriver, packet: number[], regions = [100, 8092]) {
  const length = regions.reduce((sum, region) => sum + region);
  await driver.bus.writeMemory(DMA_BUFFER, Buffer.alloc(length, 0xcc));
  await driver.issuePacket(packet, { limit: 0, dma: true });
  const waiting = await driver.registers();
  await driver.startDma(regions);
  const ended = [await driver.finishDma(), await driver.registers()];
  note(`${hex(packet)} by DMA`, [waiting, ...ended, digest(await driver.bus.readMemory(DMA_BUFFER, length))]);
  if ((await driver.status()) & (BSY | DRQ)) await driver.command(0x08);
}

test('every question about no disc, a CD and a DVD, by PIO and by DMA', () =>
  expectSameAsQemu(async (context) => {
    const sizes = [CD_SIZE, LAST_CD_SIZE, LAST_CD_SIZE + 2048];
    const discs = sizes.map(
      (size, index) => `if=ide,index=${index},media=cdrom,format=raw,file=${context.image(`${index}.iso`, size)}`,
    );
    const { bus } = await startOnBus(
      context,
      [...discs, 'if=ide,index=3,media=cdrom'].flatMap((disc) => ['-drive', disc]),
    );
    for (const index of [0, 1, 2, 3]) {
      const driver = new IdeDriver(bus, index >> 1, index & 1);
      for (const packet of QUESTIONS) {
        await byPio(context, driver, packet);
        context.note('sense', await driver.sense());
        await byDma(context, driver, packet);
      }
    }
  }));

test('every operation code, allocation length and byte count limit', () =>
  expectSameAsQemu(async (context) => {
    const { bus } = await startOnBus(context, [
      ...['-drive', `if=none,id=a,media=cdrom,format=raw,file=${context.image('a.iso', CD_SIZE + 700)}`],
      ...['-device', 'ide-cd,drive=a,bus=ide.1,model=Some model,serial=S1,ver=V12345,wwn=0x5000c50015ea71ac'],
    ]);
    const driver = new IdeDriver(bus, 1);
    await driver.command(0xa1);
    context.note('identity', digest(await driver.read(512)));
    await driver.command(0xa0, { mid: 8 });
    context.note('ready for a packet', await driver.registers());
    await driver.command(0x08);
    await driver.command(0xa0, { features: 2 });
    context.note('overlapped', await driver.registers());
    for (let code = 0; code < 256; code++) for (const limit of [0, 100]) await byPio(context, driver, [code], limit);
    for (let length = 0; length < 120; length++) {
      for (const page of [undefined, 0x00, 0x83]) await byDma(context, driver, inquiry(length, page), [128]);
    }
    for (const limit of [0, 254, 1001, 2048, 3000, 0xffff]) {
      for (const packet of [read10(3, 3), readCd(3, 2, 0xf8), readCd(3, 2, 0), inquiry(36)])
        await byPio(context, driver, packet, limit);
    }
    await byPio(context, driver, inquiry(36), 5);
    await byPio(context, driver, read10(900, 70), 0xffff);
    await byDma(context, driver, read10(800, 200), Array(7).fill(0x10000));
    await byDma(context, driver, readCd(800, 100, 0xf8), Array(4).fill(0x10000));
    for (const packet of [read10(3, 2), inquiry(36)]) await byDma(context, driver, packet, [20]);
  }));

test('an eject in the middle of a read', () =>
  expectSameAsQemu(async (context) => {
    const filename = context.image('a.iso', CD_SIZE);
    const { bus, machine } = await startOnBus(context, ['-cdrom', filename]);
    const driver = new IdeDriver(bus, 1);
    for (const limit of [512, 2048, 0xfffe]) {
      await driver.issuePacket(read10(0, 4), { limit });
      await driver.settle();
      await driver.read(512);
      await noteHostCommand(context, machine, 'ide1-cd0', 'eject');
      let pieces = 0;
      for (; (await driver.settle()) & DRQ; pieces++) await driver.read(512);
      context.note(`limit ${limit}`, [pieces, await driver.registers(), await driver.sense()]);
      await noteHostCommand(context, machine, 'ide1-cd0', 'blockdev-change-medium', { filename, format: 'raw' });
      for (const turn of [1, 2, 3]) context.note(`ready ${turn}`, await driver.ask([0x00]));
    }
    await driver.issuePacket(read10(0, 4), { dma: true });
    await noteHostCommand(context, machine, 'ide1-cd0', 'eject');
    await driver.startDma([8192]);
    context.note('by DMA', [
      await driver.finishDma(),
      await driver.registers(),
      await driver.sense(),
      await ioErrors(machine),
    ]);
  }));

test.each(SEEDS)('random walk %i with host ejects and changes', (seed) =>
  expectSameAsQemu(async (context) => {
    const pick = new Choices(seed);
    const discs = [CD_SIZE, 3 << 20, 1500 << 20].map((size, index) => context.image(`${index}.iso`, size));
    const { bus, machine } = await startOnBus(context, [
      ...['-drive', `if=none,id=a,media=cdrom,format=raw,file=${discs[0]}`],
      ...['-device', 'ide-cd,drive=a,bus=ide.1,id=cd'],
    ]);
    const driver = new IdeDriver(bus, 1);
    const host = async (command: string, args = {}) => {
      await noteHostCommand(context, machine, 'a', command, args);
      context.note('registers', await driver.registers());
    };
    const guest = async (packet: number[]) => {
      await (pick.oneIn(3) ? byDma(context, driver, packet) : byPio(context, driver, packet, pick.of(0xfffe, 1000)));
    };
    const moves = [
      () => guest(pick.of(...QUESTIONS)),
      () => guest(pick.of([0x00], [0x25], events(), configuration(8), modeSense(0x2a))),
      () => guest(pick.of([0x00], REQUEST_SENSE)),
      async () => {
        await guest(pick.of(startStop(pick.of(0, 1, 2, 3, 3, 0x12)), prevent(pick.below(4))));
        context.note('drive', [await machine.events(), await driveState(machine, 'a')]);
      },
    ];
    const rareMoves = [
      () => host('eject', { force: pick.oneIn(2) }),
      () => host('blockdev-open-tray', { force: pick.oneIn(2) }),
      () => host('blockdev-close-tray'),
      () => host('blockdev-remove-medium', { id: 'cd' }),
      () => host('blockdev-change-medium', { filename: pick.of(...discs), format: 'raw', force: pick.oneIn(2) }),
      () => host('blockdev-change-medium', { filename: pick.of(...discs), format: 'raw' }),
      async () => {
        await pick.of(
          () => driver.softReset(),
          () => driver.command(0x08),
          () => resetMachine(machine, bus),
        )();
        context.note('reset', [await driver.registers(), await machine.events(), await driveState(machine, 'a')]);
      },
      async () => {
        const code = pick.of(0xe7, 0xec, 0x90);
        await driver.command(code);
        context.note(`command ${code}`, [await driver.registers(), await ioErrors(machine)]);
      },
    ];
    for (let step = 0; step < 600; step++) await pick.of(...(pick.oneIn(6) ? rareMoves : moves))();
  }),
);
