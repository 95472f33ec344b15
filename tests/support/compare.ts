// Runs a scenario on QEMU and on Drivebay and compares what each one noted.
import { closeSync, ftruncateSync, mkdtempSync, openSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { afterAll, expect } from 'vitest';
import { DRIVEBAY, launch, type LaunchOptions, QEMU, type TestMachine } from './machine.ts';

export interface Context {
  /** A folder for this run's files. */
  dir: string;
  note(label: string, value: unknown): void;
  /** The machine is closed when the scenario ends. */
  start(args: string[], options?: LaunchOptions): Promise<TestMachine>;
  /** A sparse raw image whose first 3 MiB carry each 512-byte sector's number. `edit` may change those bytes. */
  image(name: string, size: number, edit?: (head: Buffer) => void): string;
}

export type Scenario = (context: Context) => Promise<void>;

/** A reply without the wording of its error, which clients may not rely on. */
export const outcome = (reply: any) => (reply.error ? { error: reply.error.class, id: reply.id } : reply);

/** The part of query-block that describes one drive's medium. */
export async function driveState(machine: TestMachine, name: string) {
  const drives: any[] = (await machine.qmp('query-block')).return;
  const { removable, locked, tray_open, inserted } = drives.find((entry) => entry.device === name);
  const file = inserted && basename(inserted.file);
  return { removable, locked, tray_open, file, ro: inserted?.ro, drv: inserted?.drv };
}

function writeImage(path: string, size: number, edit?: (head: Buffer) => void) {
  const head = Buffer.alloc(Math.min(size, 3 << 20));
  for (let at = 0; at + 4 <= head.length; at += 512) head.writeUInt32BE(0xd0000000 + at / 512, at);
  edit?.(head);
  const file = openSync(path, 'w');
  writeSync(file, head);
  ftruncateSync(file, size);
  closeSync(file);
  return path;
}

/** A scenario that times out never reaches its own clean-up. */
const unfinished = new Set<() => Promise<void>>();
afterAll(async () => void (await Promise.all([...unfinished].map((cleanUp) => cleanUp()))));

/** Runs a scenario on one emulator and returns its notes. */
export async function transcript(command: string[], scenario: Scenario) {
  const dir = mkdtempSync(join(tmpdir(), 'drivebay-images-'));
  const machines: TestMachine[] = [];
  const notes: [label: string, value: unknown][] = [];
  const cleanUp = async () => {
    unfinished.delete(cleanUp);
    for (const machine of machines) await machine.close();
    rmSync(dir, { recursive: true, force: true });
  };
  unfinished.add(cleanUp);
  try {
    await scenario({
      dir,
      note: (label, value) => void notes.push([label, value]),
      image: (name, size, edit) => writeImage(join(dir, name), size, edit),
      async start(args, options) {
        const machine = await launch(command, args, options);
        machines.push(machine);
        return machine;
      },
    });
    return notes;
  } catch (cause) {
    throw new Error(`${command.join(' ')} stopped after ${JSON.stringify(notes.slice(-3))}`, { cause });
  } finally {
    await cleanUp();
  }
}

/** Fails at the first note in which the emulators differ, showing the notes that led to it. */
export async function expectSameAsQemu(scenario: Scenario) {
  const expected = await transcript(QEMU, scenario);
  const actual = await transcript(DRIVEBAY, scenario);
  expect(expected.length, 'the scenario noted nothing').toBeGreaterThan(0);
  for (const [index, note] of expected.entries()) {
    if (isDeepStrictEqual(actual[index], note)) continue;
    const before = expected.slice(Math.max(0, index - 5), index).map(([label]) => label);
    expect(actual[index], `note ${index}, after ${before.join(' | ')}`).toEqual(note);
  }
  expect(actual).toHaveLength(expected.length);
}
