#!/usr/bin/env node
// The drivebay command: the machine behind QEMU's flags.
import './engine.ts';
import { constants } from 'node:os';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { messageOf } from '../block/error.ts';
import { Chardevs } from '../machine/chardevs.ts';
import type { ShutdownCause } from '../machine/events.ts';
import type { Machine } from '../machine/machine.ts';
import type { Invocation } from './options/invocation.ts';
import { launch } from './options/launch.ts';
import { parseCommandLine } from './options/parse.ts';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const FAILURE = 1;
const FOREVER_MS = 2 ** 30;

const chardevs = new Chardevs();
let machine: Machine | undefined;
let ending = false;

const log = (message: string): void => void process.stderr.write(`drivebay: ${message}\n`);

/** Saves the guest's writes, lets the last output leave, and restores the terminal. */
async function end(code: number): Promise<void> {
  if (ending) return;
  ending = true;
  // The reply to quit is still to be written.
  await nextTurn();
  for (const owned of [machine, chardevs]) {
    await owned?.close().catch((error) => {
      log(messageOf(error));
      code = FAILURE;
    });
  }
  process.exit(code);
}

function fail(error: unknown): void {
  log(messageOf(error));
  void end(FAILURE);
}

function quit(cause: ShutdownCause): void {
  if (machine) machine.quit(cause);
  else void end(0);
}

function handleSignals(): void {
  let signalled = false;
  for (const signal of SIGNALS) {
    process.on(signal, () => {
      // A second signal is for an exit that hangs, as on a reader that has stopped reading.
      if (signalled) process.exit(FAILURE);
      signalled = true;
      log(`terminating on signal ${constants.signals[signal]}`);
      quit('host-signal');
    });
  }
}

function isInvisible({ headless, serial = [], monitors = [], debugcon, qtest, gdb }: Invocation): boolean {
  return !headless && !monitors.length && !debugcon.length && !qtest && !gdb && serial.every((spec) => spec === 'null');
}

async function main(): Promise<void> {
  const invocation = parseCommandLine(process.argv.slice(2));
  if (invocation.answer !== undefined) return console.log(invocation.answer);
  // A terminal that has gone must not keep the drives from being saved.
  process.stderr.on('error', () => {});
  handleSignals();
  // Even a fault of our own must not cost the guest its writes.
  process.on('uncaughtException', (error) => fail(`internal error: ${error.stack}`));
  // A paused machine has no timers, and its monitors may all have closed.
  setInterval(() => {}, FOREVER_MS);
  await launch(invocation, { chardevs, log, quit: () => quit('host-ui') }, (created) => {
    machine = created;
    created.events.on('exit', ({ code }) => void end(code));
  });
  if (isInvisible(invocation)) log('running with no window; try -nographic or -monitor stdio, or Ctrl-C to quit');
}

main().catch(fail);
