// Usage: run.ts [--rounds N] [--host node|chromium]... [--bits 16|32|64]... [--engine NAME]... Run "npm run build" first.
// Runs the same guests on each emulator in turn, timed by the host's clock, and prints medians and ratios as Markdown.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { type Console, type Engine, ENGINES } from './speed/engines.ts';
import { type Suite, SUITES } from './speed/workloads.ts';
import { median, printTable } from './support.ts';

const { values: asked } = parseArgs({
  options: {
    rounds: { type: 'string', default: '3' },
    host: { type: 'string', multiple: true, default: Object.keys(ENGINES) },
    bits: { type: 'string', multiple: true, default: Object.keys(SUITES) },
    engine: { type: 'string', multiple: true, default: Object.keys(ENGINES.node) },
  },
});

/** Seconds, by step and then by engine. */
type Times = Record<string, Record<string, number[]>>;

async function race({ media, steps }: Suite, engines: [string, Engine][]): Promise<Times> {
  const times: Times = {};
  const outputs: string[] = [];
  for (let round = 0; round < Number(asked.rounds); round++) {
    for (const [engine, prepare] of engines) {
      const start = await prepare(media);
      let machine: Console | undefined;
      try {
        for (const [index, { name, run }] of steps.entries()) {
          const began = performance.now();
          const output = await run((machine ??= await start()));
          const seconds = (performance.now() - began) / 1000;
          if (name) {
            ((times[name] ??= {})[engine] ??= []).push(seconds);
            console.error(`round ${round + 1}, ${engine}, ${name}: ${seconds.toFixed(2)} s`);
          }
          if ((outputs[index] ??= output) !== output)
            throw new Error(`${name}: ${engine} printed "${output}", not "${outputs[index]}"`);
        }
      } finally {
        await machine?.close();
      }
    }
  }
  return times;
}

function report(title: string, times: Times, [ours, ...peers]: string[]): void {
  const rows = Object.entries(times).map(([name, each]) => ({
    name,
    seconds: [ours, ...peers].map((engine) => median(each[engine])),
    ratios: peers.map((peer) => median(each[peer]) / median(each[ours])),
  }));
  const means = peers.map(
    (_, index) => rows.reduce((product, { ratios }) => product * ratios[index], 1) ** (1 / rows.length),
  );
  const fixed = (values: number[]): string[] => values.map((value) => value.toFixed(2));
  printTable(
    [title, ours, ...peers, ...peers.map((peer) => `${peer} ÷ ${ours}`)],
    [
      ...rows.map(({ name, seconds, ratios }) => [name, ...fixed(seconds), ...fixed(ratios)]),
      ['geometric mean', '', ...peers.map(() => ''), ...fixed(means)],
    ],
  );
}

const folder = mkdtempSync(join(tmpdir(), 'drivebay-bench-'));
try {
  for (const host of asked.host) {
    for (const bits of asked.bits) {
      if (!ENGINES[host] || !SUITES[bits]) throw new Error(`There is no ${bits}-bit benchmark for the host '${host}'`);
      // v86 has no 64-bit mode.
      const engines = Object.entries(ENGINES[host]).filter(
        ([name]) => asked.engine.includes(name) && !(name === 'v86' && bits === '64'),
      );
      report(
        `${host}, ${bits}-bit, seconds`,
        await race(SUITES[bits](folder), engines),
        engines.map(([name]) => name),
      );
    }
  }
} finally {
  rmSync(folder, { recursive: true });
}
