import { expect, test } from 'vitest';
import { hex, noise } from '../../../block/drive/testing/bus.ts';
import { DiscNode } from '../../../block/formats/disc/node.ts';
import { MemoryNode } from '../../../block/protocols/memory.ts';
import { read10 } from '../testing/driver.ts';
import { ideRig } from '../testing/rig.ts';

const RAW = 2352;
const BIN = noise(30 * RAW, 4);
for (let lba = 0; lba < 10; lba++) BIN[lba * RAW + 15] = 1;

const raw = (sector: number, count = 1) => hex(BIN.subarray(sector * RAW, (sector + count) * RAW));
const readCd = (lba: number, count: number, parts: number, type = 0) => [
  0xbe,
  type << 2,
  0,
  0,
  0,
  lba,
  0,
  0,
  count,
  parts,
];
const toc = (format: number, msf = 0, track = 0) => [0x43, msf << 1, 0, 0, 0, 0, track, 0, 200, format << 6];
const bytes = (...rows: string[]) => rows.join('').replaceAll(' ', '');

/** Ten sectors of data, a pregap of 150 that is not in the file, and two audio tracks of ten. */
async function mixedModeDisc() {
  const file = new MemoryNode(BIN, { readOnly: true });
  const audio = { mode: 'audio', size: RAW } as const;
  const runs = [
    { start: 0, sectors: 10, format: { mode: 'mode1', size: RAW } as const, source: { file, offset: 0 } },
    { start: 10, sectors: 150, format: audio },
    { start: 160, sectors: 20, format: audio, source: { file, offset: 10 * RAW } },
  ];
  const tracks = [
    { number: 1, mode: 'mode1', start: 0, sectors: 10 },
    { number: 2, mode: 'audio', start: 160, sectors: 10 },
    { number: 3, mode: 'audio', start: 170, sectors: 10 },
  ] as const;
  const { drive, driver } = (await ideRig()).cd;
  drive.io.swapMedium(new DiscNode('cue', file, runs, tracks));
  return driver;
}

test('the table of contents lists every track', async () => {
  const driver = await mixedModeDisc();
  const tracks = ['00140100 00000000', '00100200 000000a0', '00100300 000000aa', '0012aa00 000000b4'];
  expect(await driver.ask(toc(0))).toBe(bytes('0022 0103', ...tracks));
  expect(await driver.ask(toc(0, 1, 3))).toBe(bytes('0012 0103', '00100300 00000414', '0012aa00 0000041e'));
  expect(await driver.ask(toc(0, 0, 4))).toBe('sense 052400');
  expect(await driver.ask(toc(2, 1))).toBe(
    bytes(
      '0044 0101',
      '011400a0 000000 00010000',
      '011000a1 000000 00030000',
      '011000a2 000000 0000041e',
      '01140001 000000 00000200',
      '01100002 000000 0000040a',
      '01100003 000000 00000414',
    ),
  );
  expect(await driver.ask([0x51, 0, 0, 0, 0, 0, 0, 0, 8])).toBe('00200e0101010320');
});

test('data and audio are read as the image has them', async () => {
  const driver = await mixedModeDisc();
  expect(await driver.ask(read10(2, 1))).toBe(raw(2).slice(32, 32 + 4096));
  expect(await driver.ask(readCd(8, 2, 0xf8))).toBe(raw(8, 2));
  expect(await driver.ask(readCd(169, 2, 0x10, 1))).toBe(raw(19, 2));
  expect(await driver.ask(readCd(159, 2, 0xf8))).toBe('00'.repeat(RAW) + raw(10));
});

test('a track of the wrong kind is refused', async () => {
  const driver = await mixedModeDisc();
  for (const packet of [
    read10(160, 1),
    read10(9, 2),
    readCd(0, 1, 0x10, 1),
    readCd(160, 1, 0x10, 2),
    readCd(9, 2, 0x10),
  ]) {
    expect(await driver.ask(packet)).toBe('sense 056400');
  }
});
