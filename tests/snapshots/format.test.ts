import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { imageDrive, type MachineConfig, MIB } from '../../src/machine/config.ts';
import { streamCodec } from '../../src/machine/snapshot/codec.ts';
import { partSection, readParts } from '../../src/machine/snapshot/parts.ts';
import { decodeState, encodeState, type Section } from '../../src/machine/snapshot/sections.ts';
import { decodeValue, encodeValue } from '../../src/machine/snapshot/values.ts';
import { zlibCodec } from '../../src/node/migration.ts';
import { FIXTURE, FIXTURE_NOTE, fixtureConfig } from './fixtures/format-1.ts';
import { collect, decode, DEFAULT_CONFIG, encode, REPEATABLE, Rig, sample, temporaryFolder } from './support.ts';

const CONFIG = { ...DEFAULT_CONFIG, ...REPEATABLE };
let rig: Rig;
let state: Uint8Array;
let sections: Section[];

async function newRig(config: MachineConfig) {
  const created = await Rig.create(config);
  onTestFinished(() => created.machine.close());
  return created;
}

beforeAll(async () => {
  rig = await Rig.create(CONFIG);
  await rig.runUntil('Guest: ready');
  sections = await decode((state = await rig.save()));
  rig.type('nlater\r');
  await rig.runUntil('note saved');
});
afterAll(() => rig.machine.close());

test('sections survive either codec and any cutting of the stream', async () => {
  const section = fc.record({
    name: fc.stringMatching(/^x[a-z/]{0,20}$/),
    version: fc.nat(0xffff),
    data: fc.oneof(
      fc.uint8Array(),
      fc.nat(70_000).map((length) => new Uint8Array(length).fill(7)),
    ),
  });
  const codec = fc.constantFrom(zlibCodec, streamCodec);
  const property = fc.asyncProperty(
    fc.array(section, { maxLength: 8 }),
    codec,
    codec,
    fc.integer({ min: 1, max: 99 }),
    async (given, packer, unpacker, size) => {
      const bytes = new Uint8Array(Buffer.concat(await collect(encodeState(given, packer))));
      const pieces = Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) =>
        bytes.subarray(i * size, (i + 1) * size),
      );
      const plain = (all: Section[]) => all.map((each) => ({ ...each, data: Buffer.from(each.data).toString('hex') }));
      expect(plain(await collect(decodeState(pieces, unpacker)))).toEqual(plain(given));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 30 });
});

test('a value keeps its typed arrays and the numbers that JSON lacks', () => {
  const value = { a: [Infinity, -Infinity, NaN, 0.1], b: Uint8Array.of(1), c: { d: Float64Array.of(2, 3), e: 'é' } };
  expect(decodeValue({ name: '', version: 1, data: encodeValue(value) })).toEqual(value);
});

test('zero pages cost nothing, and the rest is compressed', async () => {
  const sizes = [];
  for (const memory of [2 * MIB, 256 * MIB]) sizes.push((await (await newRig({ memory })).save()).length);
  expect(Math.abs(sizes[1] - sizes[0])).toBeLessThan(16);
  expect(state.length).toBeLessThan(sections.reduce((sum, { data }) => sum + data.length, 0) / 3);
});

test('an older version of a part is upgraded step by step', () => {
  const part = (version: number, fields: object) => ({ name: 'pit', version, state: fields, reset() {} });
  const saved = [partSection(part(1, { count: 5 }))];
  const upgrades = { 1: ({ count }: any) => ({ counter: count }), 2: (old: any) => ({ ...old, gate: true }) };
  expect(readParts([{ ...part(3, { counter: 0, gate: false }), upgrades }], saved)).toEqual({
    pit: { version: 3, state: { counter: 5, gate: true } },
  });
  expect(() => readParts([part(2, { count: 0 })], saved)).toThrow('pit never had a version 1');
});

test('the committed state of format 1 runs on', async () => {
  const old = await newRig(fixtureConfig(temporaryFolder(onTestFinished)));
  await old.load(readFileSync(FIXTURE));
  await old.runUntil('\n');
  expect(old.serial).toBe(`${FIXTURE_NOTE}\n`);
  const floppy = old.machine.drives.find(({ kind }) => kind === 'floppy')!.medium!;
  expect(Buffer.from(await floppy.bytes(512, FIXTURE_NOTE.length)).toString()).toBe(FIXTURE_NOTE);
});

const changed = (name: string, change: (section: Section) => Partial<Section>) =>
  encode(sections.map((section) => (section.name === name ? { ...section, ...change(section) } : section)));
const edited = (name: string, edit: (value: any) => void) =>
  changed(name, (section) => {
    const value = decodeValue(section);
    edit(value);
    return { data: encodeValue(value as object) };
  });
const without = (name: string) => encode(sections.filter((section) => section.name !== name));

const BAD: [string, () => Uint8Array | Promise<Uint8Array>, RegExp][] = [
  ['nothing', () => new Uint8Array(), /cut short/],
  ['a disk image', () => readFileSync(sample('boot.img')), /not a saved state of Drivebay/],
  ["QEMU's stream", () => Buffer.from('QEVM\0\0\0\x03'), /saved by QEMU/],
  ['all but the last byte', () => state.subarray(0, -1), /cut short/],
  ['a newer format', () => state.with(16, 2), /newer release.*format 2/],
  ['a newer part', () => changed('part/cpu', () => ({ version: 99 })), /newer release.*version 99 of cpu/],
  ['newer memory', () => changed('memory/pc.ram', () => ({ version: 2 })), /newer release.*version 2 of 'memory/],
  ['an unknown section', () => changed('run', () => ({ name: 'gpu' })), /newer release.*section 'gpu'/],
  ['no summary', () => without('summary'), /does not begin with a summary/],
  ['no drives', () => without('drives'), /does not list its drives/],
  ['a missing part', () => without('part/ide'), /lacks the device ide/],
  ['a field of another type', () => edited('part/clock', (clock) => (clock.now = 'x')), /clock.now is String/],
  ['a malformed summary', () => edited('summary', (summary) => (summary.blocks = [null])), /'summary' is malformed/],
  ['a page past the end', () => changed('memory/pc.ram', ({ data }) => ({ data: data.with(6, 1) })), /malformed/],
  ['a bad boot order', () => edited('run', (run) => (run.bootOrder = '!')), /boot device/i],
];

test.each(BAD)('%s is refused with the reason, and the machine is untouched', async (_, make, reason) => {
  const before = await rig.everything();
  await expect(rig.load(await make())).rejects.toThrow(reason);
  expect(await rig.everything()).toEqual(before);
  expect(rig.machine.status).toBe('paused');
});

test('a cut or a flipped bit is noticed wherever it is', async () => {
  const before = await rig.everything();
  const property = fc.asyncProperty(fc.nat(state.length - 1), fc.nat(7), async (at, bit) => {
    await expect(rig.load(state.subarray(0, at))).rejects.toThrow('cut short');
    await expect(rig.load(state.with(at, state[at] ^ (1 << bit)))).rejects.toThrow(/^(The state|This is not)/);
  });
  await fc.assert(property, { seed: 2, numRuns: 30 });
  expect(await rig.everything()).toEqual(before);
});

const [floppy, disc, disk] = CONFIG.drives!;
test.each([
  [{ memory: 16 * MIB }, 'it has 8 MiB of RAM, and this machine has 16 MiB'],
  [{ drives: [floppy, disc] }, 'it has the drive ide0-hd0, and this machine has not'],
  [{ drives: [floppy, disc, disk, imageDrive('fdb')] }, 'it lacks the drive floppy1'],
  [{ drives: [floppy, disk] }, /it has 'disc-one.iso' .* in ide1-cd0, and this machine has nothing/],
  [{ drives: [imageDrive('fda', sample('second.img')), disc, disk] }, /in floppy0, .* another image, 'second.img'/],
])('a machine that differs refuses the state: %#', async (difference, reason) => {
  await expect((await newRig({ ...CONFIG, ...difference })).load(state)).rejects.toThrow(reason);
});

test('a good state takes back memory, devices and disks', async () => {
  const twin = await newRig(CONFIG);
  await twin.runUntil('Guest: ready');
  await rig.load(state);
  expect(await rig.everything()).toEqual(await twin.everything());
});
