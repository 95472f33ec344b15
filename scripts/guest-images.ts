// Builds the default guest's images from guests/default and guests/media, the same to the byte on every run.
// Usage: tsx scripts/guest-images.ts [FOLDER], where FOLDER defaults to guests/images.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const GUESTS = fileURLToPath(new URL('../guests', import.meta.url));
const SECTOR_SIZE = 512;
const BLANK_DISK_SIZE = 64 << 10;
/** Offsets in a FAT boot sector. */
const Boot = { ReservedSectors: 14, FatCount: 16, TotalSectors: 19, Media: 21, SectorsPerFat: 22 } as const;
/** Every time stamp in the images. */
const EPOCH = String(Date.UTC(2020, 0, 1) / 1000);

function run(debianPackage: string, tool: string, args: string[]): void {
  const env = { ...process.env, SOURCE_DATE_EPOCH: EPOCH, TZ: 'UTC', LC_ALL: 'C' };
  try {
    execFileSync(tool, args, { env, stdio: ['ignore', 'ignore', 'pipe'] });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    throw new Error(`${tool} was not found. Install the package ${debianPackage}.`);
  }
}

function assemble(source: string, output: string): string {
  const folder = join(GUESTS, 'default');
  run('nasm', 'nasm', ['-f', 'bin', '-Werror', '-I', `${folder}/`, '-o', output, join(folder, source)]);
  return output;
}

/** An empty FAT12 disk of the shape that its boot sector describes. */
function formatFloppy(bootSector: Buffer): Buffer {
  const image = Buffer.alloc(bootSector.readUInt16LE(Boot.TotalSectors) * SECTOR_SIZE);
  bootSector.copy(image);
  for (let fat = 0; fat < bootSector[Boot.FatCount]; fat++) {
    const sector = bootSector.readUInt16LE(Boot.ReservedSectors) + fat * bootSector.readUInt16LE(Boot.SectorsPerFat);
    image.set([bootSector[Boot.Media], 0xff, 0xff], sector * SECTOR_SIZE);
  }
  return image;
}

function buildFloppy(image: string, bootSector: Buffer, label: string, files: string[]): void {
  writeFileSync(image, formatFloppy(bootSector));
  run('mtools', 'mlabel', ['-i', image, `::${label}`]);
  run('mtools', 'mcopy', ['-i', image, ...files, '::']);
}

function buildDisc(image: string, label: string, folder: string): void {
  // The default preparer would be xorriso's own version.
  const options = ['--norock', '-no-pad', '-V', label, '-p', 'DRIVEBAY', '--set_all_file_dates', `=${EPOCH}`];
  run('xorriso', 'xorriso', ['-no_rc', '-as', 'mkisofs', ...options, '-o', image, folder]);
}

const media = (name: string): string => join(GUESTS, 'media', name);
const filesIn = (folder: string): string[] =>
  readdirSync(folder)
    .sort()
    .map((name) => join(folder, name));

const output = resolve(process.argv[2] ?? join(GUESTS, 'images'));
const scratch = mkdtempSync(join(tmpdir(), 'drivebay-guest-'));
try {
  mkdirSync(output, { recursive: true });
  const bootSector = readFileSync(assemble('boot.asm', join(scratch, 'boot.bin')));
  const program = assemble('main.asm', join(scratch, 'DRIVEBAY.SYS'));
  buildFloppy(join(output, 'boot.img'), bootSector, 'BOOT', [program, ...filesIn(media('boot'))]);
  buildFloppy(join(output, 'second.img'), bootSector, 'SECOND', filesIn(media('second')));
  buildDisc(join(output, 'disc-one.iso'), 'SAMPLE_ONE', media('disc-one'));
  buildDisc(join(output, 'disc-two.iso'), 'SAMPLE_TWO', media('disc-two'));
  writeFileSync(join(output, 'blank-disk.img'), Buffer.alloc(BLANK_DISK_SIZE));
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
} finally {
  rmSync(scratch, { recursive: true });
}
