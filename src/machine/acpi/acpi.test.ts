import { expect, test } from 'vitest';
import * as aml from './aml.ts';
import { definitionBlock } from './dsdt.ts';
import { acpiFiles } from './tables.ts';

const hex = (bytes) => Buffer.from(bytes).toString('hex');

test.each([
  [0x3e, '3f'],
  [0x3f, '4104'],
  [0xffd, '4fff'],
  [0xffe, '810001'],
])('%i bytes have the PkgLength %s', (length, expected) => {
  expect(hex(aml.withLength(new Uint8Array(length)).subarray(0, -length))).toBe(expected);
});

test('encodes names, integers and EISA ids', () => {
  expect(hex(aml.name('_HID', aml.eisaId('PNP0A03')))).toBe('085f4849440c41d00a03');
  expect(hex(aml.name('_S5', aml.pack(0, 1, 2, 0x100)))).toBe('085f53355f12090400010a020b0001');
});

test('once the loader script has run, every table is linked and sums to zero', () => {
  const files = acpiFiles(definitionBlock(128 << 20, []), 0xb000);
  const ram = Buffer.alloc(0x10000);
  const addresses = {};
  const sum = (at, length) => ram.subarray(at, at + length).reduce((total, byte) => total + byte, 0) & 0xff;
  for (let script = Buffer.from(files['etc/table-loader']); script.length; script = script.subarray(128)) {
    const name = (at) => script.toString('latin1', at, script.indexOf(0, at));
    const word = (at) => script.readUInt32LE(at);
    const base = (addresses[name(4)] ??= 0x1000 * (1 + Object.keys(addresses).length));
    if (word(0) === 1) ram.set(files[name(4)], base);
    if (word(0) === 2) ram.writeUInt32LE(ram.readUInt32LE(base + word(116)) + addresses[name(60)], base + word(116));
    if (word(0) === 3) ram[base + word(60)] -= sum(base + word(64), word(68));
  }
  const follow = (at) => ram.readUInt32LE(at);
  const rsdp = addresses['etc/acpi/rsdp'];
  const rsdt = follow(rsdp + 16);
  const fadt = follow(rsdt + 36);
  const tables = [rsdt, fadt, follow(rsdt + 40), follow(fadt + 40)];
  expect([...tables, follow(fadt + 36)].map((at) => ram.toString('latin1', at, at + 4))).toEqual([
    'RSDT',
    'FACP',
    'APIC',
    'DSDT',
    'FACS',
  ]);
  expect([sum(rsdp, 20), ...tables.map((at) => sum(at, follow(at + 4)))]).toEqual([0, 0, 0, 0, 0]);
  expect(follow(fadt + 64)).toBe(0xb004);
});
