// Builds the runners, and runs batches and ROMs on the host's CPU, in QEMU and in each of our tiers.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from 'vitest';
import { TestBoard, type Tier } from '../../../src/cpu/testing/board.ts';
import * as layout from '../../../src/cpu/testing/layout.ts';
import { QEMU } from '../../support/machine.ts';

const HERE = fileURLToPath(new URL('.', import.meta.url));
const TIMEOUT = 100_000;
const INSTRUCTION_LIMIT = 2e9;
/** isa-debug-exit turns the 0 that a ROM writes into this. */
const EXITED = 1;

const scratch = mkdtempSync(join(tmpdir(), 'drivebay-cpu-'));
afterAll(() => rmSync(scratch, { recursive: true }));

const DEFINES = Object.entries({ ...layout, ...layout.Address, ...layout.Field })
  .filter(([, value]) => typeof value === 'number')
  .map(([name, value]) => `-D${name}=${value}`);

const built = new Map<string, string>();

function build(source: string, [tool, ...flags]: string[]) {
  if (!built.has(source)) {
    const output = join(scratch, `${basename(source)}.out`);
    execFileSync(tool, [...flags, ...DEFINES, '-o', output, join(HERE, source)], { stdio: 'pipe' });
    built.set(source, output);
  }
  return built.get(source)!;
}

/** Returns the path of the ROM. The source is named from this folder. */
export const assemble = (source: string) => build(source, ['nasm', '-Werror', `-I${HERE}`, `-I${HERE}../programs/`]);

/** Returns what the ROM printed. */
export function runRomInQemu(rom: string, flags: string[]) {
  const devices = ['-device', `isa-debug-exit,iobase=${layout.EXIT_PORT}`, '-debugcon', 'stdio'];
  const machine = ['-cpu', 'Nehalem', '-nodefaults', '-display', 'none', '-no-reboot', '-bios', rom];
  const { status, stdout, stderr, error } = spawnSync(QEMU[0], [...machine, ...devices, ...flags], {
    timeout: TIMEOUT,
  });
  if (status !== EXITED || /error|qemu.*: (?!warning)/i.test(String(stderr))) {
    throw new Error(`QEMU did not finish ${rom}: ${error ?? stderr}\n${String(stdout).slice(-2000)}`);
  }
  return stdout.toString('latin1');
}

const boards = new Map<Tier, TestBoard>();

/** Each tier keeps one board, because a new CPU must compile its handlers again. RAM starts as the image. */
export function startBoard(tier: Tier, rom: string, image: Uint8Array) {
  if (!boards.has(tier)) boards.set(tier, new TestBoard(tier));
  const board = boards.get(tier)!;
  board.load(readFileSync(rom), image);
  return board;
}

export function runRom(tier: Tier, rom: string, image: Uint8Array) {
  const board = startBoard(tier, rom, image);
  const ending = board.run(INSTRUCTION_LIMIT);
  if (ending !== 'exit') {
    const last = board.cpu.recentExceptions().slice(-4);
    const report = last.map(({ name, rip, instruction }) => `${name} at ${rip.toString(16)}: ${instruction}`);
    throw new Error([`The ${tier} ended by ${ending}`, ...report, board.output.slice(-2000)].join('\n'));
  }
  return board;
}

function throughFile(image: Buffer, run: (path: string) => void) {
  const path = join(scratch, 'batch');
  writeFileSync(path, image);
  run(path);
  return readFileSync(path);
}

const inTier = (tier: Tier) => (image: Buffer) =>
  Buffer.from(runRom(tier, assemble('guest.asm'), image).ram.bytes.subarray(0, image.length));

/** Each takes the image of a batch, and gives it back with the results. */
export const RUNNERS = {
  host: (image: Buffer) =>
    throughFile(image, (path) =>
      execFileSync(build('host.c', ['gcc', '-O1', '-fPIE', '-pie']), [path], { timeout: TIMEOUT }),
    ),
  qemu: (image: Buffer) =>
    throughFile(image, (path) => {
      const memory = `memory-backend-file,id=ram,share=on,size=${image.length},mem-path=${path}`;
      runRomInQemu(assemble('guest.asm'), ['-m', `${image.length}B`, '-object', memory, '-M', 'memory-backend=ram']);
    }),
  interpreter: inTier('interpreter'),
  translator: inTier('translator'),
  mixed: inTier('mixed'),
};
