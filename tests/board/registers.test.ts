// The board's registers, side by side with QEMU's over qtest.
import fc from 'fast-check';
import { test } from 'vitest';
import { expectSameAsQemu } from '../support/compare.ts';

const range = (from, count, step = 1) => Array.from({ length: count }, (_, index) => from + index * step);

/** Sends the requests to both emulators, and compares every answer. */
const compare = (requests, flags = []) =>
  expectSameAsQemu(async ({ start, note }) => {
    const machine = await start(['-machine', 'smm=off', ...flags], { qtest: true });
    const all = requests.flat(Infinity);
    (await machine.qtestAll(all)).forEach((value, index) => note(all[index], value));
  });

const sample = (arbitrary, count) => fc.sample(arbitrary, { seed: 1, numRuns: count, unbiased: true });
const out = (port, ...values) => values.map((value) => `outb ${port} ${value}`);
const inb = (...ports) => ports.map((port) => `inb ${port}`);
const byte = fc.nat(0xff);

test('the low ports after a reset', () => {
  const ports = [
    range(0, 0x40),
    range(0x70, 1),
    range(0x80, 0x80),
    0x4d0,
    0x4d1,
    range(0x3f8, 8),
    range(0x2f8, 8),
    0xcf9,
  ];
  // Paused, since the first tick of the PIT would show in the IRR.
  return compare(inb(...ports.flat()), ['-S']);
});

test.each(['2', '16', '128', '2G'])('CMOS memory with -m %s and a boot order', (size) =>
  compare(
    range(0x0b, 0x75).map((index) => (index === 0x0c ? [] : [out(0x70, index), inb(0x71)])),
    ['-m', size, '-boot', 'dac'],
  ),
);

test('the configuration header of every PCI function, and which of its bits can be written', () => {
  const functions = [0x00, 0x08, 0x09, 0x0a, 0x0b, 0x10, 0x18];
  const probe = (address) => [
    `outl 0xcf8 ${address}`,
    'inl 0xcfc',
    'inw 0xcfe',
    'outl 0xcfc 0xfffffffc',
    'inl 0xcfc',
    'outl 0xcfc 0',
  ];
  const headers = functions.flatMap((target) => range(2 ** 31 + (target << 8), 16, 4));
  const bridges = [0x00, 0x08].flatMap((target) => range(2 ** 31 + (target << 8) + 0x40, 48, 4));
  return compare([headers.map(probe), bridges.map((address) => [`outl 0xcf8 ${address}`, 'inl 0xcfc'])]);
});

test('the 8259s under random commands', () => {
  // Loopback mode lets the test raise and lower IRQ 4. The PIT is given a count that it has long since ended.
  const quiet = [out(0x43, 0x30), out(0x40, 1, 0), out(0x3fc, 0x10), out(0x3f9, 1)];
  const initialise = [out(0x20, 0x11), out(0x21, 0x20, 4, 1)];
  const step = fc.oneof(
    fc.constantFrom(
      out(0x3f8, 1),
      inb(0x3f8),
      [out(0x20, 0x0c), inb(0x20)],
      [out(0x20, 0x0a), inb(0x20)],
      [out(0x20, 0x0b), inb(0x20)],
    ),
    fc.constantFrom(0x20, 0x64, 0xa0, 0xc3, 0xc7, 0xe4, 0x68, 0x48).map((command) => out(0x20, command)),
    byte.map((mask) => [out(0x21, mask & 0xef), inb(0x21)]),
    byte.map((value) => [out(0x4d0, value), out(0x4d1, value), inb(0x4d0, 0x4d1)]),
  );
  return compare([quiet, initialise, sample(step, 400)], ['-S']);
});

test('the 8237s under random writes', () => {
  const register = fc.constantFrom(...range(0, 8), 0x0a, 0x0b, 0x0c, 0x0e, 0x0f, 0x81, 0x83, 0x87, 0x8b);
  const step = fc.tuple(register, byte, fc.boolean()).map(([port, value, second]) => {
    const at = second && port < 0x10 ? 0xc0 + 2 * port : port;
    return [out(at, value, value ^ 0x5a), inb(at, at, 0x08, 0x09)];
  });
  return compare(sample(step, 200));
});

test('the 16550 in loopback mode under random accesses', () => {
  const step = fc.oneof(
    fc.constantFrom(...range(0x3f9, 7)).map((port) => inb(port)),
    byte.map((value) => [out(0x3f8, value), inb(0x3fd, 0x3f8)]),
    fc.constantFrom(0, 1, 3, 7, 0x41, 0xc1).map((value) => out(0x3fa, value)),
    byte.map((value) => [out(0x3f9, value), out(0x3ff, value), out(0x3fc, value | 0x10)]),
    byte.map((value) => [out(0x3fb, 0x83), out(0x3f8, value | 1), inb(0x3f8, 0x3f9), out(0x3fb, 3)]),
  );
  return compare([out(0x3fc, 0x10), sample(step, 400)], ['-S']);
});

test("the PIT's control words and read-back", () => {
  const program = (control) => [out(0x43, 0x80 | control), out(0x42, ...(control >= 0x30 ? [0x34, 0x12] : [0x56]))];
  // Modes 0 and 3 only: in the others QEMU 7.2 shows the output inverted from the data sheet's.
  const controls = [0x30, 0x36, 0x31, 0x10, 0x26];
  return compare(
    controls.map((control) => [
      program(control),
      out(0x43, 0xc8),
      inb(0x42, 0x42, 0x42),
      out(0x61, control & 3),
      inb(0x61, 0x61),
    ]),
    ['-S'],
  );
});

test("the RTC's number formats", () => {
  const write = (index, value) => [out(0x70, index), out(0x71, value)];
  const time = [0, 2, 4, 6, 7, 8, 9, 0x32, 0x37].map((index) => [out(0x70, index), inb(0x71)]);
  const set = [
    write(0x0b, 0x82),
    write(4, 0x12),
    write(7, 0x31),
    write(8, 0x12),
    write(9, 0x99),
    write(0x32, 0x19),
    write(0x0b, 2),
  ];
  const formats = [0, 2, 4, 6].map((format) => [write(0x0b, format), time]);
  return compare([formats, set, formats], ['-S', '-rtc', 'base=2006-06-17T16:01:21,clock=vm']);
});

test('the I/O APIC', () => {
  const probe = (index) => [
    `writel 0xfec00000 ${index}`,
    'readl 0xfec00010',
    'writel 0xfec00010 0xffff7fff',
    'readl 0xfec00010',
    'readl 0xfec00000',
  ];
  return compare([0, 1, 2, 3, 0x10, 0x11, 0x3e, 0x3f, 0x40].map(probe));
});

test('the power management registers', () =>
  compare(
    [
      ['outl 0xcf8 0x80000b40', 'outl 0xcfc 0x601', 'inw 0x604', 'outl 0xcf8 0x80000b80', 'outb 0xcfc 1'],
      ['inw 0x600', 'inw 0x602', 'inw 0x604', 'outw 0x602 0x520', 'inw 0x602', 'outw 0x604 0x1c01', 'inw 0x604'],
      [out(0xb3, 0x5a), inb(0xb2, 0xb3)],
    ],
    ['-S'],
  ));

test('fw_cfg', () => {
  const item = (key) => [`outw 0x510 ${key}`, range(0, 16).map(() => 'inb 0x511')];
  const flags = ['-m', '96', '-uuid', '01234567-89ab-cdef-0123-456789abcdef', '-boot', 'menu=on'];
  return compare([[0, 1, 2, 3, 4, 5, 0x0e, 0x0f, 0x8002].map(item), 'inl 0x514', 'inl 0x518'], flags);
});

test('memory, through every request of the protocol', () =>
  compare([
    [
      'writeq 0x1000 0x8877665544332211',
      'readq 0x1000',
      'readl 0x1001',
      'readw 0x1006',
      'readb 010',
      'writew 0xfff 0xabcd',
    ],
    [
      'write 0x1004 4 0xbeef',
      'read 0xffe 12',
      'b64write 0x2000 3 AQID',
      'memset 0x2003 2 0x7f',
      'b64read 0x2000 7',
      'endianness',
    ],
    [
      'writel 0xffff0000 0',
      'readl 0xffff0000',
      'readl 0xf0000',
      'readl 0xc0000',
      'readl 0xd0000000',
      'readl 0x100000000',
    ],
  ]));
