import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { DRIVEBAY, launch, QEMU, type TestMachine } from '../support/machine.ts';
import { IMAGES, screenText, sendKey } from './screen.ts';

let dir: string;
beforeEach(() => void (dir = mkdtempSync(join(tmpdir(), 'drivebay-guest-'))));
afterEach(() => rmSync(dir, { recursive: true }));

/** A copy that the guest may write to. */
function image(name: string) {
  copyFileSync(join(IMAGES, name), join(dir, name));
  return join(dir, name);
}

function file(name: string, bytes: Uint8Array) {
  writeFileSync(join(dir, name), bytes);
  return join(dir, name);
}

const rawDisk = (path: string) => ['-drive', `file=${path},format=raw,index=0`];

/** Waits for each of these on COM1, in order, at the end of a line. */
async function says(machine: TestMachine, ...lines: string[]) {
  for (const line of lines) await machine.serial.until(new RegExp(`${line}\r\n`), 60);
}

async function change(machine: TestMachine, device: string, filename: string) {
  expect(await machine.qmp('blockdev-change-medium', { device, filename, format: 'raw' })).toEqual({ return: {} });
}

test('the committed images match their source', () => {
  execFileSync(process.execPath, ['--import', 'tsx', 'scripts/guest-images.ts', dir]);
  expect(readdirSync(dir)).toEqual(readdirSync(IMAGES));
  for (const name of readdirSync(dir)) {
    const same = readFileSync(join(dir, name)).equals(readFileSync(join(IMAGES, name)));
    expect(same, `${name} is stale: run npx tsx scripts/guest-images.ts`).toBe(true);
  }
});

describe.each([
  ['QEMU', QEMU],
  ['Drivebay', DRIVEBAY],
])('the default guest on %s', (_, command) => {
  async function boot(...args: string[]) {
    const machine = await launch(command, ['-boot', 'a', '-fda', image('boot.img'), ...args]);
    onTestFinished(() => machine.close());
    return machine;
  }

  test('follows the tray, its lock and the disc', async () => {
    const machine = await boot('-cdrom', image('disc-one.iso'));
    await says(machine, 'DOCS +<DIR>', 'README.TXT +\\d+', 'CD/DVD: disc SAMPLE_ONE, 3 files', 'Guest: ready');
    expect(await screenText(machine)).toMatch(/SAMPLE_ONE.*BOOT[^]*DOCS.*DRIVEBAY\.SYS[^]*Guest: ready/);

    await change(machine, 'ide1-cd0', image('disc-two.iso'));
    await says(machine, 'TRAY.TXT +\\d+', 'CD/DVD: disc SAMPLE_TWO, 2 files');
    await sendKey(machine, 'e');
    await says(machine, 'CD/DVD: tray open', 'CD/DVD: no disc');
    machine.type('E');
    await says(machine, 'CD/DVD: tray closed', 'CD/DVD: disc SAMPLE_TWO, 2 files');

    machine.type('le');
    await says(machine, 'CD/DVD: tray locked', 'CD/DVD: the tray is locked, so it stays shut');
    expect((await machine.qmp('eject', { device: 'ide1-cd0' })).error.desc).toMatch(/locked/);
    await says(machine, 'CD/DVD: eject requested');
    machine.type('ll');
    await says(machine, 'CD/DVD: tray unlocked', 'CD/DVD: tray locked');
    await machine.qmp('eject', { device: 'ide1-cd0', force: true });
    await says(machine, 'CD/DVD: tray open', 'CD/DVD: tray unlocked', 'CD/DVD: no disc');

    await change(machine, 'ide1-cd0', file('noise.iso', Buffer.alloc(64 << 10, 0xa5)));
    await says(machine, 'CD/DVD: not an ISO 9660 disc');

    mkdirSync(join(dir, 'many'));
    for (let index = 0; index < 100; index++) file(`many/file${index}`, Buffer.alloc(index));
    const options = ['-as', 'mkisofs', '-V', 'MANY', '-o', join(dir, 'many.iso'), join(dir, 'many')];
    execFileSync('xorriso', options, { stdio: 'ignore' });
    await change(machine, 'ide1-cd0', join(dir, 'many.iso'));
    await says(machine, 'FILE99 +99', 'CD/DVD: disc MANY, 100 files');
    expect(await screenText(machine)).toContain('and 95 more');
  });

  test('follows the change line and the floppy', async () => {
    const machine = await boot();
    await says(machine, 'CD/DVD: no disc', 'Floppy: disk BOOT, 2 files', 'Hard disk: no drive', 'Guest: ready');
    await change(machine, 'floppy0', image('second.img'));
    await says(machine, 'Floppy: change line active', 'FAT12.TXT +\\d+', 'Floppy: disk SECOND, 2 files');
    await machine.qmp('eject', { device: 'floppy0' });
    await says(machine, 'Floppy: change line active', 'Floppy: no disk');

    const dense = join(dir, 'dense.img');
    execFileSync('mformat', ['-C', '-f', '1440', '-i', dense]);
    execFileSync('mcopy', ['-i', dense, file('a long name.text', Buffer.alloc(7)), '::']);
    await change(machine, 'floppy0', dense);
    await says(machine, 'ALONGN~1.TEX +7', 'Floppy: disk without a label, 1 file');
    await change(machine, 'floppy0', file('zeros.img', Buffer.alloc(1440 << 10)));
    await says(machine, 'Floppy: not a FAT12 disk');
  });

  test('flushes a note to a blank disk, and finds it after a reset', async () => {
    const disk = image('blank-disk.img');
    const machine = await boot(...rawDisk(disk));
    await says(machine, 'Hard disk: no note yet', 'Guest: ready');
    machine.type('nBuy milx\bk\r');
    await says(machine, 'Hard disk: note saved');
    const { stats } = (await machine.qmp('query-blockstats')).return.find((drive: any) => drive.device === 'ide0-hd0');
    expect(stats).toMatchObject({ wr_operations: 1, flush_operations: 1 });
    expect(readFileSync(disk).toString('latin1', 0, 25)).toBe('DRIVEBAY NOTE 1\0Buy milk\0');

    machine.type('nnever mind\x1b');
    await says(machine, 'Hard disk: note: Buy milk');
    await machine.qmp('system_reset');
    await says(machine, 'Hard disk: note: Buy milk', 'Guest: ready');
    expect(await screenText(machine)).toContain('│ note: Buy milk ');
  });

  test('reads a version 1 note, and keeps its control characters from the terminal', async () => {
    const disk = Buffer.alloc(64 << 10);
    disk.write('DRIVEBAY NOTE 1\0red\x1b[31m');
    await says(await boot(...rawDisk(file('note.img', disk))), 'Hard disk: note: red\\?\\[31m');
  });

  test('leaves alone a disk that holds something else', async () => {
    const contents = Buffer.alloc(1 << 20);
    contents.write('a superblock', 64 << 10);
    const disk = file('used.img', contents);
    const machine = await boot(...rawDisk(disk));
    await says(machine, 'Guest: ready');
    machine.type('nabc\rr');
    await says(machine, 'Hard disk: holds other data, so it is left alone', 'Guest: ready');
    expect(readFileSync(disk).equals(contents)).toBe(true);
  });
});
