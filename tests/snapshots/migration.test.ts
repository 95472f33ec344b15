import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { guest, shell, waitForShell } from '../support/guests.ts';
import { DRIVEBAY, QEMU, type TestMachine } from '../support/machine.ts';
import { eventLines, hmp, migrationEnd, poll, qemuImg, quit, start, statusOf } from './processes.ts';
import { DEFAULT_GUEST, temporaryFolder } from './support.ts';

const { fda, cdrom, hda } = DEFAULT_GUEST;
const SMALL = ['-m', '8', '-snapshot', '-boot', 'a', '-fda', fda, '-cdrom', cdrom, '-hda', hda];

const switchOn = (machine: TestMachine, ...names: string[]) =>
  machine.qmp('migrate-set-capabilities', { capabilities: names.map((capability) => ({ capability, state: true })) });

async function guestWithNote() {
  const machine = await start(DRIVEBAY, SMALL);
  await machine.serial.until(/Guest: ready/);
  machine.type('ntravels\r');
  await machine.serial.until(/note saved/);
  return machine;
}

async function expectNote(machine: TestMachine) {
  await poll(machine, 'query-status', ({ running }) => running);
  machine.type('r');
  await machine.serial.until(/note: travels/);
}

async function listen(path: string, serve: (socket: Socket) => void) {
  const server = createServer((socket) => serve(socket.on('error', () => {}))).listen(path);
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return `unix:${path}`;
}

async function transcript(command: string[]) {
  const file = temporaryFolder(onTestFinished);
  const source = await start(command, ['-m', '8']);
  const target = await start(command, ['-m', '8', '-incoming', 'defer']);
  const said: unknown[] = [];
  const ask = async (machine: TestMachine, name: string, args?: object) =>
    said.push(name, await machine.qmp(name, args));
  const note = async (machine: TestMachine) =>
    // How many passes it takes depends on the host.
    said.push(
      (await eventLines(machine)).filter((line) => line !== 'MIGRATION_PASS'),
      await statusOf(machine),
    );
  const uri = `unix:${file('socket')}`;

  await ask(source, 'query-migrate');
  await ask(source, 'migrate_cancel');
  await ask(source, 'migrate-incoming', { uri });
  await ask(source, 'migrate-set-parameters', { 'downtime-limit': 3_000_000 });
  await switchOn(source, 'events', 'pause-before-switchover');
  await switchOn(target, 'events');
  await ask(source, 'migrate', { uri });
  said.push(Object.keys(await migrationEnd(source)).sort());
  await note(source);
  await ask(source, 'migrate-continue', { state: 'pre-switchover' });

  await source.qmp('migrate-set-parameters', { 'max-bandwidth': 1000 });
  await ask(source, 'migrate', { uri: await listen(file('sink'), (socket) => socket.resume()) });
  const active = await poll(source, 'query-migrate', ({ status }) => status === 'active');
  said.push(Object.keys(active).sort(), Object.keys(active.ram).sort());
  await ask(source, 'migrate', { uri });
  await ask(source, 'migrate-set-capabilities', { capabilities: [] });
  await ask(source, 'migrate_cancel');
  said.push(await migrationEnd(source));
  await note(source);

  await ask(target, 'migrate', { uri });
  await ask(target, 'migrate-incoming', { uri });
  await ask(target, 'migrate-incoming', { uri });
  said.push(JSON.stringify((await target.qmp('query-migrate')).return, ['socket-address', 'type']));
  await ask(target, 'stop');
  await ask(target, 'cont');
  await note(target);
  await source.qmp('migrate-set-parameters', { 'max-bandwidth': 1e9 });
  await ask(source, 'migrate', { uri });
  await poll(source, 'query-migrate', ({ status }) => status === 'pre-switchover');
  await ask(source, 'cont');
  await note(source);
  await ask(source, 'migrate-continue', { state: 'pre-switchover' });
  said.push(Object.keys(await migrationEnd(source)).sort(), await migrationEnd(target));
  await poll(source, 'query-status', ({ status }) => status === 'postmigrate');
  await note(source);
  await note(target);
  await ask(source, 'migrate', { uri });
  await ask(source, 'cont');
  await note(source);
  return said;
}

test("replies, events and run states are QEMU's", async () => {
  expect(await transcript(DRIVEBAY)).toEqual(await transcript(QEMU));
});

test('a machine moves over TCP and through a file, with the writes of -snapshot; a cut file ends the process', async () => {
  const state = temporaryFolder(onTestFinished)('state');
  const first = await guestWithNote();
  const second = await start(DRIVEBAY, [...SMALL, '-incoming', 'tcp::0']);
  const [{ host, port }] = (await second.qmp('query-migrate')).return['socket-address'];
  expect(host).toBe('127.0.0.1');
  await switchOn(first, 'events');
  expect(await hmp(first, `migrate tcp:${host}:${port}`)).toBe('');
  expect(await first.waitForEvent('MIGRATION_PASS')).toEqual({ pass: 1 });
  expect(await hmp(first, 'info migrate')).toMatch(/^Migration status: completed\r\ntotal time: \d+ ms\r\ndowntime/);
  await expectNote(second);

  expect(await hmp(second, `migrate file:${state}`)).toBe('');
  await expectNote(await start(DRIVEBAY, [...SMALL, '-incoming', `file:${state}`]));

  writeFileSync(state, readFileSync(state).subarray(0, -100));
  const last = await start(DRIVEBAY, [...SMALL, '-incoming', 'defer']);
  await last.qmp('migrate-incoming', { uri: `file:${state}` });
  expect(await last.exited).toBe(1);
  expect(last.stderr).toContain('load of migration failed: The state is cut short');
});

test('the source runs on after any failure, and a stream that was only stored can be played back', async () => {
  const file = temporaryFolder(onTestFinished);
  const source = await guestWithNote();
  const fails = async (uri: string, reason: RegExp) => {
    expect(await hmp(source, `migrate ${uri}`)).toMatch(reason);
    await expectNote(source);
  };
  await fails('exec:cat', /runs no commands/);
  await fails('tcp:nonsense', /error parsing address/);
  await fails(`file:${file('no/folder')}`, /No such file or directory/);
  await fails(await listen(file('rude'), (socket) => socket.destroy()), /Could not write to/);
  await fails(await listen(file('dies'), (socket) => socket.resume().write('drivebay\n')), /went away before/);
  await start(DRIVEBAY, [...SMALL, '-m', '16', '-incoming', `unix:${file('large')}`]);
  await fails(`unix:${file('large')}`, /destination refused the state: .* 8 MiB of RAM, and this machine has 16 MiB/);

  const stored: Buffer[] = [];
  const sink = await listen(file('sink'), (socket) => socket.on('data', (bytes) => stored.push(bytes)));
  expect(await hmp(source, `migrate ${sink}`)).toBe('');
  const target = await start(DRIVEBAY, [...SMALL, '-incoming', `unix:${file('target')}`]);
  connect(file('target')).end(Buffer.concat(stored)).resume();
  await expectNote(target);
});

test('Linux moves to another process while it writes to a shared qcow2 image', { timeout: 600_000 }, async () => {
  const file = temporaryFolder(onTestFinished);
  const disk = file('disk.qcow2');
  qemuImg('create', '-f', 'qcow2', disk, '256M');
  const kernel = ['-kernel', guest('linux-amd64.kernel'), '-initrd', guest('linux-amd64.initrd')];
  const args = ['-m', '256', ...kernel, '-append', 'console=ttyS0 quiet mitigations=off', '-hda', disk];
  const source = await start(DRIVEBAY, args);
  await waitForShell(source, 500);
  const target = await start(DRIVEBAY, [...args, '-incoming', `unix:${file('socket')}`]);

  // Each block is random, and goes to the disk past the page cache. The guest keeps its checksum in memory.
  const block = 'dd if=/dev/urandom of=/tmp/block bs=64k count=1 && md5sum </tmp/block >>/tmp/sums';
  const write = 'dd if=/tmp/block of=/dev/sda bs=64k seek=$n oflag=direct';
  const loop = `n=0; while [ ! -e /tmp/stop -a $n -lt 4096 ]; do ${block}; ${write}; n=$((n+1)); done`;
  await shell(source, `until [ -b /dev/sda ]; do sleep 1; done; (${loop}) 2>/dev/null & true`);
  const written = (machine: TestMachine, more: number) =>
    poll(machine, 'query-blockstats', ([{ stats }]) => stats.wr_operations >= more);
  await written(source, 4);

  await switchOn(source, 'auto-converge');
  await source.qmp('migrate', { uri: `unix:${file('socket')}` });
  const { status, ram } = await migrationEnd(source);
  expect(status).toBe('completed');
  expect(ram['precopy-bytes']).toBeGreaterThan(ram['downtime-bytes']);
  expect((await source.qmp('cont')).error.desc).toMatch(/Failed to get "write" lock/);
  await quit(source);

  await written(target, 4);
  const sums = (await shell(target, 'touch /tmp/stop; wait; cat /tmp/sums')).match(/[\da-f]{32}/g)!;
  const whole = await shell(target, `dd if=/dev/sda bs=64k count=${sums.length} 2>/dev/null | md5sum`);
  await quit(target);
  qemuImg('check', disk);
  qemuImg('dd', 'bs=64k', `count=${sums.length}`, `if=${disk}`, `of=${file('raw')}`);
  const bytes = readFileSync(file('raw'));
  const md5 = (data: Uint8Array) => createHash('md5').update(data).digest('hex');
  expect(sums.map((_, index) => md5(bytes.subarray(index << 16, (index + 1) << 16)))).toEqual(sums);
  expect(whole).toContain(md5(bytes));
});
