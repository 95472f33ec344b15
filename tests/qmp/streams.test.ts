// Input, dumps, chardevs and traces.
import { readFileSync } from 'node:fs';
import { inflateSync } from 'node:zlib';
import { expect } from 'vitest';
import { openSocket } from '../support/socket.ts';
import { readSector } from './ata.ts';
import { alone, type Driven, eventually, likeQemu } from './support.ts';

const Ps2 = { Data: 0x60, Status: 0x64, OutputFull: 1, ToMouse: 0xd4, EnableReports: 0xf4 };
const COM2 = { Data: 0x2f8, LineStatus: 0x2fd, Break: 0x10 };

const qcode = (data: string) => ({ type: 'qcode', data });

async function readPs2(machine: Driven, count: number) {
  const bytes = [];
  while (bytes.length < count) {
    await eventually(async () => expect((await machine.in('b', Ps2.Status)) & Ps2.OutputFull).toBe(1));
    bytes.push(await machine.in('b', Ps2.Data));
  }
  return bytes;
}

likeQemu('gives keys and mouse movements to a guest that runs', async ({ start, note }) => {
  const machine = await start(['-S'], { qtest: true });
  const key = (name: string, down: boolean) => ({ type: 'key', data: { key: qcode(name), down } });
  await machine.step('send-key', { keys: [qcode('x')] });
  await machine.step('input-send-event', { events: [key('x', true)] });
  await machine.step('cont');
  await machine.step('input-send-event', { device: 'nope', events: [key('x', true)] });
  await machine.step('input-send-event', { events: [key('x', true), { type: 'key', data: {} }] });
  await machine.step('input-send-event', { events: [{ type: 'abs', data: { axis: 'x', value: 1 } }] });
  await machine.step('input-send-event', { events: [key('up', true), key('up', false)] });
  note('up', await readPs2(machine, 5));
  await machine.step('send-key', { keys: [qcode('ctrl'), { type: 'number', data: 0x1e }], 'hold-time': 1 });
  note('ctrl-a', await readPs2(machine, 6));
  await machine.say('sendkey shift-<-0x1c 1', 'sendkey ctrl-nope');
  note('sendkey', await readPs2(machine, 9));

  await machine.qtestAll([`outb ${Ps2.Status} ${Ps2.ToMouse}`, `outb ${Ps2.Data} ${Ps2.EnableReports}`]);
  await readPs2(machine, 1);
  const move = (axis: string, value: number) => ({ type: 'rel', data: { axis, value } });
  const press = { type: 'btn', data: { button: 'right', down: true } };
  await machine.step('input-send-event', { events: [move('x', 5), move('y', 7), press] });
  await machine.say('mouse_button 3', 'mouse_move -3 2');
  note('packets', await readPs2(machine, 9));
});

for (const mode of [32, 64] as const) {
  likeQemu(`saves memory with ${mode}-bit paging`, async ({ boot, note, dir }) => {
    const machine = await boot(mode);
    const filename = `${dir}/dump`;
    const addresses = [
      '1048560',
      '3221229552',
      '3221237744',
      '4294967280',
      '2101232',
      ...(mode === 64 ? ['-549753712656'] : []),
    ];
    for (const command of ['memsave', 'pmemsave']) {
      for (const val of addresses) {
        const args = `{"val":${val},"size":32,"filename":"${filename}"}`;
        const { error } = JSON.parse(await machine.raw(`{"execute":"${command}","arguments":${args}}`));
        note(`${command} ${val}`, error?.class ?? readFileSync(filename, 'hex'));
      }
      await machine.step(command, { val: 0, size: 1, filename: `${dir}/no/dump` });
    }
    await machine.step('memsave', { val: 0, size: 1, filename, 'cpu-index': 1 });
  });
}

alone('screendump writes the same picture as PPM and as PNG', async ({ start, dir }) => {
  const machine = await start([]);
  const dump = async (format?: string) => {
    await machine.query('screendump', { filename: `${dir}/picture`, format });
    return readFileSync(`${dir}/picture`);
  };
  const header = 'P6\n720 400\n255\n';
  await eventually(async () => expect((await dump()).includes(Buffer.of(0xa8, 0xa8, 0xa8))).toBe(true));
  await machine.query('stop');
  // The cursor may blink between the two.
  await eventually(async () => {
    const [ppm, png] = [await dump('ppm'), await dump('png')];
    expect(ppm.toString('latin1', 0, header.length)).toBe(header);
    expect([png.toString('latin1', 1, 4), png.readUInt32BE(16), png.readUInt32BE(20)]).toEqual(['PNG', 720, 400]);
    expect(png.subarray(-12).toString('hex')).toBe('0000000049454e44ae426082');
    const rows = inflateSync(png.subarray(png.indexOf('IDAT') + 4));
    expect(
      Buffer.compare(
        rows.filter((_, at) => at % (720 * 3 + 1)),
        ppm.subarray(header.length),
      ),
    ).toBe(0);
  });
  for (const args of [{ head: 0 }, { device: 'nope' }, { format: 'gif' }]) {
    expect(await machine.qmp('screendump', { filename: `${dir}/picture`, ...args })).toHaveProperty('error');
  }
});

likeQemu('keeps serial output in a ring buffer, and sends a break', async ({ start, note }) => {
  const machine = await start(['-chardev', 'ringbuf,id=ring,size=16', '-serial', 'chardev:ring'], { qtest: true });
  const device = 'ring';
  await machine.qtestAll([...'hi'].map((letter) => `outb ${COM2.Data} ${letter.charCodeAt(0)}`));
  for (const [command, args] of [
    ['read', { size: 1 }],
    ['write', { data: 'é' }],
    ['read', { size: 9, format: 'base64' }],
    ['read', { size: 9 }],
    ['write', { data: 'the oldest bytes are overwritten' }],
    ['write', { data: 'IQ==', format: 'base64' }],
    ['write', { data: 'not base64', format: 'base64' }],
    ['read', { size: 0 }],
    ['read', { size: 99 }],
    ['read', { size: 1, device: 'serial0' }],
    ['write', { data: '', device: 'nope' }],
  ] as const) {
    await machine.step(`ringbuf-${command}`, { device, ...args });
  }
  await machine.say('ringbuf_write ring "a\\\\b\\rc"', 'ringbuf_read ring 9');
  for (const id of ['nope', device]) await machine.step('chardev-send-break', { id });
  note('break', (await machine.in('b', COM2.LineStatus)) & COM2.Break);
});

likeQemu('adds, yanks and removes chardevs', async ({ start, note, dir }) => {
  const machine = await start(['-S']);
  const add = (id: string, type: string, data = {}) => machine.step('chardev-add', { id, backend: { type, data } });
  const list = async () =>
    (await machine.query('query-chardev'))
      .filter(({ label }) => label !== 'parallel0')
      .sort((a, b) => a.label.localeCompare(b.label));
  const addr = { type: 'unix', data: { path: `${dir}/socket` } };
  await add('null', 'null');
  await add('null', 'ringbuf');
  await add('odd', 'ringbuf', { size: 3 });
  await add('ring', 'memory', { logfile: `${dir}/log` });
  await add('file', 'file', { out: `${dir}/no/file` });
  await add('file', 'file', { out: `${dir}/file` });
  await add('mux', 'mux', { chardev: 'nope' });
  await add('client', 'socket', { addr, server: false });
  await add('server', 'socket', { addr, server: true, wait: false });
  await machine.step('query-yank');

  const client = await openSocket(`${dir}/socket`);
  await eventually(async () => expect(JSON.stringify(await list())).not.toContain('disconnected'));
  const server = { type: 'chardev', id: 'server' };
  await machine.step('yank', { instances: [server, { type: 'chardev', id: 'ring' }] });
  note('connected', await list());
  await machine.step('yank', { instances: [server] });
  await expect(client.line()).rejects.toThrow('connection closed');

  for (const id of ['ring', 'ring', 'serial0', 'server']) await machine.step('chardev-remove', { id });
  note('left', await list());
  await add('mux', 'mux', { chardev: 'null' });
  await machine.step('chardev-remove', { id: 'null' });
});

likeQemu('refuses trace events that it does not have', async ({ start }) => {
  const machine = await start(['-S']);
  for (const args of [{ name: 'nope' }, { name: 'nope*' }, { name: 'ata*', vcpu: 0 }, { name: '*', vcpu: 1 }]) {
    await machine.step('trace-event-get-state', args);
    await machine.step('trace-event-set-state', { ...args, enable: true });
  }
});

alone('an enabled trace event is logged', async ({ start, image }) => {
  const machine = await start(['-drive', `format=raw,file=${image('disk.img', 1 << 20)}`], { qtest: true });
  const name = 'ata_command';
  for (const [enable, lba] of [
    [true, 11],
    [false, 22],
    [true, 33],
  ] as const) {
    await machine.query('trace-event-set-state', { name: 'ata_*d', enable });
    const state = enable ? 'enabled' : 'disabled';
    expect(await machine.query('trace-event-get-state', { name })).toEqual([{ name, state, vcpu: false }]);
    await readSector(machine, lba);
  }
  await eventually(() => expect(machine.stderr.match(/ata_command .*lba=\d+/g)).toHaveLength(2));
  expect(machine.stderr.match(/lba=\d+/g)).toEqual(['lba=11', 'lba=33']);
});
