import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ready, writeSector } from '../qmp/ata.ts';
import { type Driven, eventually, type Setting } from '../qmp/support.ts';

export const MIB = 1 << 20;
export const SIZE = 4 * MIB;

export const qemuImg = (...args: (string | number)[]) =>
  execFileSync('qemu-img', args.map(String), { encoding: 'utf8' });

/** Fills a range of an image with one byte. */
export const fill = (path: string, byte: number, offset: number, length: number) =>
  execFileSync('qemu-io', ['-t', 'unsafe', '-c', `write -P ${byte} ${offset} ${length}`, path]);

export const identical = (a: string, b: string) => spawnSync('qemu-img', ['compare', '-U', a, b]).status === 0;

/** `qemu-img check` fails for leaks too. */
export const expectSound = (path: string) => expect(qemuImg('check', '-U', path)).toMatch(/No errors/);

/** Keeps an image's present contents as a raw file. */
export function copyOf(path: string, name = 'before') {
  qemuImg('convert', '-U', '-O', 'raw', path, `${path}.${name}`);
  return `${path}.${name}`;
}

/** What a test compares of a node. The filters' own bitmaps, and the names of targets, are QEMU's own affair. */
const summary = (node: any) => ({
  name: node['node-name'],
  driver: node.drv,
  ro: node.ro,
  depth: node.backing_file_depth,
  backing: node.backing_file,
  header: [node.image['backing-filename'], node.image['backing-filename-format']],
  bitmaps: (node['dirty-bitmaps'] ?? []).filter(({ name }) => name),
});

export function withJobs(machine: Driven, { note }: Setting) {
  /** Notes the events up to the moment at which `count` jobs have entered a state. */
  async function until(status: string, count = 1) {
    const seen: any[] = [];
    await eventually(async () => {
      seen.push(...(await machine.events()));
      expect(seen.filter(({ data }) => data?.status === status).length).toBeGreaterThanOrEqual(count);
    });
    // An error is worded freely, and how far a job got before it was stopped depends on the moment.
    const stopped = ({ event, data }: any) => event === 'BLOCK_JOB_CANCELLED' || data?.error;
    const loose = ({ event, data }: any) => ({ event, data: { ...data, offset: 0, len: 0, error: typeof data.error } });
    note(
      `until ${status}`,
      seen.map((event) => (stopped(event) ? loose(event) : event)),
    );
  }
  return Object.assign(machine, {
    /** Runs a command, and notes the events until a job has entered a state. */
    async run(command: string, args: object, status = 'null', count = 1) {
      await machine.query(command, args);
      await until(status, count);
    },
    /** Starts a job that its speed limit brings to a halt. */
    async crawl(command: string, args: object) {
      await this.run(command, { ...args, speed: 1 }, 'running');
      await eventually(async () => expect((await machine.query('query-block-jobs'))[0].offset).toBeGreaterThan(0));
    },
    async write(...sectors: number[]) {
      for (const sector of sectors) {
        await writeSector(machine, sector);
        await ready(machine);
      }
    },
    /** Pausing makes either emulator write out its tables. */
    async flush() {
      for (const command of ['stop', 'cont']) await machine.step(command);
    },
    async noteDrive() {
      note('drive', summary((await machine.query('query-block'))[0].inserted));
    },
    async noteNodes() {
      const nodes = (await machine.query('query-named-block-nodes')).map(summary);
      note('nodes', nodes);
    },
    async quit() {
      await machine.qmp('quit');
      expect(await machine.exited).toBe(0);
    },
  });
}

/** Starts a machine whose drive `disk` is the chain base (raw), middle and top, each with data of its own. */
export async function startChain(setting: Setting) {
  const path = (name: string) => join(setting.dir, name);
  const [base, middle, top] = [setting.image('base', SIZE), path('middle'), path('top')];
  qemuImg('create', '-f', 'qcow2', '-b', base, '-F', 'raw', middle);
  fill(middle, 0x11, MIB / 2, 2 * MIB);
  qemuImg('create', '-f', 'qcow2', '-b', middle, '-F', 'qcow2', top);
  fill(top, 0, MIB, MIB / 4);
  fill(top, 0x22, 2 * MIB, 1.5 * MIB);
  const names = 'node-name=top,backing.node-name=middle,backing.backing.node-name=base';
  const start = async () =>
    withJobs(await setting.start(['-drive', `file=${top},id=disk,cache=unsafe,${names}`], { qtest: true }), setting);
  const before = copyOf(top);
  return { machine: await start(), start, path, base, middle, top, before };
}

/** Arguments of blockdev-add. */
export const qcow2Node = (name: string, filename: string, more = {}) => ({
  driver: 'qcow2',
  'node-name': name,
  file: { driver: 'file', filename },
  ...more,
});
