// The guests that guests/debian/build makes, and their serial shell.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { TestMachine } from './machine.ts';

type Console = Pick<TestMachine, 'serial' | 'type'>;

const BUILD = fileURLToPath(new URL('../../guests/debian/build', import.meta.url));
let folder: string | undefined;

/** The path of a guest's file. The first call on a machine builds them all. */
export function guest(name: string) {
  folder ??= execFileSync('bash', [BUILD], { stdio: ['ignore', 'pipe', 'inherit'], encoding: 'utf8' }).trim();
  return join(folder, name);
}

/** Runs one line in a guest's serial shell and returns what it printed. */
export async function shell(machine: Console, line: string, seconds = 120) {
  machine.type(`echo BEG''IN; ${line}; echo EN''D\n`);
  const [, output] = await machine.serial.until(/BEGIN\r?\n([^]*?)END\r?\n/, seconds);
  return output.replaceAll('\r', '').trim();
}

/** Returns the guest's `uname -m`. */
export async function waitForShell(machine: Console, seconds = 300) {
  const [, arch] = await machine.serial.until(/LINUX-READY (\w+)\r?\n/, seconds);
  await machine.serial.until(/# /);
  await shell(machine, 'dmesg -n 1');
  return arch;
}
