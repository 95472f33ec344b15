import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { assemble } from '../../guests/loader/assemble.ts';
import { DRIVEBAY, launch } from '../support/machine.ts';

export const FIRMWARES = [
  ['the default firmware', []],
  ["Debian's SeaBIOS", ['-L', '/usr/share/seabios']],
] as const;

/** A machine that is closed when the test ends. */
export async function start(args: readonly string[], options?) {
  const machine = await launch(DRIVEBAY, [...args], options);
  onTestFinished(() => machine.close());
  return machine;
}

/** Writes a file that lasts until the test ends. */
export function scratchFile(name: string, contents: string | Uint8Array) {
  const folder = mkdtempSync(join(tmpdir(), 'drivebay-board-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, name), contents);
  return join(folder, name);
}

/** A Multiboot kernel that runs some 32-bit code and halts. See kernel.asm for what the code can use. */
export function kernel(code: string, ...flags: string[]) {
  const program = scratchFile('program.asm', code);
  return scratchFile('kernel', assemble(join(import.meta.dirname, 'kernel.asm'), `-DPROGRAM="${program}"`, ...flags));
}
