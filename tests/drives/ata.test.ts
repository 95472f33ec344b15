import { readFileSync } from 'node:fs';
import { test } from 'vitest';
import { hex, noise } from '../../src/block/drive/testing/bus.ts';
import {
  DMA_BUFFER,
  DRQ,
  IdeDriver,
  lba28,
  lba48,
  NIEN,
  type Parameters,
} from '../../src/devices/ide/testing/driver.ts';
import { type Context, expectSameAsQemu } from '../support/compare.ts';
import { cmos, digest, startOnBus } from './qtest-bus.ts';
import { Choices, SEEDS } from './random.ts';

const PIO_READS = [0x20, 0x21, 0x24, 0x29, 0xc4];
const PIO_WRITES = [0x30, 0x31, 0x34, 0x39, 0x3c, 0xc5];
const DMA_READS = [0x25, 0xc8, 0xc9];
const DMA_WRITES = [0x35, 0xca, 0xcb];
const TRIM = 0x06;
const SMART = { mid: 0x4f, high: 0xc2 };
const DISK_CMOS = [0x12, 0x39, ...Array.from({ length: 20 }, (_, index) => 0x19 + index)];

const disk = (file: string, index = 0) => ['-drive', `if=ide,index=${index},format=raw,file=${file}`];

/** Runs any command to its end by the protocol that it has, noting the registers at every step. */
async function run({ note }: Context, driver: IdeDriver, code: number, parameters: Parameters = {}, regions = [512]) {
  const label = `${driver.channel}.${driver.unit} ${hex([code])} ${JSON.stringify(parameters)}`;
  let status = await driver.command(code, parameters);
  if (status & DRQ && [...DMA_READS, ...DMA_WRITES, TRIM].includes(code)) {
    const length = regions.reduce((sum, region) => sum + region);
    if (code !== TRIM) await driver.bus.writeMemory(DMA_BUFFER, noise(length, code + length));
    note(`${label}: waiting`, await driver.registers());
    await driver.startDma(regions, DMA_READS.includes(code));
    note(`${label}: DMA to ${regions}`, await driver.finishDma());
    note(`${label}: memory`, digest(await driver.bus.readMemory(DMA_BUFFER, length)));
  }
  for (let sector = 0; (status = await driver.settle()) & DRQ && sector < 20 && code !== 0xa0; sector++) {
    note(`${label}: sector ${sector}`, await driver.registers());
    if (PIO_WRITES.includes(code)) await driver.write(noise(512, sector + code));
    else note(`${label}: data`, digest(await driver.read(512)));
  }
  note(label, [await driver.registers(), await driver.highRegisters()]);
  if (status & DRQ) await driver.softReset();
}

test('every command code, on a disk, an optical drive and a missing slave', () =>
  expectSameAsQemu(async (context) => {
    const { bus } = await startOnBus(context, [
      ...disk(context.image('a.img', 8 << 20)),
      '-cdrom',
      context.image('a.iso', 1 << 20),
    ]);
    for (const driver of [new IdeDriver(bus, 0, 0), new IdeDriver(bus, 1, 0), new IdeDriver(bus, 0, 1)]) {
      await driver.select();
      context.note('signature', await driver.registers());
      for (let code = 0; code < 256; code++) await run(context, driver, code, lba28(5, 2), [1024]);
    }
  }));

test('identity, features and SMART', () =>
  expectSameAsQemu(async (context) => {
    const device = 'ide-hd,drive=b,bus=ide.0,unit=1,model=Some model,serial=S1,ver=V9,wwn=0x5000c50015ea71ac';
    const { bus } = await startOnBus(context, [
      ...disk(context.image('a.img', 64 << 20)),
      ...['-drive', `if=none,id=b,format=raw,file=${context.image('b.img', 200 * 2 ** 30)}`],
      ...['-device', `${device},rotation_rate=7200,physical_block_size=4096,write-cache=off`],
    ]);
    const [first, second, optical] = [new IdeDriver(bus, 0, 0), new IdeDriver(bus, 0, 1), new IdeDriver(bus, 1)];
    await run(context, second, 0xec);
    for (const code of [0xf8, 0x27]) for (const device of [0, 0x40]) await run(context, second, code, { device });
    await run(context, second, 0x34, lba48(0x1234_5678, 1));
    await run(context, second, 0x24, lba48(0x1234_5677, 2));
    await run(context, second, 0x20, lba28(0x0fff_fffe, 2));
    for (const [driver, identify] of [
      [first, 0xec],
      [optical, 0xa1],
    ] as const) {
      await run(context, driver, identify);
      for (const count of [0x00, 0x0c, 0x11, 0x18, 0x22, 0x47, 0x80]) {
        await run(context, driver, 0xef, { features: 0x03, count });
        await run(context, driver, identify);
      }
    }
    for (let features = 0; features < 256; features++) {
      await run(context, first, 0xef, { features });
      if ((features & 0x7f) === 0x02) await run(context, first, 0xec);
    }
    for (let test = 0; test < 23; test++) await run(context, first, 0xb0, { ...SMART, features: 0xd4, low: test % 3 });
    for (let features = 0xd0; features <= 0xdb; features++) {
      for (const low of [0, 1, 6, 0xf1]) {
        await run(context, first, 0xb0, { ...SMART, features, low });
        await run(context, first, 0xb0, { ...SMART, features: 0xd0 });
      }
    }
  }));

const partitioned = (heads: number, sectors: number) => (head: Buffer) => {
  head.set([0x80, 1, 1, 0, 0x06, heads - 1, sectors, 20, 63, 0, 0, 0, 0, 16, 0, 0], 0x1ce);
  head.writeUInt16LE(0xaa55, 510);
};

test.each([
  ['by size', [[512], [504 << 20], [505 << 20], [9 * 2 ** 30]]],
  [
    'by partitions',
    [
      [20 << 20, 4, 17],
      [2 ** 30, 64, 63],
      [6 * 2 ** 30, 255, 63],
      [2 ** 30, 2, 9],
    ],
  ],
])('geometry and BIOS translation %s', (_, disks) =>
  expectSameAsQemu(async (context) => {
    const images = disks.map(([size, heads, sectors], index) =>
      context.image(`${index}.img`, size, heads ? partitioned(heads, sectors) : undefined),
    );
    const { bus } = await startOnBus(
      context,
      images.flatMap((file, index) => disk(file, index)),
    );
    context.note('CMOS', await cmos(bus, DISK_CMOS));
    for (const index of images.keys()) {
      const driver = new IdeDriver(bus, index >> 1, index & 1);
      await run(context, driver, 0xec);
      await run(context, driver, 0x20, { count: 2, low: 17, mid: 1, device: 3 });
    }
  }),
);

test('a chosen geometry, a slave without a master, an empty channel, and odd port accesses', () =>
  expectSameAsQemu(async (context) => {
    const { note } = context;
    const { bus, machine } = await startOnBus(context, [
      ...['-drive', `if=none,id=a,format=raw,file=${context.image('a.img', (4 << 20) + 100)}`],
      ...['-device', 'ide-hd,drive=a,bus=ide.0,unit=1,cyls=100,heads=3,secs=70,bios-chs-trans=rechs'],
    ]);
    const slave = new IdeDriver(bus, 0, 1);
    note('CMOS', await cmos(bus, DISK_CMOS));
    for (const driver of [new IdeDriver(bus, 0, 0), slave, new IdeDriver(bus, 1, 0), new IdeDriver(bus, 1, 1)]) {
      await driver.softReset();
      note('after a reset', await driver.registers());
      for (const code of [0xec, 0xa1, 0x90, 0x20, 0x10, 0x91, 0xef])
        await run(context, driver, code, { count: 1, low: 1 });
    }
    await run(context, slave, 0x30, lba28(8192, 1));
    await run(context, slave, 0x20, lba28(8191, 3));
    await bus.access([
      [2, 0x1f2, 0x1234],
      [4, 0x1f4, 0x55aa55aa],
      [1, 0x1f0, 7],
      [2, 0x1f0, 7],
    ]);
    for (const base of [0x1f0, slave.busMaster]) {
      for (const size of [1, 2, 4] as const) {
        const offsets = [0, 1, 2, 3, 4, 5, 6, 7].filter((offset) => offset % size === 0);
        note(`reads of ${size} bytes`, await bus.access(offsets.map((offset) => [size, base + offset])));
        for (const offset of offsets)
          await bus.access([[size, slave.busMaster + offset, 0xfefefefe >>> (32 - size * 8)]]);
      }
    }
    await slave.command(0x20, lba28(0, 1));
    note(
      'bytes of data',
      await bus.access([
        [1, 0x1f0],
        [1, 0x1f0],
        [4, 0x1f0],
        [1, 0x1f0, 1],
        [2, 0x1f0, 1],
      ]),
    );
    await slave.read(504);
    await machine.qmp('block_resize', { device: 'a', size: 8 << 20 });
    await run(context, slave, 0xec);
    await run(context, slave, 0x20, lba28(16383, 2));
  }));

test('long transfers, DMA tables of every length, and TRIM', () =>
  expectSameAsQemu(async (context) => {
    const file = context.image('a.img', 4 << 20);
    const { bus, machine } = await startOnBus(context, disk(file));
    const driver = new IdeDriver(bus, 0);
    const long = Array(5).fill(0x10000);
    await run(context, driver, 0x35, lba48(100, 640), long);
    await run(context, driver, 0x25, lba48(90, 600), long);
    await run(context, driver, 0xc8, lba28(90, 256), [0x10000, 2, 0xfffe]);
    for (const code of [0x20, 0x30, 0xc4, 0xc5, 0xe7]) await run(context, driver, code, lba28(8175, 17));
    await run(context, driver, 0x20, lba28(8192, 1));
    const { stats } = (await machine.qmp('query-blockstats')).return[0];
    context.note(
      'statistics',
      Object.entries(stats)
        .filter(([name]) => /(bytes|operations|offset)$/.test(name))
        .sort(),
    );
    for (const code of [0xc8, 0xca]) {
      for (const regions of [[1022], [1026], [6, 1018], [1024, 512]])
        await run(context, driver, code, lba28(9, 2), regions);
      await run(context, driver, code, lba28(8191, 2), [1024]);
    }
    for (const last of [8191, 8192]) {
      const ranges = Buffer.alloc(512);
      ranges.writeBigUInt64LE(BigInt(last) | (1n << 48n), 8);
      await bus.writeMemory(DMA_BUFFER, ranges);
      await run(context, driver, TRIM, { features: 1, count: 1, device: 0x40 });
    }
    await driver.startDma([512]);
    await driver.issue(0xc8, lba28(3, 1));
    context.note('bus master started first', [await driver.finishDma(), digest(await bus.readMemory(DMA_BUFFER, 512))]);
    await driver.command(0x24, lba48(0, 300));
    for (let sector = 0; sector < 300; sector++)
      context.note(`sector ${sector}`, [await driver.settle(), hex(await driver.read(512))]);
    await run(context, driver, 0xe7);
    context.note('image', digest(readFileSync(file)));
  }));

test('write errors under each policy', () =>
  expectSameAsQemu(async (context) => {
    const policies = ['report', 'ignore', 'enospc', 'stop'];
    const drives = policies.map(
      (policy, index) => `if=ide,index=${index},werror=${policy},file=${context.image(policy, 1 << 20)}`,
    );
    const { bus, machine } = await startOnBus(
      context,
      drives.flatMap((drive) => ['-drive', drive]),
    );
    // Both emulators refuse a write that would turn an image whose format was guessed into a qcow2 one.
    const header = Buffer.concat([Buffer.from('QFI\xfb\0\0\0\x03', 'latin1')], 512);
    await bus.writeMemory(DMA_BUFFER, header);
    const noteError = async (driver: IdeDriver, label: string) => {
      const { device, operation, action, nospace } = await machine.waitForEvent('BLOCK_IO_ERROR');
      if (action === 'stop') await machine.waitForEvent('STOP');
      const blocks: any[] = (await machine.qmp('query-block')).return;
      const host = [
        (await machine.qmp('query-status')).return.status,
        blocks.find((block) => block.device === device)['io-status'],
      ];
      context.note(label, [device, operation, action, nospace, ...host, await driver.registers()]);
    };
    for (const [index, policy] of policies.entries()) {
      const driver = new IdeDriver(bus, index >> 1, index & 1);
      await driver.command(0xca, lba28(0, 1));
      await driver.startDma([512], false);
      await noteError(driver, `${policy}, DMA`);
      if (policy === 'stop') {
        await machine.qmp('cont');
        await noteError(driver, 'after cont');
        break;
      }
      context.note('bus master', await driver.finishDma());
      await driver.command(0x30, lba28(0, 1));
      await driver.write(header);
      await noteError(driver, `${policy}, PIO`);
    }
  }));

test.each(SEEDS)('random walk %i', (seed) =>
  expectSameAsQemu(async (context) => {
    const pick = new Choices(seed);
    const files = [context.image('a.img', 2 << 20), context.image('b.img', 1 << 20)];
    const { bus } = await startOnBus(
      context,
      files.flatMap((file, index) => disk(file, index)),
    );
    const drivers = [new IdeDriver(bus, 0, 0), new IdeDriver(bus, 0, 1)];
    const address = (count: number): Parameters => {
      const lba = pick.of(pick.below(2048), 2048 - pick.below(6), 4096 - pick.below(6));
      const chs = { count, low: pick.below(65), mid: pick.below(5), device: pick.below(16) };
      return pick.of(lba28(lba, count), lba48(lba, count), chs);
    };
    const moves = [
      (driver: IdeDriver) => run(context, driver, pick.of(...PIO_READS, ...PIO_WRITES), address(1 + pick.below(6))),
      (driver: IdeDriver) => {
        const count = 1 + pick.below(20);
        const first = 2 + pick.below(255) * 2;
        const regions = [first, count * 512 - first + pick.of(0, 0, 0, 512, -2)].filter((length) => length > 0);
        return run(context, driver, pick.of(...DMA_READS, ...DMA_WRITES), address(count), regions);
      },
      (driver: IdeDriver) =>
        run(context, driver, pick.of(0x40, 0x42, 0x70, 0x90, 0xe5, 0xec, 0xf8, 0x27), address(pick.below(4))),
      (driver: IdeDriver) =>
        run(context, driver, pick.of(0xc6, 0x91), { count: pick.of(1, 2, 3, 4, 16, 63), device: pick.below(16) }),
      (driver: IdeDriver) => run(context, driver, 0xef, { features: pick.of(0x02, 0x82, 0x66, 0xcc) }),
      async (driver: IdeDriver) => {
        await bus.access([[1, driver.control, NIEN]]);
        await run(context, driver, 0xc6, { count: pick.of(0, 2) });
      },
      async (driver: IdeDriver) => {
        await driver.command(pick.of(0x20, 0x30, 0xc8), lba28(pick.below(100), 2));
        await driver.issue(0xec, lba28(1, 1));
        context.note('written to while it works', await driver.registers());
        await driver.softReset();
        context.note('reset', await driver.registers());
      },
    ];
    for (let step = 0; step < 200; step++) await pick.of(...moves, moves[0], moves[1])(pick.of(...drivers));
    for (const driver of drivers) await run(context, driver, 0xe7);
    context.note(
      'images',
      files.map((file) => digest(readFileSync(file))),
    );
  }),
);
