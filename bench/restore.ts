// Times a boot of Linux with 256 MiB against a restore of the booted machine. Run `npm run build` first.
// The clock starts with `cont` or the command that loads. It is read when the guest is at its prompt, and again when
// the shell has answered a command, for which a new process has to compile the guest's code afresh.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { guest } from '../tests/support/guests.ts';
import { DRIVEBAY, launch, type TestMachine } from '../tests/support/machine.ts';
import { median, printTable } from './support.ts';

const { values } = parseArgs({
  options: { runs: { type: 'string', default: '3' }, arch: { type: 'string', default: 'amd64' } },
});
const folder = mkdtempSync(join(tmpdir(), 'drivebay-restore-'));
const [state, disk] = ['state', 'disk.qcow2'].map((name) => join(folder, name));
const [kernel, initrd] = ['kernel', 'initrd'].map((part) => guest(`linux-${values.arch}.${part}`));
const LINUX = ['-m', '256', '-kernel', kernel, '-initrd', initrd, '-append', 'console=ttyS0 quiet mitigations=off'];
const BOOT_SECONDS = 600;

async function monitor(machine: TestMachine, line: string): Promise<void> {
  const { return: output } = await machine.qmp('human-monitor-command', { 'command-line': line });
  if (output) throw new Error(output);
}

/** Gives the milliseconds from the start of `begin` to its end, and to the shell's answer. */
async function timed(
  args: string[],
  begin: (machine: TestMachine) => Promise<unknown>,
  afterwards?: (machine: TestMachine) => Promise<unknown>,
): Promise<number[]> {
  const machine = await launch(DRIVEBAY, [...LINUX, '-hda', disk, ...args]);
  try {
    const began = performance.now();
    await begin(machine);
    const ready = performance.now() - began;
    machine.type('echo $((6 * 7))\n');
    await machine.serial.until(/\n42\r/, BOOT_SECONDS);
    const answered = performance.now() - began;
    await afterwards?.(machine);
    return [ready, answered];
  } finally {
    await machine.close();
  }
}

const WAYS: Record<string, () => Promise<number[]>> = {
  Boot: () =>
    timed(
      ['-S'],
      (machine) => machine.qmp('cont').then(() => machine.serial.until(/LINUX-READY[^]*# /, BOOT_SECONDS)),
      (machine) => monitor(machine, 'savevm booted').then(() => monitor(machine, `migrate file:${state}`)),
    ),
  'Restore from a state file': () =>
    timed(['-incoming', 'defer'], (machine) =>
      machine.qmp('migrate-incoming', { uri: `file:${state}` }).then(() => machine.waitForEvent('RESUME')),
    ),
  'Restore from a qcow2 image': () =>
    timed(['-S'], (machine) => monitor(machine, 'loadvm booted').then(() => machine.qmp('cont'))),
};

try {
  execFileSync('qemu-img', ['create', '-q', '-f', 'qcow2', disk, '64M']);
  const times = Object.values(WAYS).map((): number[][] => []);
  for (let run = 0; run < Number(values.runs); run++)
    for (const [index, way] of Object.values(WAYS).entries()) times[index].push(await way());
  const medians = times.map((runs) => [0, 1].map((column) => median(runs.map((run) => run[column]))));
  printTable(
    ['Milliseconds', 'To the prompt', 'Of the boot', 'To an answer', 'Of the boot'],
    Object.keys(WAYS).map((name, index) => [
      name,
      ...medians[index].flatMap((time, column) => [time.toFixed(0), (time / medians[0][column]).toFixed(3)]),
    ]),
  );
  console.log(`The state file has ${(statSync(state).size / 2 ** 20).toFixed(1)} MiB.`);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
