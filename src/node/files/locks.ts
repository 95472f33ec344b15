import { createHash, randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { uptime } from 'node:os';
import { join } from 'node:path';
import type { Unlock } from '../../block/store/store.ts';
import { systemCode } from './errors.ts';

/** Whether the process that made a file is still running. */
export function makerRuns(path: string, pid: number): boolean {
  // After a reboot, the same number may belong to another process.
  const bootTime = Date.now() - uptime() * 1000;
  if ((statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0) < bootTime) return false;
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return systemCode(error) === 'EPERM';
  }
}

/**
 * A lock between processes, which ends when its holder does. Node has no `flock`, so each holder announces itself in
 * a file, then looks for rivals. Of two that come at the same instant, at least one gives way.
 */
export function takeLock(folder: string, name: string, mode: 'exclusive' | 'shared'): Unlock | undefined {
  const subject = createHash('sha256').update(name).digest('hex').slice(0, 32);
  const own = [subject, mode, process.pid, randomUUID()].join('.');
  const remove = (entry: string): void => rmSync(join(folder, entry), { force: true });
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, own), '');
  for (const entry of readdirSync(folder)) {
    const [otherSubject, otherMode, pid] = entry.split('.');
    if (entry === own || otherSubject !== subject) continue;
    if (!makerRuns(join(folder, entry), Number(pid))) remove(entry);
    else if (mode === 'exclusive' || otherMode === 'exclusive') return void remove(own);
  }
  return async () => remove(own);
}
