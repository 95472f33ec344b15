import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { test, vi } from 'vitest';
import { type Context, expectSameAsQemu, outcome, transcript } from '../support/compare.ts';
import { PATIENCE_SECONDS } from '../support/inbox.ts';
import { DRIVEBAY, type LaunchOptions, type TestMachine } from '../support/machine.ts';
import { openSocket } from '../support/socket.ts';

const SOURCE = fileURLToPath(new URL('firmware.asm', import.meta.url));
/** What depends on the host or on the moment. */
const VOLATILE = /^(actual-size|thread-id|idle_time_ns|.*_total_time_ns)$/;

export const eventually = <T>(check: () => T | Promise<T>) =>
  vi.waitFor(check, { timeout: PATIENCE_SECONDS * 1000, interval: 10 });

/** Assembles firmware.asm for one CPU mode. */
export function firmware(dir: string, mode: 0 | 16 | 32 | 64) {
  const path = join(dir, `mode-${mode}.rom`);
  execFileSync('nasm', [`-DMODE=${mode}`, '-o', path, SOURCE]);
  return path;
}

/** Takes out what two correct emulators may differ in: folders, made-up names and timings. */
function normalise(value: unknown) {
  // QEMU has an empty SD card drive that nothing is attached to.
  const withoutSd = (item: any) => (Array.isArray(item) ? item.filter((drive) => drive?.device !== 'sd0') : item);
  const text = JSON.stringify(value ?? null, (key, item) => (VOLATILE.test(key) ? typeof item : withoutSd(item)));
  return JSON.parse(
    text
      .replace(/sd0: (rd_bytes.*?|.*?closed\\r\\n)\\r\\n/, '')
      .replace(/\/[\w/.-]*drivebay-(images-)?\w{6}/g, 'DIR')
      .replace(/#block\d+/g, '#block')
      .replace(/unattached\/device\[\d+\]/g, 'unattached/device'),
  );
}

function drive(machine: TestMachine, note: Context['note']) {
  const human = async (line: string) => (await machine.qmp('human-monitor-command', { 'command-line': line })).return;
  return Object.assign(machine, {
    human,
    /** Runs a command, and notes its outcome and the events that it caused. */
    async step(command: string, args?: object) {
      const reply = outcome(await machine.qmp(command, args));
      note(`${command} ${JSON.stringify(normalise(args))}`, [reply, await machine.events()]);
    },
    /** The result of a command that has to succeed. */
    async query(command: string, args?: object) {
      const reply = await machine.qmp(command, args);
      if (reply.error) throw new Error(`${command}: ${reply.error.desc}`);
      return reply.return;
    },
    /** Notes what lines of the human monitor print. */
    async say(...lines: string[]) {
      for (const line of lines) note(normalise(line), [await human(line), await machine.events()]);
    },
  });
}

function extend(context: Context) {
  const note = (label: string, value: unknown) => context.note(label, normalise(value));
  const start = async (args: string[], options?: LaunchOptions) => drive(await context.start(args, options), note);
  return {
    ...context,
    note,
    start,
    /** Starts firmware.asm, and waits until it has halted. */
    async boot(mode: 16 | 32 | 64, args: string[] = []) {
      const machine = await start(['-bios', firmware(context.dir, mode), ...args]);
      await eventually(async () => (await machine.human('info registers')).match(/HLT=1/)!.index);
      await machine.serial.until(/R/);
      return machine;
    },
  };
}

export type Setting = ReturnType<typeof extend>;
export type Driven = Awaited<ReturnType<Setting['start']>>;

/** A test that Drivebay notes the same as QEMU. */
export const likeQemu = (name: string, scenario: (setting: Setting) => Promise<void>) =>
  test(`${name}, as in QEMU`, () => expectSameAsQemu((context) => scenario(extend(context))));

/** A test of Drivebay alone, with assertions of its own. */
export const alone = (name: string, scenario: (setting: Setting) => Promise<void>) =>
  test(name, async () => void (await transcript(DRIVEBAY, (context) => scenario(extend(context)))));

export const listening = (path: string) => `unix:${path},server=on,wait=off`;

/** A further monitor, past its greeting and, unless `enable` is null, its negotiation. */
export async function connectMonitor(path: string, enable: string[] | null = []) {
  const socket = await openSocket(path);
  const next = async () => JSON.parse(await socket.line());
  const send = (...requests: object[]) => socket.send(requests.map((request) => JSON.stringify(request)).join(''));
  await next();
  if (enable) {
    send({ execute: 'qmp_capabilities', arguments: { enable } });
    await next();
  }
  return { socket, next, send };
}
