/** The human monitor's commands. Whatever QMP can do is done through it. */
import { SHAPES } from '../../qapi/generated/checks.ts';
import type { InputEvent, KeyValue, QKeyCode } from '../../qapi/generated/types.ts';
import type { Arguments } from '../handlers.ts';
import { MessageReader } from '../json/reader.ts';
import { toJson } from '../json/write.ts';
import {
  address,
  choice,
  type Command,
  command,
  type CommandTable,
  drive,
  filename,
  flag,
  forward,
  integer,
  option,
  optional,
  type Parameter,
  rest,
  type Shell,
  size,
  word,
} from './command.ts';
import { JOB_COMMANDS } from './jobs.ts';
import { MEMORY_COMMANDS } from './memory.ts';
import { SNAPSHOT_COMMANDS } from './snapshots.ts';

const KEY_NAMES = (SHAPES.QKeyCode as { values: string[] }).values;
/** By their bit in the argument of mouse_button. */
const BUTTONS = ['left', 'right', 'middle'] as const;

const chardev = word('string', ({ server }) => server.machine.chardevs.all.map(({ id }) => id));
const traceEvent = word('string', ({ server }) => server.traces.select('*'));

/** A number that is not part of an expression, so that a minus sign starts the next one. */
const signed: Parameter<number> = {
  ...word(),
  read(line) {
    const [text] = line.take(/^[+-]?\d+(?!\S)/) ?? [];
    if (text === undefined) throw line.error('integer expected');
    return Number(text);
  },
};

function keyValue(name: string): KeyValue | undefined {
  if (/^0x[\da-f]+$/i.test(name)) return { type: 'number', data: Number(name) };
  const qcode = name === '<' ? 'less' : name;
  return KEY_NAMES.includes(qcode) ? { type: 'qcode', data: qcode as QKeyCode } : undefined;
}

async function sendKey(args: { keys: string; hold_ms?: number }, { server }: Shell): Promise<string[]> {
  const names = args.keys.split('-');
  const unknown = names.find((name) => !keyValue(name));
  if (unknown !== undefined) return [`invalid parameter: ${unknown}`];
  await server.execute('send-key', { keys: names.map((name) => keyValue(name)!), 'hold-time': args.hold_ms });
  return [];
}

function mouseMove({ dx, dy, dz }: { dx: number; dy: number; dz?: number }): Arguments<'input-send-event'> {
  const notch = (down: boolean): InputEvent => ({
    type: 'btn',
    data: { button: dz! > 0 ? 'wheel-up' : 'wheel-down', down },
  });
  return {
    events: [
      { type: 'rel', data: { axis: 'x', value: dx } },
      { type: 'rel', data: { axis: 'y', value: dy } },
      ...(dz ? [notch(true), notch(false)] : []),
    ],
  };
}

/** Text that is not JSON is a string. */
function propertyValue(text: string): unknown {
  const reader = new MessageReader();
  reader.feed(new TextEncoder().encode(`${text} `));
  const message = reader.next();
  return message && 'value' in message && !reader.next() ? message.value : text;
}

const dump = (name: 'memsave' | 'pmemsave', help: string): Command =>
  forward(name, help, { addr: address, size: integer, file: filename }, ({ addr, size, file }) => ({
    val: BigInt.asIntN(64, addr),
    size,
    filename: file,
  }));

export const COMMANDS: CommandTable = {
  ...MEMORY_COMMANDS,
  ...JOB_COMMANDS,
  ...SNAPSHOT_COMMANDS,
  'stop|s': forward('stop', 'pause the guest', {}),
  'cont|c': forward('cont', 'let the guest run', {}),
  'quit|q': forward('quit', 'save the disks and end the machine', {}),
  system_reset: forward('system_reset', 'press the reset button', {}),
  system_powerdown: forward('system_powerdown', 'press the power button', {}),
  system_wakeup: forward('system_wakeup', 'wake a suspended guest', {}),
  nmi: forward('inject-nmi', 'raise a non-maskable interrupt', {}),
  memsave: dump('memsave', 'write memory at a linear address to a file'),
  pmemsave: dump('pmemsave', 'write memory at a physical address to a file'),
  block_resize: forward('block_resize', 'resize a disk; the size is in MiB unless it ends in B, K, G or T', {
    device: drive,
    size: size,
  }),
  eject: forward('eject', 'take the medium out of a drive; -f overrides a lock', { force: flag('f'), device: drive }),

  change: forward('blockdev-change-medium', 'put another image into a drive; -f overrides a lock', {
    device: drive,
    force: flag('f'),
    filename,
    format: optional(word()),
    'read-only-mode': optional(choice('retain', 'read-only', 'read-write')),
  }),

  block_set_io_throttle: forward(
    'block_set_io_throttle',
    "limit a drive's bytes and requests a second; 0 is no limit",
    {
      device: drive,
      ...Object.fromEntries(['bps', 'bps_rd', 'bps_wr', 'iops', 'iops_rd', 'iops_wr'].map((name) => [name, integer])),
    },
  ),

  screendump: forward('screendump', 'write a picture of the screen, as ppm unless the format is png', {
    filename,
    format: option('f', choice('ppm', 'png')),
    device: optional(word()),
    head: optional(integer),
  }),

  boot_set: command(
    'set the boot order: a is the floppy, c the disk, d the CD',
    { order: word() },
    async (args, shell) => {
      await shell.server.execute('__drivebay_set-boot-order', args);
      return [`boot device list now set to ${args.order}`];
    },
  ),

  sendkey: command(
    "press keys together, as in 'sendkey ctrl-alt-f1'",
    { keys: word('string', () => KEY_NAMES), hold_ms: optional(integer) },
    sendKey,
  ),

  mouse_move: forward(
    'input-send-event',
    'move the mouse, and turn its wheel',
    { dx: signed, dy: signed, dz: optional(signed) },
    mouseMove,
  ),

  mouse_button: forward(
    'input-send-event',
    'hold buttons: 1 left, 2 right, 4 middle',
    { state: integer },
    ({ state }) => ({
      events: BUTTONS.map((button, bit): InputEvent => ({
        type: 'btn',
        data: { button, down: Boolean(state & (1 << bit)) },
      })),
    }),
  ),

  'chardev-remove': forward('chardev-remove', 'close a chardev', { id: chardev }),
  'chardev-send-break': forward('chardev-send-break', 'signal a break to the user of a chardev', { id: chardev }),
  ringbuf_write: forward('ringbuf-write', 'add to a ring buffer', { device: chardev, data: word() }),

  ringbuf_read: command(
    'take bytes out of a ring buffer',
    { device: chardev, size: integer },
    async (args, { server }) => {
      const text = await server.execute('ringbuf-read', args);
      const shown = text.replace(/[\0-\x08\x0b-\x1f\x7f\\]/g, (character) =>
        character === '\\' ? '\\\\' : `\\u${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`,
      );
      return shown.split('\n');
    },
  ),

  'trace-event': forward(
    'trace-event-set-state',
    'log the trace events that match a pattern, or stop',
    { name: traceEvent, state: choice('on', 'off') },
    ({ name, state }) => ({ name, enable: state === 'on' }),
  ),

  'qom-list': command("list an object's properties", { path: optional(word()) }, async ({ path }, { server }) =>
    path ? (await server.execute('qom-list', { path })).map(({ name, type }) => `${name} (${type})`) : ['/'],
  ),

  'qom-get': command('show a property', { path: word(), property: word() }, async (args, { server }) => [
    toJson(await server.execute('qom-get', args), true),
  ]),

  'qom-set': forward('qom-set', 'change a property', { path: word(), property: word(), value: rest }, (args) => ({
    ...args,
    value: propertyValue(args.value),
  })),
};
