import { execFileSync } from 'node:child_process';
import { setTimeout as delay } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { launch, type TestMachine } from '../support/machine.ts';

/** Throws unless it succeeds. For `check`, that means no leak either. */
export const qemuImg = (...args: string[]) => execFileSync('qemu-img', args, { encoding: 'utf8' });

export async function start(command: string[], args: string[]) {
  const machine = await launch(command, args);
  onTestFinished(() => machine.close());
  return machine;
}

export const hmp = async (machine: TestMachine, line: string): Promise<string> =>
  (await machine.qmp('human-monitor-command', { 'command-line': line })).return;

export const statusOf = async (machine: TestMachine) => (await machine.qmp('query-status')).return.status;

/** Repeats a query until its result will do. */
export async function poll(machine: TestMachine, query: string, done: (result: any) => unknown) {
  for (; ; await delay(20)) {
    const { return: result } = await machine.qmp(query);
    if (done(result)) return result;
  }
}

export const migrationEnd = (machine: TestMachine) =>
  poll(machine, 'query-migrate', ({ status }) => ['completed', 'failed', 'cancelled'].includes(status));

/** The events since the last call, each as a line. */
export const eventLines = async (machine: TestMachine) =>
  (await machine.events()).map(({ event, data }) => `${event} ${data?.status ?? ''}`.trim());

export async function quit(machine: TestMachine) {
  await machine.qmp('quit');
  await machine.exited;
}
