// A machine in this process, on a host without files or sockets, driven over MessagePorts as a page drives it.
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { BlockGraph } from '../../src/block/graph.ts';
import { Chardevs } from '../../src/machine/chardevs.ts';
import { imageDrive } from '../../src/machine/config.ts';
import { Machine } from '../../src/machine/machine.ts';
import { createBlockHost } from '../../src/node/files/index.ts';
import { firmwareLoader } from '../../src/node/firmware.ts';
import { createScheduler } from '../../src/node/host.ts';
import { QmpClient, QmpError } from '../../src/qapi/generated/client.ts';
import { serveQmpPort } from '../../src/qmp/port.ts';
import { QmpServer } from '../../src/qmp/server.ts';
import { eventually, firmware } from './support.ts';

const decode = ({ data }: { data: string }) => Buffer.from(data, 'base64').toString('latin1');

async function setUp(mode: 0 | 16 | 64) {
  const dir = mkdtempSync(join(tmpdir(), 'drivebay-'));
  const blocks = new BlockGraph(createBlockHost(), { protectSources: true });
  const [disk] = blocks.attach([{ name: 'disk.img', data: Buffer.alloc(1 << 20, 'sector') }]);
  const logged: string[] = [];
  const log = (line: string) => void logged.push(line);
  const host = { ...createScheduler(), blocks, chardevs: new Chardevs(), firmware: firmwareLoader(), log };
  const config = { memory: 4 << 20, bios: firmware(dir, mode), drives: [imageDrive('hda', disk)] };
  const machine = await Machine.create({ ...config, actions: { reboot: 'shutdown', shutdown: 'pause' } }, host);
  const server = new QmpServer(machine, host);
  onTestFinished(async () => {
    await machine.close();
    rmSync(dir, { recursive: true });
  });
  const openPort = () => {
    const { port1, port2 } = new MessageChannel();
    onTestFinished(serveQmpPort(server, port1));
    return port2;
  };
  const connect = () => {
    const port = openPort();
    const client = new QmpClient((text) => port.postMessage(text));
    port.onmessage = ({ data }) => client.receive(data);
    return client;
  };
  return { machine, disk, logged, openPort, connect, qmp: connect() };
}

test('a port takes text, bytes and objects, and gives one line a message', async () => {
  const port = (await setUp(16)).openPort();
  const received: string[] = [];
  port.onmessage = ({ data }) => received.push(data);
  const loop: Record<string, unknown> = {};
  loop.self = loop;
  const bytes = [...Buffer.from('{"execute":"query-name","id":"é"}')].map((byte) => Uint8Array.of(byte));
  for (const data of ['{"execute":"qmp_', 'capabilities"}', ...bytes, loop, { execute: 'stop', id: 2n ** 63n }]) {
    port.postMessage(data);
  }
  await eventually(() => expect(received).toHaveLength(5));
  expect(received).toEqual([
    expect.stringMatching(/^\{"QMP": .*\r\n$/),
    '{"return": {}}\r\n',
    '{"return": {}, "id": "\\u00E9"}\r\n',
    expect.stringContaining('GenericError'),
    '{"return": {}, "id": 9223372036854775808}\r\n',
  ]);
});

test('a port that floods a monitor that is busy is closed', async () => {
  const { machine, openPort, logged } = await setUp(16);
  machine.blocks.writeFile = () => new Promise(() => {});
  const port = openPort();
  port.postMessage('{"execute":"qmp_capabilities"}');
  port.postMessage({ execute: 'pmemsave', arguments: { val: 0, size: 1, filename: 'idb:never' } });
  for (let count = 0; count < 10; count++) port.postMessage(new Uint8Array(8 << 20));
  port.onmessage = () => {};
  await once(port, 'close');
  expect(logged).toEqual([expect.stringContaining('64 MiB')]);
});

test('the typed client gives results, errors and events', async () => {
  const { qmp } = await setUp(16);
  const resumed = qmp.once('RESUME');
  expect(await qmp.execute('cont')).toEqual({});
  await resumed;
  expect(await qmp.executeOob('query-yank')).toEqual([]);
  const failure = await qmp.execute('eject', { device: 'nope' }).catch((error) => error);
  expect(failure).toBeInstanceOf(QmpError);
  expect(failure).toMatchObject({ class: 'DeviceNotFound', message: "Device 'nope' not found" });
  await expect(qmp.execute('eject', { device: '\uffff' })).rejects.toThrow('JSON parse error');
  const backend = { type: 'file', data: { out: 'x' } } as const;
  await expect(qmp.execute('chardev-add', { id: 'a', backend })).rejects.toThrow('not available in a browser');
  const late = qmp.execute('stop');
  qmp.close('gone');
  await expect(late).rejects.toThrow('gone');
});

test('dumps are kept for the page until it removes them', async () => {
  const { qmp } = await setUp(16);
  const file = { filename: 'rom.bin' };
  const written = qmp.once('__drivebay_FILE_WRITTEN');
  await qmp.execute('pmemsave', { val: 0xfffffff0n, size: 16, ...file });
  expect(await written).toEqual({ ...file, size: 16 });
  expect(await qmp.execute('__drivebay_query-files')).toEqual([{ ...file, size: 16 }]);
  expect(decode(await qmp.execute('__drivebay_file-read', { ...file, offset: 5, size: 8 }))).toBe('Drivebay');
  await qmp.execute('__drivebay_file-remove', file);
  await expect(qmp.execute('__drivebay_file-read', file)).rejects.toThrow("No dump is named 'rom.bin'");
  await expect(qmp.execute('pmemsave', { val: 0, size: 2 ** 40, ...file })).rejects.toThrow('2 GiB');
});

test('the inspector reads registers, code, memory and media', async () => {
  const { qmp } = await setUp(64);
  await qmp.execute('cont');
  await eventually(async () => expect((await qmp.execute('__drivebay_query-registers')).halted).toBe(true));
  const cpu = await qmp.execute('__drivebay_query-registers');
  expect(cpu).toMatchObject({ mode: 'long', 'code-size': 64, cpl: 0 });
  expect(cpu.general[9]).toEqual({ name: 'r9', value: '0xfedcba9876543210' });
  expect(cpu.control).toContainEqual({ name: 'cr3', value: '0x10000' });
  expect(cpu.segments[1]).toEqual({ name: 'cs', selector: 24, base: '0x0', limit: 0xffffffff });
  const [next] = await qmp.execute('__drivebay_disassemble', { count: 1 });
  expect(next).toEqual({ address: cpu.pc, bytes: 'eb fd', text: expect.stringMatching(/^jmp /) });

  const read = async (address: string, physical = false) =>
    decode(await qmp.execute('__drivebay_read-memory', { address, size: 64, physical }));
  expect(await read('0xffffff8000200ff5')).toBe("Drivebay\n'\\");
  expect(await read('0xffff5', true)).toMatch(/^Drivebay[^]{56}$/);
  await expect(read('12')).rejects.toThrow('hexadecimal');
  const tail = { device: 'ide0-hd0', offset: (1 << 20) - 4, size: 512 };
  expect(decode(await qmp.execute('__drivebay_block-read', tail))).toBe('sect');
  expect((await qmp.execute('query-blockstats'))[0].stats.rd_bytes).toBe(0);
});

test('a triple fault comes with its chain of exceptions', async () => {
  const { qmp } = await setUp(0);
  const fault = qmp.once('__drivebay_TRIPLE_FAULT');
  await qmp.execute('__drivebay_subscribe', { faults: true });
  await qmp.execute('cont');
  const { exceptions } = await fault;
  expect(exceptions[0]).toMatchObject({ vector: 6, cs: 8, instruction: 'ud2' });
  expect(exceptions.map(({ vector }) => vector)).toEqual(expect.arrayContaining([13, 8]));
  expect(await qmp.execute('__drivebay_query-exceptions')).toEqual(exceptions);
});

test('traces come in bounded batches, and only to the client that subscribed', async () => {
  const { machine, qmp, connect, logged } = await setUp(16);
  const other = connect();
  const heard: string[] = [];
  await other.ready;
  other.onTraffic((_, text) => heard.push(text));
  const event = machine.tracer.event('test_tick');
  await qmp.execute('__drivebay_subscribe', { trace: ['test_*'] });
  await expect(qmp.execute('__drivebay_subscribe', { trace: ['nope'] })).rejects.toThrow('unknown event');
  expect(event.enabled).toBe(true);

  for (let n = 0; n < 1234; n++) event.emit({ n });
  const { records, dropped } = await qmp.once('__drivebay_TRACE');
  expect(dropped).toBe(734);
  expect(records.map(({ fields }: any) => fields.n)).toEqual(Array.from({ length: 500 }, (_, n) => 734 + n));
  await other.execute('query-status');
  expect([...heard, ...logged].join()).not.toContain('test_tick');
  await qmp.execute('__drivebay_subscribe', {});
  expect(event.enabled).toBe(false);
});

test('a subscriber hears of activity, and of a floppy that changed', async () => {
  const { machine, qmp, disk } = await setUp(16);
  await qmp.execute('__drivebay_subscribe', { activity: true });
  machine.drives[0].io.submit({ operation: 'read', offset: 0, data: new Uint8Array(1024) }, () => {});
  expect(await qmp.once('__drivebay_DRIVE_ACTIVITY')).toMatchObject({ device: 'ide0-hd0', read: 1024, written: 0 });
  const changed = qmp.once('__drivebay_MEDIUM_CHANGED');
  await qmp.execute('blockdev-change-medium', { device: 'floppy0', filename: disk, 'read-only-mode': 'read-only' });
  expect((await changed).device).toBe('floppy0');
});
