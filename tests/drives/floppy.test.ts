import { readFileSync } from 'node:fs';
import { test } from 'vitest';
import { hex, noise } from '../../src/block/drive/testing/bus.ts';
import {
  DMA_BUFFER,
  FloppyDriver,
  MULTI_TRACK,
  Port,
  READ,
  type Sector,
  sectorCommand,
  WRITE,
} from '../../src/devices/floppy/testing/driver.ts';
import { type Context, expectSameAsQemu } from '../support/compare.ts';
import { cmos, digest, noteHostCommand, resetMachine, startOnBus } from './qtest-bus.ts';
import { Choices, SEEDS } from './random.ts';

const SIZES_IN_KIB = [
  160, 180, 320, 360, 410, 420, 720, 800, 820, 830, 880, 1040, 1120, 1200, 1440, 1476, 1494, 1600, 1680, 1722, 1743,
  1760, 1840, 1920, 2880, 3120, 3200, 3520, 3840,
];
const DUMPREG = [0x0e];

const floppy = (file: string, unit = 0, extra = '') => [
  '-drive',
  `if=floppy,unit=${unit},format=raw,file=${file}${extra}`,
];

async function noteRegisters({ note }: Context, driver: FloppyDriver, label: string) {
  const values = await driver.bus.access(
    [0x3f0, Port.StatusB, Port.Dor, Port.Tdr, Port.Msr, Port.Dir].map((port) => [1, port]),
  );
  note(`${label}: registers`, [hex(values), await driver.interrupted()]);
}

async function byDma({ note }: Context, driver: FloppyDriver, code: number, at: Sector, length = 512) {
  await driver.bus.writeMemory(DMA_BUFFER, noise(length, length + code));
  await driver.setUpDma([0x06, 0x02].includes(code & 0x1f) ? 'read' : 'write', length);
  const result = await driver.command(sectorCommand(code, at));
  note(`${hex([code])} ${JSON.stringify(at)} for ${length}`, [
    result,
    digest(await driver.bus.readMemory(DMA_BUFFER, length)),
  ]);
}

test.each([
  ['120', '144'],
  ['288', 'none'],
])('every size of disk in drives of type %s and %s', (...types) =>
  expectSameAsQemu(async (context) => {
    const { bus, machine } = await startOnBus(
      context,
      types.flatMap((type, unit) => [
        '-drive',
        `if=none,id=f${unit}`,
        '-device',
        `floppy,unit=${unit},drive=f${unit},drive-type=${type}`,
      ]),
    );
    const driver = new FloppyDriver(bus);
    context.note('CMOS', await cmos(bus, [0x10, 0x14]));
    await driver.start();
    for (const kib of SIZES_IN_KIB) {
      for (const drive of [0, 1]) {
        const filename = context.image(`${kib}-${drive}.img`, kib << 10);
        await noteHostCommand(context, machine, `f${drive}`, 'blockdev-change-medium', { filename, format: 'raw' });
        for (const rate of [0, 1, 2, 3]) {
          await driver.out(Port.Ccr, rate);
          await byDma(context, driver, READ | MULTI_TRACK, { drive, cylinder: 3, sector: 8, last: 50 }, 2048);
        }
        context.note('limits', [await driver.command([0xcf, drive, 200]), await driver.command(DUMPREG)]);
      }
    }
  }),
);

test('automatic drive types with a fallback', () =>
  expectSameAsQemu(async (context) => {
    const { bus } = await startOnBus(context, [
      ...['-global', 'isa-fdc.fallback=144', '-drive', 'if=floppy,unit=0'],
      ...floppy(context.image('b.img', 1200 << 10), 1),
    ]);
    context.note('CMOS', await cmos(bus, [0x10, 0x14]));
  }));

test('every command code', () =>
  expectSameAsQemu(async (context) => {
    const { bus } = await startOnBus(context, floppy(context.image('a.img', 1440 << 10)));
    const driver = new FloppyDriver(bus);
    await noteRegisters(context, driver, 'power-on');
    context.note('reset', await driver.start());
    const parameters = [0, 2, 18, 3, 0xc2, 18, 1, 2, 18, 0x84, 5, 6, 7, 8, 9, 10, 11];
    for (let code = 0; code < 256; code++) {
      await driver.setUpDma('read', 512);
      await driver.send([code]);
      let sent = 0;
      const bytes =
        (code & 0x1f) in { 2: 0, 5: 0, 6: 0, 0x11: 0, 0x16: 0, 0x19: 0, 0x1d: 0 }
          ? sectorCommand(code, { cylinder: 2 }).slice(1)
          : parameters;
      while ((await driver.ready()) === 0x90) await driver.send([bytes[sent++]]);
      context.note(`${hex([code])}`, [
        sent,
        await driver.result(),
        await driver.command([0x08]),
        await driver.command([0x2e]),
      ]);
      await noteRegisters(context, driver, hex([code]));
    }
  }));

test('transfers without DMA, a masked channel, and scans', () =>
  expectSameAsQemu(async (context) => {
    const file = context.image('a.img', 1440 << 10);
    const { bus } = await startOnBus(context, floppy(file));
    const driver = new FloppyDriver(bus);
    await driver.start();
    await driver.setUpDma('read', 1024, true);
    await driver.send(sectorCommand(READ, { cylinder: 1 }));
    await noteRegisters(context, driver, 'masked');
    await driver.unmaskDma();
    context.note('unmasked', [await driver.result(), digest(await bus.readMemory(DMA_BUFFER, 1024))]);
    for (const code of [0x51, 0x59, 0x5d]) {
      await driver.setUpDma('write', 1024);
      context.note('scan', await driver.command(sectorCommand(code, { cylinder: 1, sector: code === 0x51 ? 1 : 3 })));
    }

    await driver.command([0x03, 0xaf, 0x03]);
    await driver.send(sectorCommand(WRITE | MULTI_TRACK, { cylinder: 2, sector: 2, last: 2 }));
    await driver.ready();
    await noteRegisters(context, driver, 'writing');
    await driver.writeFifo(noise(3 * 512, 1));
    context.note('written', await driver.result());
    for (const [code, at, piece] of [
      [READ, { cylinder: 2, head: 1, last: 3 }, 512],
      [READ | MULTI_TRACK, { cylinder: 2, sector: 18 }, 512],
      [READ, { sizeCode: 0, dataLength: 100 }, 100],
      [READ, { sizeCode: 1, last: 3 }, 256],
      [0x56, { last: 1 }, 512],
    ] as const) {
      await driver.send(sectorCommand(code, at));
      await driver.ready();
      await noteRegisters(context, driver, 'reading');
      context.note(JSON.stringify(at), [digest(await driver.readFifo(piece)), await driver.result()]);
    }
    context.note('image', digest(readFileSync(file)));
  }));

test.each(SEEDS)('random walk %i with host ejects and changes', (seed) =>
  expectSameAsQemu(async (context) => {
    const pick = new Choices(seed);
    const names = seed % 2 ? ['a', 'b'] : ['a'];
    const disks = names.map((name) =>
      [1440, 1440, 720, 360].map((kib, index) => context.image(`${name}${index}.img`, kib << 10)),
    );
    const { bus, machine } = await startOnBus(
      context,
      disks.flatMap(([first], unit) => floppy(first, unit)),
    );
    const driver = new FloppyDriver(bus);
    await driver.start();
    const drive = () => pick.of(0, 0, 1);
    const cylinder = () => pick.of(0, 1, 2, 79, 80, 81, pick.below(80));
    const command = async (...bytes: number[]) => context.note(hex(bytes), await driver.command(bytes));
    const change = (unit: number, spare = disks[unit].shift()!) => {
      disks[unit].push(spare);
      const mode = pick.of('read-only', 'read-write', 'read-write');
      return noteHostCommand(context, machine, `floppy${unit}`, 'blockdev-change-medium', {
        filename: disks[unit][0],
        format: 'raw',
        'read-only-mode': mode,
      });
    };
    const transfer = () => {
      const code = pick.of(READ, READ, WRITE, WRITE, 0x56, 0x51, 0x59, 0x5d) | pick.of(0, MULTI_TRACK);
      const sector = pick.of(1, 1, 9, 17, 18, 19, pick.below(19));
      const at = {
        drive: drive(),
        cylinder: cylinder(),
        head: pick.below(2),
        sector,
        last: pick.of(18, 18, 9, sector, 36),
      };
      const size = pick.oneIn(8) ? { sizeCode: pick.below(4), dataLength: pick.below(256) } : {};
      return byDma(context, driver, code, { ...at, ...size }, pick.of(512, 512, 1024, 700, 9216, 20480));
    };
    const moves = [
      transfer,
      transfer,
      transfer,
      () => command(0x08),
      () => command(pick.of(0x0f, 0x0f, 0x8f, 0xcf), drive(), cylinder()),
      () => command(pick.of(0x04, 0x07), drive() | pick.of(0, 4)),
      () => command(...DUMPREG),
    ];
    const rareMoves = [
      () => command(0x4a, drive() | pick.of(0, 4)),
      () => command(0x4d, drive(), 2, pick.of(18, 18, 9), 0x54, 0xf6),
      () => driver.out(Port.Ccr, pick.of(0, 0, 0, 2)),
      () => driver.out(Port.Dsr, pick.of(0, 0x80, 0x40, 0x82)),
      () => driver.out(Port.Tdr, pick.of(0, 0, 0xff)),
      () => driver.out(Port.Dor, 0x0c | pick.below(4) | (pick.below(16) << 4)),
      () =>
        bus.access([
          [1, Port.Dor, 0x08],
          [1, Port.Dor, 0x1c | drive()],
        ]),
      () => noteHostCommand(context, machine, `floppy${pick.below(names.length)}`, 'eject'),
      () => resetMachine(machine, bus),
      () => change(pick.below(names.length)),
      () => change(pick.below(names.length)),
    ];
    for (let step = 0; step < 500; step++) {
      await pick.of(...(pick.oneIn(6) ? rareMoves : moves))();
      await noteRegisters(context, driver, `step ${step}`);
    }
    context.note(
      'images',
      disks.flat().map((file) => digest(readFileSync(file))),
    );
  }),
);
