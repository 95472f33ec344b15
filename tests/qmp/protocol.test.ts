import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { outcome } from '../support/compare.ts';
import { DRIVEBAY } from '../support/machine.ts';
import { alone, connectMonitor, eventually, likeQemu, listening } from './support.ts';

const NAME = '"execute":"query-name"';
const NEGOTIATE = '{"execute":"qmp_capabilities"}';

const REQUESTS = [
  ...['null', 'true', '-0', '1.5', '1e2', '""', '[]', '{"a":[{}]}', "'it\\'s'", '"é😀\\u0000\\t\\/"'].map(
    (id) => `{${NAME},"id":${id}}`,
  ),
  ...['"\\ud83d"', '"\\uffff"', '"\\x"', '01', '1.', '-', '+1', '.5', 'True', 'nil', '1x', '%d'].map(
    (id) => `{${NAME},"id":${id}}`,
  ),
  ...['[]', 'null', '1', '{"extra":1}', '{}'].map((args) => `{${NAME},"arguments":${args},"id":1}`),
  `{${NAME},${NAME}}`,
  `{${NAME},"exec-oob":"query-yank","id":1}`,
  `{${NAME},"control":{},"id":1}`,
  `{${NAME}}{${NAME}} \r\n\t{${NAME}}`,
  `{${NAME},}`,
  `{${NAME}]`,
  `{${NAME}}}`,
  `{${NAME}},{${NAME}}`,
  `{"execute":"query-na\x01{${NAME}}`,
  `{"execute":\x1b junk {${NAME}}`,
  `{"execute":"query\nname"}`,
  '{"exec-oob":"query-yank","id":1}',
  '{"exec-oob":"stop","id":1}',
  '{"exec-oob":5,"id":1}',
  '{"execute":5,"id":1}',
  '{"execute":"","id":1}',
  '{"execute":"constructor","id":1}',
  '{"id":1}',
  '{}',
  '[] "text" 12 true null',
  'junk more JUNK; still junk',
  '\xff\xfe',
  '"\xc3\x28"',
  '{"execute":"qmp_capabilities"}',
  '{"execute":"qmp_capabilities","arguments":{"enable":"oob"}}',
  '{"execute":"eject","arguments":{"device":null}}',
  '{"execute":"eject","arguments":{"device":"ide1-cd0","force":"yes"}}',
  '{"execute":"block_resize","arguments":{"device":"x","size":1.0}}',
  '{"execute":"send-key","arguments":{"keys":[{"type":"qcode","data":"nope"}]}}',
];

for (const enable of [[], ['oob']]) {
  likeQemu(`answers odd requests with capabilities [${enable}]`, async ({ start, note, dir }) => {
    await start(['-S', '-qmp', listening(`${dir}/second`)]);
    const { socket, next } = await connectMonitor(`${dir}/second`, enable);
    for (const request of REQUESTS) {
      socket.send(Buffer.from(request, /[\xc3\xff]/.test(request) ? 'latin1' : 'utf8'));
      socket.send(`\n\x01{${NAME},"id":"end"}`);
      const replies = [];
      for (let reply; (reply = await next()).id !== 'end';) replies.push(outcome(reply));
      note(request, replies);
    }
  });
}

likeQemu('negotiates for each client afresh, and keeps events from those that have not', async (setting) => {
  const { start, note, dir } = setting;
  const machine = await start(['-S', '-qmp', listening(`${dir}/second`)]);
  for (const turn of ['first', 'again']) {
    const { socket, next, send } = await connectMonitor(`${dir}/second`, null);
    await machine.step('system_powerdown');
    for (const execute of ['query-status', 'nope', 'qmp_capabilities', 'query-status']) {
      send({ execute });
      note(`${turn}: ${execute}`, outcome(await next()));
    }
    await machine.step('system_powerdown');
    const { timestamp, ...event } = await next();
    note('event', [event, Object.keys(timestamp), Math.abs(timestamp.seconds - Date.now() / 1000) < 600]);
    socket.send('{"execute":"unfinish');
    socket.close();
  }
});

likeQemu('keeps 64-bit ids exact, and writes ASCII with CRLF', async ({ start, note }) => {
  const machine = await start(['-S']);
  for (const id of ['18446744073709551615', '-9223372036854775808', '9007199254740993', '"é\x7f😀"']) {
    note(id, await machine.raw(`{${NAME},"id":${id}}`));
  }
});

alone('the greeting has the version that query-version gives', async ({ start }) => {
  const machine = await start(['-S']);
  const version = await machine.query('query-version');
  expect(machine.greeting).toEqual({ QMP: { version, capabilities: ['oob'] } });
  expect(version).toEqual({ qemu: { major: 8, minor: 1, micro: 0 }, package: expect.stringMatching(/^Drivebay \d/) });
  expect((await machine.qmp('device_add', { driver: 'e1000' })).error.class).toBe('CommandNotFound');
});

alone('exec-oob overtakes a slow command and eight more, and other monitors go on', async ({ start, dir }) => {
  const machine = await start(['-S', '-qmp', listening(`${dir}/second`)]);
  execFileSync('mkfifo', [`${dir}/fifo`]);
  const { next, send } = await connectMonitor(`${dir}/second`, ['oob']);
  const queries = (from: number, count: number) =>
    Array.from({ length: count }, (_, index) => ({ execute: 'query-name', id: from + index }));
  send({ execute: 'pmemsave', arguments: { val: 0, size: 16, filename: `${dir}/fifo` }, id: 0 }, ...queries(1, 7));
  send({ 'exec-oob': 'migrate-pause', id: 'early' }, ...queries(8, 20), { 'exec-oob': 'query-yank', id: 'late' });
  expect(await next()).toMatchObject({ id: 'early', error: { class: 'GenericError' } });
  expect((await machine.query('query-status')).status).toBe('prelaunch');

  expect(await readFile(`${dir}/fifo`)).toHaveLength(16);
  const ids = [];
  while (ids.length < 29) ids.push((await next()).id);
  expect(ids.filter((id) => id !== 'late')).toEqual([...Array(28).keys()]);
  // The queue was full, so the second one could not be read at once.
  expect(ids.indexOf('late')).toBeGreaterThan(10);
});

alone('a message that is too large or too deep gets one error', async ({ start }) => {
  const machine = await start(['-S']);
  for (const id of [`"${'x'.repeat(17 << 20)}"`, '['.repeat(5000) + ']'.repeat(5000)]) {
    expect(JSON.parse(await machine.raw(`{${NAME},"id":${id}}`)).error.desc).toContain('limit');
    expect(await machine.qmp('query-name')).toEqual({ return: {} });
  }
});

alone('a client that stops reading stops being served, and loses only old events', async ({ start, dir }) => {
  const machine = await start(['-S', '-qmp', listening(`${dir}/second`), '-qmp', listening(`${dir}/third`)]);
  const stalled = connect(`${dir}/second`).pause();
  const add = (name: string, id?: string) =>
    JSON.stringify({ execute: 'chardev-add', arguments: { id: name, backend: { type: 'null', data: {} } }, id });
  // The first reply is more than a socket may hold back.
  stalled.write(NEGOTIATE + add('early', 'x'.repeat(6 << 20)) + add('late'));
  const labels = async () => (await machine.query('query-chardev')).map(({ label }) => label);
  await eventually(async () => expect(await labels()).toContain('early'));

  const count = 15_000;
  const { socket } = await connectMonitor(`${dir}/third`);
  socket.send(`${'{"execute":"system_powerdown"}'.repeat(count)}{${NAME},"id":"last"}`);
  await socket.inbox.until(/"last"/);
  expect(await labels()).not.toContain('late');

  const received = await text(stalled.end());
  const dropped = Number(/"__drivebay_EVENTS_DROPPED", "data": \{"count": (\d+)/.exec(received)![1]);
  expect(dropped).toBeGreaterThan(0);
  expect(dropped + received.match(/"POWERDOWN"/g)!.length).toBe(count);
  expect(await labels()).toContain('late');
});

alone('TCP serves a client that closes its side at once, and can indent', async ({ start }) => {
  const machine = await start(['-S', '-name', 'lab', '-qmp-pretty', 'tcp::0,server=on,wait=off']);
  const [, port] = /tcp:127\.0\.0\.1:(\d+)/.exec(await machine.human('info chardev'))!;
  const request = '{"execute":"human-monitor-command","arguments":{"command-line":"info name"}}';
  const received = await text(connect(Number(port), '127.0.0.1').end(NEGOTIATE + request));
  expect(received).toMatch(/\{\r\n {4}"return": "lab\\r\\n"\r\n\}\r\n$/);
});

alone('requests count even if their client is gone before the greeting', async ({ start, dir }) => {
  const machine = await start(['-S', '-qmp', listening(`${dir}/second`)]);
  const client = connect(`${dir}/second`);
  client.write(`${NEGOTIATE}{"execute":"system_powerdown"}`, () => client.destroy());
  expect(await machine.waitForEvent('POWERDOWN')).toBeUndefined();
});

test('on standard I/O, quit is answered before the process ends', async () => {
  const child = spawn(DRIVEBAY[0], [...DRIVEBAY.slice(1), '-S', '-display', 'none', '-qmp', 'stdio']);
  child.stdin.end(`${NEGOTIATE}{"execute":"quit","id":1}{"execute":"cont"}`);
  const [output, [code]] = await Promise.all([text(child.stdout), once(child, 'close')]);
  const messages = output.split('\r\n').map((line) => line && JSON.parse(line));
  expect(messages.slice(1)).toMatchObject([
    { return: {} },
    { event: 'SHUTDOWN', data: { guest: false, reason: 'host-qmp-quit' } },
    { return: {}, id: 1 },
    '',
  ]);
  expect(code).toBe(0);
});
