import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { DRIVEBAY, QEMU, type TestMachine } from '../support/machine.ts';
import { eventLines, hmp, poll, qemuImg, quit, start, statusOf } from './processes.ts';
import { DEFAULT_GUEST, temporaryFolder } from './support.ts';

async function runJob(machine: TestMachine, command: string, args: object) {
  const reply = await machine.qmp(command, { 'job-id': 'job', ...args });
  const jobs = await poll(machine, 'query-jobs', ([job]) => job.status === 'concluded');
  await machine.qmp('job-dismiss', { id: 'job' });
  return { reply, jobs, events: await eventLines(machine) };
}

/** Sizes and times differ from run to run. */
const withoutFigures = (text: string) => text.replace(/ +[\d.]+ (\w?i?B) [\d: .-]+ {11}/g, ' …');

async function transcript(command: string[]) {
  const file = temporaryFolder(onTestFinished);
  const drives = ['a', 'b'].flatMap((name) => {
    qemuImg('create', '-f', 'qcow2', file(name), '4M');
    return ['-drive', `file=${file(name)},node-name=${name}`];
  });
  const machine = await start(command, ['-m', '8', ...drives]);
  const said: unknown[] = [];
  const both = { vmstate: 'a', devices: ['a', 'b'] };
  for (const [name, args] of [
    ['snapshot-save', { tag: 't', ...both }],
    ['snapshot-save', { tag: 't', ...both }],
    ['snapshot-save', { tag: 'u', vmstate: 'a', devices: [] }],
    ['snapshot-save', { tag: 'u', vmstate: 'a', devices: ['b'] }],
    ['snapshot-save', { tag: 'u', vmstate: 'a', devices: ['ide0-hd0'] }],
    ['snapshot-load', { tag: 't', ...both }],
    ['snapshot-delete', { tag: 'none', devices: ['a'] }],
    ['snapshot-delete', { tag: 't', devices: ['a', 'b'] }],
  ] as const) {
    said.push(await runJob(machine, name, args));
  }
  for (const line of ['info snapshots', 'savevm one', 'savevm two', 'savevm one', 'loadvm two', 'delvm none', 'stop']) {
    said.push(line, await hmp(machine, line), await eventLines(machine));
  }
  for (const line of ['savevm three', 'loadvm one', 'delvm two', 'loadvm two']) {
    said.push(line, await hmp(machine, line), await eventLines(machine), await statusOf(machine));
  }
  for (const args of [{ name: 'x' }, { name: 'x' }, { name: '' }, { device: 'z', name: 'y' }])
    said.push(await machine.qmp('blockdev-snapshot-internal-sync', { device: 'a', ...args }));
  said.push(withoutFigures(await hmp(machine, 'info snapshots')));
  for (const args of [{}, { name: 'no' }, { id: '9' }, { name: 'x' }]) {
    const reply = await machine.qmp('blockdev-snapshot-delete-internal-sync', { device: 'a', ...args });
    said.push(reply.error ?? [Object.keys(reply.return).sort(), reply.return.id]);
  }
  await quit(machine);
  for (const name of ['a', 'b']) {
    qemuImg('check', file(name));
    const { snapshots } = JSON.parse(qemuImg('info', '--output=json', file(name)));
    said.push(snapshots.map((each) => [each.id, each.name, each['vm-state-size'] > 0]));
  }
  return said;
}

test("the commands, their events and the images that they leave are QEMU's", async () => {
  expect(await transcript(DRIVEBAY)).toEqual(await transcript(QEMU));
});

test('a machine with nowhere to keep a snapshot says so, as QEMU does', async () => {
  const raw = temporaryFolder(onTestFinished)('raw');
  writeFileSync(raw, Buffer.alloc(1 << 20));
  const machine = await start(DRIVEBAY, ['-m', '8', '-drive', `if=floppy,format=raw,file=${raw}`]);
  expect(await hmp(machine, 'savevm a')).toBe("Error: Device 'floppy0' is writable but does not support snapshots\r\n");
  await machine.qmp('eject', { device: 'floppy0' });
  expect(await hmp(machine, 'savevm a')).toBe('Error: no block device can store vmstate for snapshot\r\n');
  expect(await statusOf(machine)).toBe('running');
});

test('loadvm and -loadvm take the guest and its disk back; a damaged snapshot changes nothing', async () => {
  const disk = temporaryFolder(onTestFinished)('disk.qcow2');
  qemuImg('create', '-f', 'qcow2', disk, '1M');
  const { fda, cdrom } = DEFAULT_GUEST;
  const args = ['-m', '8', '-boot', 'a', '-drive', `if=floppy,readonly=on,file=${fda}`, '-cdrom', cdrom, '-hda', disk];
  const write = (machine: TestMachine, note: string) => (
    machine.type(`n${note}\r`),
    machine.serial.until(/note saved/)
  );
  const read = async (machine: TestMachine) => (machine.type('r'), (await machine.serial.until(/note: (\w+)\r?\n/))[1]);

  const first = await start(DRIVEBAY, args);
  await first.serial.until(/Guest: ready/);
  await write(first, 'early');
  expect(await hmp(first, 'savevm one')).toBe('');
  await write(first, 'late');
  expect(await hmp(first, 'loadvm one')).toBe('');
  expect(await read(first)).toBe('early');
  await write(first, 'last');
  await quit(first);

  const second = await start(DRIVEBAY, [...args, '-loadvm', 'one']);
  expect(await read(second)).toBe('early');
  await write(second, 'kept');
  await quit(second);
  qemuImg('check', disk);

  const bytes = readFileSync(disk);
  bytes[bytes.indexOf('Drivebay state') + 30_000] ^= 1;
  writeFileSync(disk, bytes);
  const third = await start(DRIVEBAY, args);
  await third.serial.until(/Guest: ready/);
  await third.events();
  expect(await hmp(third, 'loadvm one')).toMatch(/^Error: The state is corrupt: section \d+ fails its checksum/);
  expect(await third.events()).toEqual([]);
  expect(await read(third)).toBe('kept');
  await quit(third);
  const [program, ...rest] = DRIVEBAY;
  const { status, stderr } = spawnSync(program, [...rest, ...args, '-loadvm', 'two'], { encoding: 'utf8' });
  expect([status, stderr]).toEqual([1, expect.stringContaining("-loadvm: Snapshot 'two' does not exist")]);
});
