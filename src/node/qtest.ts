// QEMU's qtest protocol: one request a line, answered by a line that starts with OK or FAIL.
import { messageOf } from '../block/error.ts';
import type { Chardev } from '../hardware/chardev.ts';
import type { AccessSize } from '../hardware/ports.ts';
import type { Machine } from '../machine/machine.ts';

/** Keeps a reply within what a string can hold. */
const MAX_TRANSFER = 128 << 20;
const MAX_PORT = 0xffff;
const SIZES = { b: 1, w: 2, l: 4 } as const;

interface Context {
  machine: Machine;
  send(line: string): void;
}

/** Returns what follows OK. */
type Command = (context: Context, ...words: string[]) => string | void;

/** C's notation, with octal after a leading zero. */
function parseInteger(word: string | undefined): bigint {
  const [, sign, digits] = /^(-?)(0x[\da-f]+|0[0-7]*|[1-9]\d*)$/i.exec(word ?? '') ?? [];
  if (!digits) throw new Error(word === undefined ? 'missing argument' : `'${word}' is not a number`);
  const value = BigInt(digits.replace(/^0(?=\d)/, '0o'));
  return BigInt.asUintN(64, sign ? -value : value);
}

function parseNumber(word: string | undefined, max = Infinity): number {
  const value = Number(parseInteger(word));
  if (value > max) throw new Error(`${word} is out of range`);
  return value;
}

const parseLow = (word: string): number => Number(BigInt.asUintN(32, parseInteger(word)));
const hex = (value: number | bigint, digits: number): string => `0x${value.toString(16).padStart(digits, '0')}`;

function readBytes({ memory }: Machine, address: string, size: string): Buffer {
  const bytes = Buffer.alloc(parseNumber(size, MAX_TRANSFER));
  memory.read(parseNumber(address), bytes);
  return bytes;
}

const sizedCommands = ([suffix, size]: [string, AccessSize]): [string, Command][] => [
  [`in${suffix}`, ({ machine }, port) => hex(machine.ports.read(parseNumber(port, MAX_PORT), size), 4)],
  [
    `out${suffix}`,
    ({ machine }, port, value) => machine.ports.write(parseNumber(port, MAX_PORT), parseLow(value), size),
  ],
  [`read${suffix}`, ({ machine }, address) => hex(machine.memory.readValue(parseNumber(address), size), 16)],
  [
    `write${suffix}`,
    ({ machine }, address, value) => machine.memory.writeValue(parseNumber(address), parseLow(value), size),
  ],
];

function advanceClock({ config, clock }: Machine, nanoseconds: number): string {
  if (!config.stepped) throw new Error('the clock can be moved only with -accel qtest');
  clock.advance(Number.isFinite(nanoseconds) ? Math.max(0, nanoseconds) : 0);
  return String(clock.now());
}

const COMMANDS: Record<string, Command> = {
  ...Object.fromEntries(Object.entries(SIZES).flatMap(sizedCommands)),
  readq: ({ machine }, address) => hex(readBytes(machine, address, '8').readBigUInt64LE(), 16),
  writeq: ({ machine }, address, value) =>
    machine.memory.write(parseNumber(address), new Uint8Array(BigUint64Array.of(parseInteger(value)).buffer)),
  read: ({ machine }, address, size) => `0x${readBytes(machine, address, size).toString('hex')}`,
  b64read: ({ machine }, address, size) => readBytes(machine, address, size).toString('base64'),
  write({ machine }, address, size, data = '') {
    if (!/^0x[\da-f]+$/i.test(data)) throw new Error('the data must be 0x and hexadecimal digits');
    machine.memory.write(
      parseNumber(address),
      Buffer.concat([Buffer.from(data.slice(2), 'hex')], parseNumber(size, MAX_TRANSFER)),
    );
  },
  b64write: ({ machine }, address, size, data = '') =>
    machine.memory.write(parseNumber(address), Buffer.from(data, 'base64').subarray(0, parseNumber(size))),
  memset: ({ machine }, address, size, value) =>
    machine.memory.write(parseNumber(address), Buffer.alloc(parseNumber(size, MAX_TRANSFER), parseLow(value))),
  endianness: () => 'little',
  irq_intercept_in({ machine, send }, path = '') {
    if (!path.endsWith('ioapic')) throw new Error('Unknown device');
    machine.chipset.interrupts.observer = (irq, level) => send(`IRQ ${level ? 'raise' : 'lower'} ${irq}`);
  },
  clock_step: ({ machine }, step) =>
    advanceClock(machine, step === undefined ? machine.clock.nextDeadline - machine.clock.now() : parseNumber(step)),
  clock_set: ({ machine }, time) => advanceClock(machine, parseNumber(time) - machine.clock.now()),
};

function answer(context: Context, line: string): string {
  const [name, ...words] = line.trim().split(/ +/);
  if (!Object.hasOwn(COMMANDS, name)) return `FAIL Unknown command '${name}'`;
  try {
    const result = COMMANDS[name](context, ...words);
    return result === undefined ? 'OK' : `OK ${result}`;
  } catch (error) {
    return `FAIL ${messageOf(error)}`;
  }
}

/** `log` gets each line in both directions, in QEMU's format. */
export function serveQtest(machine: Machine, chardev: Chardev, log?: (line: string) => void): void {
  let partial = '';
  let openedAt = 0;
  const note = (direction: 'R' | 'S', line: string): void =>
    log?.(`[${direction} +${((performance.now() - openedAt) / 1000).toFixed(6)}] ${line}\n`);
  const send = (line: string): void => {
    note('S', line);
    chardev.write(Buffer.from(`${line}\n`, 'latin1'));
  };
  chardev.attach({
    room: () => Infinity,
    receive(bytes) {
      const lines = Buffer.from(bytes).toString('latin1').split('\n');
      lines[0] = partial + lines[0];
      partial = lines.pop()!;
      for (const line of lines) {
        note('R', line);
        send(answer({ machine, send }, line));
      }
    },
    event() {
      partial = '';
      openedAt = performance.now();
    },
  });
}
