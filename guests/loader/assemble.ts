import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Runs nasm on a source file and returns its output. */
export function assemble(source: string, ...flags: string[]): Buffer {
  const folder = mkdtempSync(join(tmpdir(), 'drivebay-nasm-'));
  try {
    const output = join(folder, 'output');
    execFileSync('nasm', ['-Werror', '-o', output, ...flags, source], { stdio: ['ignore', 'inherit', 'inherit'] });
    return readFileSync(output);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
