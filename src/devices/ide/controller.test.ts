import { describe, expect, test } from 'vitest';
import { TestMedium } from '../../block/drive/testing/bench.ts';
import { hex, noise } from '../../block/drive/testing/bus.ts';
import { BlockError } from '../../block/error.ts';
import { loadParts, savePart } from '../../hardware/state.ts';
import { BSY, DMA_BUFFER, DRQ, ERR, lba28, lba48, read10 } from './testing/driver.ts';
import { ideRig, IMAGE } from './testing/rig.ts';

const [READ, WRITE, READ_DMA, WRITE_DMA, FLUSH, DEVICE_RESET] = [0x20, 0x30, 0xc8, 0xca, 0xe7, 0x08];
const sectors = (lba: number, count: number, size = 512) => hex(IMAGE.subarray(lba * size, (lba + count) * size));

type Rig = Awaited<ReturnType<typeof ideRig>>;

describe('with a slow back end', () => {
  test('a disk stays busy, with no interrupt, until its data is there', async () => {
    const { medium, driver } = (await ideRig()).disk;
    const release = medium.hold();
    await driver.issue(READ, lba28(3, 1));
    expect([(await driver.status()) & (BSY | DRQ), await driver.interrupted(), hex(await driver.read(4))]).toEqual([
      BSY,
      false,
      '00000000',
    ]);
    await release();
    expect([await driver.status(), await driver.interrupted(), hex(await driver.read(512))]).toEqual([
      0x58,
      true,
      sectors(3, 1),
    ]);
  });

  test('a reset drops the transfer, whose data never arrives', async () => {
    const { bench, disk } = await ideRig();
    const release = disk.medium.hold();
    await disk.driver.issue(READ_DMA, lba28(3, 1));
    await disk.driver.startDma([512]);
    await disk.driver.softReset();
    await disk.driver.command(0xec);
    await release();
    expect(await bench.readMemory(DMA_BUFFER, 512)).toEqual(Buffer.alloc(512));
    expect((await disk.driver.read(512)).subarray(54, 68).swap16().toString()).toBe('QEMU HARDDISK ');
  });

  test('a write that a reset overtakes keeps its own data', async () => {
    const { medium, driver } = (await ideRig()).disk;
    const release = medium.hold();
    for (const lba of [1, 2]) {
      await driver.softReset();
      await driver.command(WRITE, lba28(lba, 1));
      await driver.write(noise(512, 10 + lba));
    }
    await release();
    expect(hex(medium.contents.subarray(512, 1536))).toBe(hex(noise(512, 11)) + hex(noise(512, 12)));
  });

  test('a stopped bus master writes no memory', async () => {
    const { bench, disk } = await ideRig();
    const release = disk.medium.hold();
    await disk.driver.issue(READ_DMA, lba28(3, 1));
    await disk.driver.startDma([512]);
    await bench.access([[1, disk.driver.busMaster, 0]]);
    await release();
    expect(await bench.readMemory(DMA_BUFFER, 512)).toEqual(Buffer.alloc(512));
  });

  test.each([false, true])('an eject ends a read at once with "not ready" (DMA: %s)', async (dma) => {
    const { medium, drive, driver } = (await ideRig()).cd;
    const release = medium.hold();
    await driver.issuePacket(read10(0, 2), { dma });
    await driver.startDma([4096]);
    expect((await driver.status()) & BSY).toBe(BSY);
    await drive.eject();
    expect([await driver.status(), await driver.sense()]).toEqual([0x41, '023a00']);
    await release();
    expect(await driver.status()).toBe(0x50);
  });

  test('DEVICE RESET frees a busy optical drive', async () => {
    const { medium, driver } = (await ideRig()).cd;
    medium.hold();
    await driver.issuePacket(read10(0, 2));
    expect(await driver.command(DEVICE_RESET)).toBe(0);
    expect(await driver.ask([0x00])).toBe('');
  });

  test('a read does not go on into the next disc', async () => {
    const { drive, driver } = (await ideRig()).cd;
    await driver.issuePacket(read10(0, 4), { limit: 2048 });
    await driver.nextBlock();
    await drive.changeMedium(new TestMedium(new Uint8Array(1 << 20)));
    expect((await driver.remainingBlocks()).map(hex)).toEqual([sectors(1, 1, 2048)]);
    expect(await driver.sense()).toBe('023a00');
  });
});

describe('faults of other emulators', () => {
  test('no interrupt when ready for a packet', async () => {
    const { driver } = (await ideRig()).cd;
    await driver.command(0xa0, { mid: 8 });
    expect(await driver.registers()).toBe('0001000800a058');
  });

  test('task-file writes reach both drives', async () => {
    const { bench, controller } = await ideRig();
    await controller.attach(0, 1, bench.drive('slave'), { kind: 'cdrom' });
    expect(
      await bench.access([
        [1, 0x1f3, 0x55],
        [1, 0x1f6, 0x10],
        [1, 0x1f3],
      ]),
    ).toEqual([0x55]);
  });

  test('SEEK sets DSC', async () => {
    expect(await (await ideRig()).disk.driver.command(0x70, lba28(9, 0))).toBe(0x50);
  });
});

describe('where QEMU hangs or crashes', () => {
  test('a PIO transfer of odd length ends, for every allocation length', async () => {
    const { driver } = (await ideRig()).cd;
    const whole = await driver.ask([0x12, 0, 0, 0, 255]);
    for (let length = 0; length <= 36; length++)
      expect(await driver.ask([0x12, 0, 0, 0, length])).toBe(whole.slice(0, length * 2));
  });

  test('a byte count limit of one moves a word at a time', async () => {
    const { driver } = (await ideRig()).cd;
    expect((await driver.packet([0x12, 0, 0, 0, 5], 1)).map((block) => block.length)).toEqual([2, 2, 1]);
  });

  test('a 32-bit read takes the last word of a block', async () => {
    const { driver } = (await ideRig()).cd;
    await driver.issuePacket([0x03, 0, 0, 0, 18]);
    await driver.read(20);
    expect(await driver.status()).toBe(0x50);
  });

  test('CHS commands abort once tracks have no sectors', async () => {
    const { driver } = (await ideRig()).disk;
    await driver.command(0x91, { count: 0 });
    for (const code of [READ, 0xf8]) expect(await driver.command(code, { count: 1, low: 1 })).toBe(0x41);
  });
});

describe('errors of the image', () => {
  test('are reported to the guest', async () => {
    const { disk, cd } = await ideRig();
    disk.medium.failure = cd.medium.failure = new BlockError('gone', 'EIO');
    for (const code of [READ, FLUSH]) expect(await disk.driver.command(code, lba28(0, 1))).toBe(0x41);
    await disk.driver.issue(WRITE_DMA, lba28(0, 1));
    await disk.driver.startDma([512], false);
    expect([await disk.driver.finishDma(), (await disk.driver.status()) & ERR]).toEqual([0x04, ERR]);
    expect(await cd.driver.ask(read10(0, 1))).toBe('sense 052100');
  });
});

/** Each starts a command whose request may be held, and returns how to finish and check it. */
const COMMANDS: Record<string, (rig: Rig) => Promise<(rig: Rig) => Promise<void>>> = {
  async 'PIO read'({ disk }) {
    await disk.driver.issue(READ, lba28(4, 1));
    return async ({ disk: { driver } }) =>
      expect([await driver.settle(), hex(await driver.read(512))]).toEqual([0x58, sectors(4, 1)]);
  },
  async 'PIO write'({ disk }) {
    await disk.driver.command(WRITE, lba28(4, 1));
    await disk.driver.write(noise(512, 5));
    return async ({ disk: { driver, medium } }) =>
      expect([await driver.settle(), hex(medium.contents.subarray(2048, 2560))]).toEqual([0x50, hex(noise(512, 5))]);
  },
  async 'DMA write'({ bench, disk }) {
    await bench.writeMemory(DMA_BUFFER, noise(0x30000, 5));
    await disk.driver.issue(0x35, lba48(0, 0x180));
    await disk.driver.startDma([0x10000, 0x10000, 0x10000], false);
    return async ({ disk: { driver, medium } }) =>
      expect([await driver.finishDma(), noise(0x30000, 5).equals(medium.contents.subarray(0, 0x30000))]).toEqual([
        0x04,
        true,
      ]);
  },
  async flush({ disk }) {
    await disk.driver.issue(FLUSH);
    return async ({ disk: { driver, medium } }) => expect([await driver.settle(), medium.flushes]).toEqual([0x50, 1]);
  },
  async 'packet read by DMA'({ cd }) {
    await cd.driver.issuePacket(read10(2, 2), { dma: true });
    await cd.driver.startDma([4096]);
    return async ({ bench, cd: { driver } }) =>
      expect([await driver.finishDma(), hex(await bench.readMemory(DMA_BUFFER, 4096))]).toEqual([
        0x04,
        sectors(2, 2, 2048),
      ]);
  },
};

async function copyOf({ bench, controller }: Rig) {
  const copy = await ideRig();
  copy.bench.ram.bytes.set(bench.ram.bytes);
  loadParts([copy.controller], { ide: structuredClone(savePart(controller)) });
  return copy;
}

test.each(Object.keys(COMMANDS))('a %s that stopped the machine goes on, there or in a restored copy', async (name) => {
  const rig = await ideRig({ werror: 'stop', rerror: 'stop' });
  rig.disk.medium.failure = rig.cd.medium.failure = new BlockError('full', 'ENOSPC');
  const finish = await COMMANDS[name](rig);
  await rig.bench.host.advance(0);
  expect(rig.bench.events).toMatchObject([{ type: 'io-error', action: 'stop' }]);
  for (const machine of [await copyOf(rig), rig]) {
    for (const { medium, drive } of [machine.disk, machine.cd]) {
      medium.failure = undefined;
      drive.resume();
    }
    await finish(machine);
  }
});

test('a copy made in the middle of a PIO block carries on, with its tray locked and its interrupt raised', async () => {
  const rig = await ideRig();
  await rig.cd.driver.ask([0x1e, 0, 0, 0, 1]);
  await rig.cd.driver.issuePacket(read10(1, 100), { limit: 3000 });
  await rig.cd.driver.settle();
  const start = await rig.cd.driver.read(1000);
  const { driver, drive } = (await copyOf(rig)).cd;
  expect([drive.tray.locked, await driver.interrupted()]).toEqual([true, true]);
  expect(hex(Buffer.concat([start, await driver.read(2000), ...(await driver.remainingBlocks())]))).toBe(
    sectors(1, 100, 2048),
  );
});

test('string I/O moves whole blocks, and many sectors cost one request', async () => {
  const { bench, disk } = await ideRig();
  await disk.driver.command(0xc4, lba28(0, 40));
  const into = new Uint8Array(40 * 512);
  const lengths = [];
  for (let at = 0, length; (length = bench.ports.readBlock(0x1f0, 4, into.subarray(at))); at += length)
    lengths.push(length);
  expect([lengths, hex(into), disk.medium.reads]).toEqual([[8192, 8192, 4096], sectors(0, 40), 1]);

  await disk.driver.command(WRITE, lba28(0, 2));
  expect([bench.ports.readBlock(0x1f0, 2, into), bench.ports.writeBlock(0x1f0, 2, noise(1024, 3))]).toEqual([0, 512]);
  await disk.driver.settle();
  expect(hex(disk.medium.contents.subarray(0, 512))).toBe(hex(noise(512, 3)));
});

test('each command is traced once, with its fields and its result in words', async () => {
  const { bench, disk, cd } = await ideRig();
  const trace = bench.record();
  await disk.driver.command(READ, lba28(7, 1));
  await disk.driver.read(512);
  await disk.driver.command(0xef, { features: 0x01 });
  await cd.driver.packet(read10(511, 2));
  await disk.driver.command(WRITE, lba28(7, 1));
  await disk.driver.softReset();
  expect(trace).toMatchObject([
    {
      event: 'ata_command',
      drive: 'disk',
      command: 'READ SECTORS',
      access: 'read',
      lba: 7,
      count: 1,
      offset: 3584,
      bytes: 512,
      result: 'ok',
    },
    { command: 'SET FEATURES', subcommand: '0x01', result: 'aborted: subcommand not supported' },
    {
      event: 'atapi_command',
      drive: 'cdrom',
      command: 'READ (10)',
      lba: 511,
      bytes: 4096,
      result: 'illegal request: logical block address out of range (key 5, ASC 0x21)',
    },
    { command: 'WRITE SECTORS', access: 'write', result: 'cut short by a reset' },
  ]);
});

test('a disk needs a writable medium, a free unit and a possible geometry', async () => {
  const { bench, controller } = await ideRig();
  const attach = (unit: 0 | 1, medium?: TestMedium, geometry = {}) =>
    controller.attach(0, unit, bench.drive('x', medium), { kind: 'disk', geometry });
  const blank = (readOnly = false) => new TestMedium(new Uint8Array(512), { readOnly });
  await expect(attach(1)).rejects.toThrow('Device needs media, but drive is empty');
  await expect(attach(1, blank(true))).rejects.toThrow('Block node is read-only');
  await expect(attach(0, blank())).rejects.toThrow('IDE unit 0 is in use');
  await expect(attach(1, blank(), { cylinders: 1, heads: 17, sectors: 1 })).rejects.toThrow(
    'heads must be between 1 and 16',
  );
});
