// Small images for tests, made on the spot.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Runs a tool in a folder with the given files, and returns the file `out` that it leaves there. */
function produce(files: Record<string, string | Uint8Array>, tool: string, args: string[]) {
  const folder = mkdtempSync(join(tmpdir(), 'drivebay-'));
  try {
    for (const [name, contents] of Object.entries(files)) writeFileSync(join(folder, name), contents);
    execFileSync(tool, args, { cwd: folder, stdio: 'pipe' });
    return readFileSync(join(folder, 'out'));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export function bootSector(code: string) {
  const source = `bits 16\norg 0x7c00\n${code}\ntimes 510-($-$$) db 0\ndw 0xaa55\n`;
  return produce({ 'in.asm': source }, 'nasm', ['-o', 'out', 'in.asm']);
}

export const iso = (files: Record<string, string | Uint8Array>, ...options: string[]) =>
  produce(files, 'xorriso', ['-as', 'mkisofs', ...options, '-o', 'out', ...Object.keys(files)]);

/**
 * Switches to a graphics mode and turns the mouse on. Then it reports on COM1 each byte from the keyboard as "kXX " and
 * each from the mouse as "mXX ", starting with the mouse's "mFA ".
 */
export const inputEcho = () =>
  bootSector(`
      mov ax, 0x13
      int 0x10
      cli
      mov al, 0xa8      ; enable the mouse port
      out 0x64, al
      mov al, 0xd4      ; the next byte is for the mouse
      out 0x64, al
      mov al, 0xf4      ; start reporting
      out 0x60, al
      mov dx, 0x3f8
poll: in al, 0x64
      test al, 1
      jz poll
      test al, 0x20
      mov al, 'k'
      jz tag
      mov al, 'm'
tag:  out dx, al
      in al, 0x60
      aam 16
      xchg al, ah
      call digit
      mov al, ah
      call digit
      mov al, ' '
      out dx, al
      jmp poll
digit: cmp al, 10
      sbb al, 0x69
      das
      out dx, al
      ret`);
