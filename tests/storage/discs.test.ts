import { closeSync, openSync, writeSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { oneTrack, rawSectors } from './disc-images.ts';
import { expectContents, GIB, noise, sha, useWorkspace } from './support.ts';

const work = useWorkspace();
const DATA = noise(100 * 2048);
const AUDIO = noise(300 * 2352, 2);

function makeIso() {
  work.write('files/readme.txt', noise(70_000));
  work.sh('xorriso -as mkisofs -o made.iso files');
  return work.read('made.iso');
}

test('an ISO from xorriso, and one with no volume descriptor, read back', async () => {
  const iso = makeIso();
  await expectContents(await work.open('made.iso'), iso);
  await expectContents(await work.graph().open({ filename: work.write('bare.iso', DATA) }, { medium: 'cdrom' }), DATA);
});

test('a DVD reads past 4 GiB', async () => {
  const file = openSync(work.write('dvd.iso', makeIso()), 'r+');
  writeSync(file, DATA, 0, DATA.length, 5 * GIB);
  closeSync(file);
  expect(sha(await (await work.open('dvd.iso')).bytes(5 * GIB, DATA.length))).toBe(sha(DATA));
});

test.each([
  [1, 2352],
  [2, 2352],
  [1, 2448],
] as const)('Mode %i sectors of %i bytes are known with no sheet, even when named .iso', async (mode, size) => {
  const iso = makeIso();
  const raw = rawSectors(iso, mode, size);
  work.write('raw.iso', raw);
  const node = await work.open('raw.iso');
  await expectContents(node, iso);
  expect(node.disc!.tracks).toEqual([{ number: 1, mode: `mode${mode}`, start: 0, sectors: iso.length / 2048 }]);
  const sector = Buffer.alloc(2352);
  expect(await node.disc!.readRaw(16, sector)).toBe(true);
  expect(sector).toEqual(raw.subarray(16 * size, 16 * size + 2352));
});

test.each([
  ['MODE1/2048', DATA],
  ['MODE2/2336', rawSectors(DATA, 2, 2336)],
  ['MODE2/2352', rawSectors(DATA, 2)],
])('a sheet with %s', async (mode, bin) => {
  work.write('game.bin', bin);
  work.write('game.cue', oneTrack('game.bin', mode));
  await expectContents(await work.open('game.cue'), DATA);
});

describe('several tracks', () => {
  const TRACKS = [
    { number: 1, mode: 'mode1', start: 0, sectors: 100 },
    { number: 2, mode: 'audio', start: 250, sectors: 150 },
    { number: 3, mode: 'audio', start: 475, sectors: 75 },
  ];

  async function expectDisc(sheet: string) {
    work.write('game.cue', sheet);
    const node = await work.open('game.cue');
    expect(node.disc!.tracks).toEqual(TRACKS);
    await expectContents(node, Buffer.concat([DATA], 550 * 2048));
    const sector = Buffer.alloc(2352);
    await node.disc!.readRaw(476, sector);
    expect(sector).toEqual(AUDIO.subarray(226 * 2352, 227 * 2352));
  }

  test('in one file', async () => {
    work.write('game.bin', Buffer.concat([rawSectors(DATA, 1), AUDIO]));
    await expectDisc(`REM made by hand\nTITLE "Game"\n${oneTrack('game.bin')}
      TRACK 02 AUDIO\n FLAGS DCP\n PREGAP 00:02:00\n INDEX 01 00:01:25\n INDEX 02 00:02:00
      TRACK 03 AUDIO\n INDEX 00 00:03:25\n INDEX 01 00:04:25`);
  });

  test('in several, one of them a WAVE file, with a pregap at the end of the file before', async () => {
    const header = Buffer.from(
      'RIFF....WAVEfmt \x10\0\0\0\x01\0\x02\0\x44\xac\0\0........data\xff\xff\xff\x7f',
      'latin1',
    );
    work.write('data.iso', DATA);
    work.write('two.bin', AUDIO.subarray(0, 225 * 2352));
    work.write('three.wav', Buffer.concat([header, AUDIO.subarray(225 * 2352)]));
    await expectDisc(`${oneTrack('data.iso', 'MODE1/2048')}
      FILE two.bin BINARY\n TRACK 02 AUDIO\n PREGAP 00:02:00\n INDEX 01 00:00:00\n TRACK 03 AUDIO\n INDEX 00 00:02:00
      FILE "three.wav" WAVE\n INDEX 01 00:00:00`);
  });
});

const utf16 = (text: string) => Buffer.from(text, 'utf16le');

test.each([
  ['a BOM and CRLF', 'Café.bin', `\ufeff${oneTrack('Café.bin').replaceAll('\n', '\r\n')}`],
  ['bare CR and Ctrl-Z', 'a.bin', `${oneTrack('a.bin').replaceAll('\n', '\r')}\x1a`],
  ['UTF-16', 'Café.bin', utf16(`\ufeff${oneTrack('Café.bin')}`)],
  ['big-endian UTF-16 with no mark', 'Café.bin', utf16(oneTrack('Café.bin')).swap16()],
  ['Windows-1252', 'Café.bin', Buffer.from(oneTrack('Café.bin'), 'latin1')],
  ['code page 437', 'Café.bin', Buffer.from(oneTrack('Caf\x82.bin'), 'latin1')],
  ['Windows-1251', 'Игра.bin', Buffer.from(oneTrack('\xc8\xe3\xf0\xe0.bin'), 'latin1')],
  ['Shift JIS', 'ソフト.bin', Buffer.from(oneTrack('\x83\x5c\x83\x74\x83\x67.bin'), 'latin1')],
  ['a decomposed name', 'Cafe\u0301.bin', oneTrack('Café.bin')],
  ['other letter case', 'Game.bin', oneTrack('GAME.BIN').toLowerCase()],
  ['a Windows path', 'my game.bin', oneTrack('C:\\Rips\\MY GAME.BIN')],
  ['no quotes, and tabs', 'my game.bin', '\n\nFILE\tmy game.bin\tBINARY\nTRACK\t1\tMODE1/2352\nINDEX\t1\t0:0:0'],
])('a sheet with %s', async (_, name, sheet) => {
  work.write(name, rawSectors(DATA, 1));
  work.write('sheet.txt', sheet);
  await expectContents(await work.open('sheet.txt'), DATA);
});

test.each([
  [oneTrack('lost.bin'), /game.cue': the CUE sheet needs 'lost.bin'/],
  [oneTrack('../outside.bin'), /needs 'outside.bin'/],
  [oneTrack('game.bin', 'MODE3/2352'), /line 2 .*MODE3\/2352 is not supported/],
  [oneTrack('game.bin').replace('00:00:00', '00:61:00'), /line 3 .*expected a time/],
  [oneTrack('game.bin').replace('INDEX 01', 'INDEX 00'), /track 1 has no INDEX 01/],
  [`${oneTrack('game.bin')}TRACK 02 AUDIO\nINDEX 01 10:00:00`, /game.bin': it is too short/],
  [`${oneTrack('game.bin')}FILE "two.mp3" MP3`, /line 4 .*MP3 are not supported/],
])('a bad sheet is refused with the cause: %#', async (sheet, cause) => {
  work.write('outside.bin', DATA);
  work.write('rip/game.bin', rawSectors(DATA, 1));
  work.write('rip/game.cue', sheet);
  await expect(work.open('rip/game.cue')).rejects.toThrow(cause);
});
