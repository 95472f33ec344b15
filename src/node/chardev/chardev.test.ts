import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import type { Chardev } from '../../hardware/chardev.ts';
import { Chardevs } from '../../machine/chardevs.ts';
import { ChardevOpener } from './index.ts';

let dir: string;
let chardevs: Chardevs;
let opener: ChardevOpener;

beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), 'drivebay-'));
  chardevs = new Chardevs();
  opener = new ChardevOpener(chardevs, () => {});
});

afterEach(async () => {
  await chardevs.close();
  rmSync(dir, { recursive: true });
});

const eventually = (check: () => void) => vi.waitFor(check, { timeout: 60_000, interval: 5 });
const portOf = ({ filename }: Chardev) => Number(/:(\d+),server=on/.exec(filename)![1]);

/** Attaches a front end that answers in capitals, and notes what it meets. */
function shout(chardev: Chardev) {
  const user = { log: '', space: 100 };
  chardev.attach({
    room: () => user.space,
    busy: () => !user.space,
    event: (event) => (user.log += `<${event}>`),
    receive(bytes) {
      const got = Buffer.from(bytes).toString('latin1');
      user.log += got;
      chardev.write(Buffer.from(got.toUpperCase()));
    },
  });
  return user;
}

test('a server takes its clients in turn, and answers one that has closed its side', async () => {
  const chardev = await opener.fromSpec('a', `unix:${dir}/s,server,nowait`);
  const user = shout(chardev);
  user.space = 0;
  const first = connect(`${dir}/s`).end('one');
  await eventually(() => expect(chardev.filename).toBe(`unix:${dir}/s,server=on`));
  const second = connect(`${dir}/s`).end('two');
  await once(second, 'finish');
  user.space = 100;
  chardev.acceptInput();
  expect(await Promise.all([text(first), text(second)])).toEqual(['ONE', 'TWO']);
  expect(user.log).toBe('<opened>one<closed><opened>two<closed>');
  await chardevs.close();
  expect(existsSync(`${dir}/s`)).toBe(false);
});

test('an empty host is loopback, and telnet commands are not input', async () => {
  const chardev = await opener.fromSpec('a', 'telnet::0,server=on,wait=off');
  expect(chardev.filename).toMatch(/^disconnected:tcp:127\.0\.0\.1:\d+,server=on$/);
  const user = shout(chardev);
  const client = connect(portOf(chardev), '127.0.0.1');
  expect((await once(client, 'data'))[0].subarray(0, 3)).toEqual(Buffer.of(255, 251, 1));
  client.end(Buffer.from('\xff\xf3a\xff\xfd\x01b\xff\xff', 'latin1'));
  await eventually(() => expect(user.log).toBe('<opened><break>ab\xff<closed>'));
});

test('a server waits for its first client unless told not to', async () => {
  const said = vi.spyOn(console, 'error').mockImplementation(() => {});
  const opening = opener.fromSpec('a', `unix:${dir}/s,server=on`);
  await eventually(() => expect(said).toHaveBeenCalledWith(expect.stringContaining('waiting for connection')));
  expect(chardevs.all).toEqual([]);
  connect(`${dir}/s`).resume();
  expect((await opening).connected).toBe(true);
  said.mockRestore();
});

test('a client with reconnect finds a server that comes late', async () => {
  const user = shout(await opener.fromSpec('a', `unix:${dir}/s,reconnect=1`));
  const server = createServer().listen(`${dir}/s`);
  const [peer] = (await once(server, 'connection')) as Socket[];
  expect(await text(peer.end('late'))).toBe('LATE');
  expect(user.log).toContain('<opened>late');
  server.close();
});

test('a reader that falls behind congests the chardev until it catches up', async () => {
  const chardev = await opener.fromSpec('a', `unix:${dir}/s,server=on,wait=off`);
  const client = connect(`${dir}/s`).pause();
  await eventually(() => expect(chardev.connected).toBe(true));
  for (let count = 0; count < 8; count++) chardev.write(new Uint8Array(1 << 20));
  expect(chardev.congested).toBe(true);
  client.resume();
  await eventually(() => expect(chardev.congested).toBe(false));
});

test('a file gets the output, with a log beside it, and can give input', async () => {
  writeFileSync(`${dir}/in`, 'new');
  writeFileSync(`${dir}/out`, 'old ');
  const paths = { path: `${dir}/out`, 'input-path': `${dir}/in`, logfile: `${dir}/log` };
  shout(await opener.fromOptions({ id: 'a', backend: 'file', append: 'on', ...paths }));
  await eventually(() => expect(readFileSync(`${dir}/out`, 'utf8')).toBe('old NEW'));
  expect(readFileSync(`${dir}/log`, 'utf8')).toBe('NEW');
});

test('mon: makes a multiplexer that wants a monitor, and chardev: finds it', async () => {
  const chardev = await opener.fromSpec('a', 'mon:null');
  expect(opener.humanMonitors).toEqual([chardev]);
  expect(chardevs.all.map(({ id, filename }) => `${id} ${filename}`)).toEqual(['a-base null', 'a mux']);
  expect(await opener.fromSpec('b', 'chardev:a')).toBe(chardev);
});

test.each([
  ['pty', "'pty' is not a valid char driver"],
  ['tcp:4444', 'HOST:PORT'],
  ['tcp::70000,server=on', "'70000' is not a port number"],
  ['unix:DIR/s,server=on,colour=red', "Invalid parameter 'colour'"],
  ['unix:DIR/s,wait=on', "'wait' option is incompatible"],
  ['unix:DIR/s', "Could not connect to 'unix:"],
  [`unix:DIR/${'x'.repeat(200)},server=on`, 'is too long'],
  ['unix:DIR/data,server=on', 'Address already in use'],
  ['file:DIR/no/file', 'No such file or directory'],
  ['chardev:nope', "Chardev 'nope' not found"],
])('%s is refused, and nothing is lost', async (spec, problem) => {
  writeFileSync(`${dir}/data`, 'precious');
  await expect(opener.fromSpec('a', spec.replace('DIR', dir))).rejects.toThrow(problem);
  expect(chardevs.all).toEqual([]);
  expect(readFileSync(`${dir}/data`, 'utf8')).toBe('precious');
});
