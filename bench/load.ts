// Usage: load.ts [latency] [idle] [share] [churn] [--minutes N]. With no name, all four. Needs Linux, and "npm run build".
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { guest, shell, waitForShell } from '../tests/support/guests.ts';
import { DRIVEBAY, launch, type TestMachine } from '../tests/support/machine.ts';
import { openBenchPage, startDrivebay } from './speed/browser.ts';
import { flagsFor, type Media, MEMORY_MIB } from './speed/engines.ts';
import { assembleFloppy, LINUX_LINES, MAKE_INPUT } from './speed/workloads.ts';
import { median, printTable, quantile } from './support.ts';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { minutes: { type: 'string', default: '10' } },
});
const linux = (): Media => ({ cdrom: guest('linux-i386.iso') });
const sum = (numbers: number[]): number => numbers.reduce((total, number) => total + number);
const percent = (fraction: number): string => `${(fraction * 100).toFixed(2)}%`;

type Rows = [what: string, figure: string][];
/** Reads a file of the machine's process in /proc. */
type Proc = (file: string) => string;
type Running = [machine: TestMachine, proc: Proc];

async function inNode(media: Media, measure: (...running: Running) => Promise<Rows>): Promise<Rows> {
  const machine = await launch(DRIVEBAY, flagsFor(media));
  try {
    const [{ 'thread-id': pid }] = (await machine.qmp('query-cpus-fast')).return;
    return await measure(machine, (file) => readFileSync(`/proc/${pid}/${file}`, 'utf8'));
  } finally {
    await machine.close();
  }
}

async function counter(machine: TestMachine, name: string): Promise<number> {
  const text: string = (await machine.qmp('x-query-jit')).return['human-readable-text'];
  return Number(new RegExp(`^${name}\\s+(\\d+)`, 'm').exec(text)![1]);
}

/** The load includes code that the translator has not seen before. */
async function latency(): Promise<Rows> {
  const tab = await openBenchPage();
  const machine = await startDrivebay(tab, linux(), { memory: MEMORY_MIB, boot: 'd' });
  try {
    await waitForShell(machine);
    await tab.page.evaluate(`globalThis.trips = []; void (async () => {
      for (;;) {
        const start = performance.now();
        await machine.qmp.execute('query-status');
        trips.push(performance.now() - start);
        await new Promise((resolve) => setTimeout(resolve, Math.random() * 10));
      }
    })()`);
    for (const line of [
      MAKE_INPUT,
      ...['gzip', 'bzip2', 'awk', 'sort', 'fork and exec'].map((name) => LINUX_LINES[name]),
    ])
      await shell(machine, line);
    const trips = await tab.page.evaluate<number[]>('trips');
    return [
      [
        `QMP round trip from the page at full load, median and 99th percentile of ${trips.length}`,
        `${median(trips).toFixed(1)} ms, ${quantile(trips, 0.99).toFixed(1)} ms`,
      ],
    ];
  } finally {
    await machine.close();
  }
}

const idle = (): Promise<Rows> =>
  inNode(linux(), async (machine, proc) => {
    const [SECONDS, TICKS_PER_SECOND] = [20, 100];
    const ticks = (): number => sum(proc('stat').split(' ').slice(13, 15).map(Number));
    await waitForShell(machine);
    await sleep(10_000);
    const before = ticks();
    await sleep(SECONDS * 1000);
    return [['Share of a core that an idle Linux uses', percent((ticks() - before) / TICKS_PER_SECOND / SECONDS)]];
  });

const share = (): Promise<Rows> =>
  inNode(linux(), async (machine) => {
    const rows: Rows = [];
    let [all, interpreted] = [0, 0];
    const note = async (name: string): Promise<void> => {
      const [allBefore, interpretedBefore] = [all, interpreted];
      [all, interpreted] = [await counter(machine, 'instructions'), await counter(machine, 'interpreted')];
      rows.push([
        `Instructions that ran translated: ${name}`,
        percent(1 - (interpreted - interpretedBefore) / (all - allBefore)),
      ]);
    };
    await waitForShell(machine);
    await shell(machine, MAKE_INPUT);
    await note('boot');
    for (const name of ['gzip', 'fork and exec']) {
      await shell(machine, LINUX_LINES[name]);
      await note(name);
    }
    return rows;
  });

/** Runs a machine for a while, and stops it. Gives the instructions that it ran, and its main thread's nanoseconds. */
async function runFor([machine, proc]: Running, milliseconds: number): Promise<number[]> {
  const sample = async (): Promise<number[]> => [await counter(machine, 'instructions'), parseInt(proc('schedstat'))];
  const before = await sample();
  await machine.qmp('cont');
  await sleep(milliseconds);
  await machine.qmp('stop');
  return (await sample()).map((count, index) => count - before[index]);
}

/** Each machine's million instructions a second. They take turns, so that the host's drift is the same for all. */
async function race(machines: Running[]): Promise<number[]> {
  const [TURNS, TURN_MS] = [60, 500];
  const turns = machines.map((): number[][] => []);
  for (let turn = 0; turn < TURNS; turn++)
    for (const [index, machine] of machines.entries()) turns[index].push(await runFor(machine, TURN_MS));
  return turns.map((own) => (1e3 * sum(own.map(([count]) => count))) / sum(own.map(([, time]) => time)));
}

/**
 * The host's speed drifts by more than any decay would, and no two processes are quite as fast. So the machine is raced
 * before and after its run, both times against one twin that is stopped in between.
 */
async function churn(): Promise<Rows> {
  const WARM_UP_MS = 20_000;
  const folder = mkdtempSync(join(tmpdir(), 'drivebay-bench-'));
  const media = { fda: assembleFloppy('churn.asm', folder) };
  const measure = async (subject: Running, twin: Running): Promise<Rows> => {
    const [machine, proc] = subject;
    for (const each of [subject, twin]) await runFor(each, WARM_UP_MS);
    const before = await race([subject, twin]);
    await runFor(subject, Number(values.minutes) * 60_000);
    const after = await race([subject, twin]);
    const mips = (pair: number[]): string => pair.map((speed) => speed.toFixed(0)).join(', ');
    const peak = Number(/VmHWM:\s+(\d+)/.exec(proc('status'))![1]) / 1024;
    return [
      [`New code for ${values.minutes} minutes: regions made`, String(await counter(machine, 'regionsMade'))],
      ['Million instructions a second before that, and the twin’s', mips(before)],
      ['The same after it', mips(after)],
      ['Speed kept, against the twin', percent(after[0] / after[1] / (before[0] / before[1]))],
      [`Peak resident memory, with all of a ${MEMORY_MIB} MiB guest's RAM in use`, `${peak.toFixed(0)} MiB`],
    ];
  };
  return inNode(media, async (...subject) => {
    await subject[0].qmp('stop');
    return inNode(media, async (...twin) => {
      await twin[0].qmp('stop');
      return measure(subject, twin);
    });
  }).finally(() => rmSync(folder, { recursive: true }));
}

const MEASURES: Record<string, () => Promise<Rows>> = { latency, idle, share, churn };
const rows: Rows = [];
for (const name of positionals.length ? positionals : Object.keys(MEASURES)) {
  if (!MEASURES[name]) throw new Error(`There is no measure '${name}'. They are ${Object.keys(MEASURES).join(', ')}.`);
  rows.push(...(await MEASURES[name]()));
}
printTable(['Measure', 'Figure'], rows);
