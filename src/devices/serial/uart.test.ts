import { expect, test } from 'vitest';
import { Chardev } from '../../hardware/chardev.ts';
import { GuestClock } from '../../hardware/clock.ts';
import { Uart } from './uart.ts';

const [DATA, IER, IIR, FCR, MCR, LSR] = [0, 1, 2, 2, 4, 5];
const MS = 1e6;

function setUp() {
  const sent = [];
  const line = { level: false, edges: 0 };
  const clock = new GuestClock(() => 0);
  const chardev = new Chardev('com', { write: (bytes) => sent.push(Buffer.from(bytes).toString()) });
  const irq = (level) => Object.assign(line, { level, edges: line.edges + Number(level && !line.level) });
  const uart = new Uart({ name: 'serial0', clock, irq, chardev });
  uart.reset();
  const drain = () => {
    const bytes = [];
    while (uart.read(LSR) & 1) bytes.push(uart.read(DATA));
    return Buffer.from(bytes).toString();
  };
  return { uart, chardev, clock, line, sent, drain };
}

test('sends what one slice wrote in one piece, with a fresh interrupt edge for each byte', async () => {
  const { uart, line, sent } = setUp();
  uart.write(IER, 2);
  for (const byte of Buffer.from('abc')) uart.write(DATA, byte);
  await Promise.resolve();
  expect([sent, line.edges]).toEqual([['abc'], 4]);
  expect([uart.read(IIR), uart.read(IIR), line.level]).toEqual([2, 1, false]);
});

test('a guest that polls gets all input, even what came before it cleared the FIFO', () => {
  const { uart, chardev, drain } = setUp();
  const text = 'typed ahead '.repeat(100);
  chardev.push(Buffer.from(text));
  uart.write(FCR, 7);
  expect(drain()).toBe(text);
});

test.each([0, 0xc1])('with FCR %i, a handler that empties the receiver on each edge gets a long paste whole', (fcr) => {
  const { uart, chardev, clock, line, drain } = setUp();
  uart.write(FCR, fcr);
  uart.write(IER, 1);
  const text = 'a long paste '.repeat(77);
  chardev.push(Buffer.from(text));
  let received = '';
  for (let handled = 0; handled < line.edges; handled++) {
    const burst = drain();
    expect(burst.length).toBeLessThanOrEqual(fcr ? 2 * 16 : 1);
    received += burst;
    clock.advance(10 * MS);
  }
  expect(received).toBe(text);
});

test('bytes below the trigger level interrupt after four character times', () => {
  const { uart, chardev, clock, line } = setUp();
  uart.write(FCR, 0x81);
  uart.write(IER, 1);
  chardev.push(Buffer.from('ab'));
  clock.advance(4 * MS);
  expect(line.level).toBe(false);
  clock.advance(MS);
  expect([line.level, uart.read(IIR)]).toEqual([true, 0xcc]);
});

test('the transmitter is busy while the reader lags', () => {
  const { uart, chardev, line } = setUp();
  uart.write(IER, 2);
  chardev.setCongested(true);
  uart.write(DATA, 0x41);
  expect([uart.read(LSR), line.level]).toEqual([0, false]);
  chardev.setCongested(false);
  expect([uart.read(LSR), line.level]).toEqual([0x60, true]);
});

test('loopback keeps the line out, and can overrun', () => {
  const { uart, chardev, drain } = setUp();
  uart.write(MCR, 0x10);
  chardev.push(Buffer.from('outside'));
  uart.write(DATA, 0x41);
  uart.write(DATA, 0x42);
  expect([uart.read(LSR), drain()]).toEqual([0x63, 'B']);
  uart.write(MCR, 0);
  expect(drain()).toBe('outside');
});

test('a break is a zero byte with its own status', () => {
  const { uart, chardev } = setUp();
  uart.write(IER, 4);
  chardev.sendBreak();
  expect([uart.read(IIR), uart.read(LSR), uart.read(DATA), uart.read(IIR)]).toEqual([6, 0x71, 0, 1]);
});
