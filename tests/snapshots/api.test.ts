import { readFileSync, writeFileSync } from 'node:fs';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import type { Machine, MachineOptions } from '../../src/client/api.ts';
import { createMachine } from '../../src/node/index.ts';
import { DRIVEBAY } from '../support/machine.ts';
import { hmp as hmpOfProcess, qemuImg, quit, start } from './processes.ts';
import { DEFAULT_GUEST, sample, temporaryFolder } from './support.ts';

const file = temporaryFolder(afterAll);
vi.stubEnv('DRIVEBAY_HOME', file('store'));

async function create(options: MachineOptions = {}) {
  const machine = await createMachine({ ...DEFAULT_GUEST, boot: 'a', memory: 8, ...options });
  onTestFinished(() => machine.close());
  return machine;
}

async function boot(options?: MachineOptions) {
  const machine = await create(options);
  await machine.serial.waitFor('Guest: ready');
  return machine;
}

const hmp = (machine: Machine, line: string) => machine.qmp.execute('human-monitor-command', { 'command-line': line });
const list = (machine: Machine) => machine.qmp.execute('__drivebay_query-snapshots');

async function writeNote(machine: Machine, note: string) {
  machine.serial.write(`n${note}\r`);
  await machine.serial.waitFor('note saved');
}

async function readNote(machine: Machine) {
  machine.serial.write('r');
  return (await machine.serial.waitFor(/note: (\w+)\r?\n/))[1];
}

test('the snapshots of a saved machine outlive it, follow its name and go with it', async () => {
  const first = await boot({ persist: 'lab/1' });
  await writeNote(first, 'early');
  expect(await hmp(first, 'savevm one')).toBe('');
  await writeNote(first, 'late');
  await first.close();

  const other = await create({ paused: true });
  expect(await list(other)).toEqual({ location: 'temporary', snapshots: [] });
  await other.qmp.execute('__drivebay_machine-rename', { name: 'lab/1', 'new-name': 'lab' });
  const second = await boot({ persist: 'lab' });
  expect(await readNote(second)).toBe('late');
  expect(await list(second)).toMatchObject({
    location: 'library',
    snapshots: [{ name: 'one', thumbnail: expect.stringMatching(/^iVBOR/) }],
  });
  expect(await hmp(second, 'loadvm one')).toBe('');
  expect(await readNote(second)).toBe('early');
  await second.close();

  await other.qmp.execute('__drivebay_machine-delete', { name: 'lab' });
  expect((await other.qmp.execute('__drivebay_library-list')).images).toEqual([]);
});

test('a snapshot brings back the media that it was taken with', async () => {
  const machine = await boot();
  await hmp(machine, 'savevm one');
  await machine.qmp.execute('blockdev-change-medium', { device: 'floppy0', filename: sample('second.img') });
  await machine.qmp.execute('eject', { device: 'ide1-cd0' });
  await machine.serial.waitFor('tray open');
  await hmp(machine, 'savevm two');
  const drives = async () =>
    (await machine.qmp.execute('query-block')).map(({ inserted, tray_open }) => [inserted?.file, tray_open]);
  const changed = await drives();
  const moves: boolean[] = [];
  machine.qmp.on('DEVICE_TRAY_MOVED', (event) => moves.push(event['tray-open']));

  expect(await hmp(machine, 'loadvm one')).toBe('');
  machine.serial.write('r');
  await machine.serial.waitFor('disc SAMPLE_ONE');
  expect(await drives()).toContainEqual([DEFAULT_GUEST.fda, undefined]);
  expect(await hmp(machine, 'loadvm two')).toBe('');
  expect(await drives()).toEqual(changed);
  expect(moves).toEqual([false, true]);
});

test('a state file starts a machine, and gives it its memory, but never undoes saved writes', async () => {
  const source = await boot();
  await writeNote(source, 'lesson');
  const state = file('lesson.state');
  expect(await hmp(source, `migrate file:${state}`)).toBe('');

  const student = { state, memory: undefined, persist: 'student' };
  await (await create(student)).close();
  const again = await create(student);
  again.serial.write('r');
  expect((await again.serial.waitFor(/^[^]*?note: lesson/))[0]).not.toContain('Guest: ready');
  await writeNote(again, 'homework');
  await again.close();
  const log = vi.spyOn(console, 'error').mockImplementation(() => {});
  expect(await readNote(await boot(student))).toBe('homework');
  expect(log).toHaveBeenCalledWith(expect.stringContaining('boots from its saved disks'));

  await expect(create({ state, memory: 16 })).rejects.toThrow(/Could not start from .*8 MiB of RAM/);
  await expect(create({ state, cdrom: undefined })).rejects.toThrow(/'disc-one.iso'.* this machine has nothing/);
  await expect(create({ state: readFileSync(state).subarray(0, 9999) })).rejects.toThrow('cut short');

  const importer = await boot();
  writeFileSync(file('cut.state'), readFileSync(state).subarray(0, -1));
  const add = (filename: string) => importer.qmp.execute('__drivebay_snapshot-import', { tag: 'in', filename });
  await expect(add(file('cut.state'))).rejects.toThrow('cut short');
  await add(state);
  await expect(add(state)).rejects.toThrow("Snapshot 'in' already exists");
  expect(await hmp(importer, 'loadvm in')).toBe('');
  expect(await readNote(importer)).toBe('lesson');
});

test('a machine moves over a MessagePort, to a destination that has refused another', async () => {
  const target = await create({ incoming: true });
  const move = async (source: Machine) => {
    const { port1, port2 } = new MessageChannel();
    await target.qmp.execute('migrate-incoming', { uri: await target.addPort(port2) });
    return hmp(source, `migrate ${await source.addPort(port1)}`);
  };
  const large = await boot({ memory: 16 });
  expect(await move(large)).toMatch(/refused the state: .*16 MiB of RAM/);
  expect(await large.qmp.execute('query-status')).toMatchObject({ status: 'running' });
  expect(await target.qmp.execute('query-status')).toMatchObject({ status: 'inmigrate' });

  const source = await boot();
  await writeNote(source, 'moved');
  expect(await move(source)).toBe('');
  expect(await readNote(target)).toBe('moved');
});

test('a snapshot inside a qcow2 image loads where that image is only read', async () => {
  const hda = file('disk.qcow2');
  qemuImg('create', '-f', 'qcow2', hda, '1M');
  const { fda, cdrom } = DEFAULT_GUEST;
  const floppy = ['-drive', `if=floppy,readonly=on,file=${fda}`];
  const maker = await start(DRIVEBAY, ['-m', '8', '-boot', 'a', ...floppy, '-cdrom', cdrom, '-hda', hda]);
  await maker.serial.until(/Guest: ready/);
  for (const note of ['early', 'late']) {
    maker.type(`n${note}\r`);
    await maker.serial.until(/note saved/);
    await hmpOfProcess(maker, `savevm ${note}`);
  }
  await quit(maker);

  const machine = await boot({ hda });
  expect((await list(machine)).snapshots.map(({ name }) => name)).toEqual(['early', 'late']);
  expect(await hmp(machine, 'loadvm early')).toBe('');
  expect(await readNote(machine)).toBe('early');
  expect(await hmp(machine, 'delvm early')).toMatch(/is inside .*disk.qcow2.*, which this machine does not change/);
});
