import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ConfigError } from '../config.ts';
import { planLinux } from './linux.ts';
import { findMultibootHeader, planMultiboot } from './multiboot.ts';

const request = (image, extra = {}) => ({
  filename: 'k',
  image,
  commandLine: 'quiet',
  initrd: undefined,
  memorySize: 16 << 20,
  readFile: async (name) => Buffer.alloc(Number(name)),
  log() {},
  ...extra,
});

function bzImage(version, loadFlags = 1) {
  const image = Buffer.alloc(4096);
  image[0x1f1] = 1;
  image.writeUInt16LE(0xaa55, 0x1fe);
  if (version) image.write('HdrS', 0x202);
  image.writeUInt16LE(version, 0x206);
  image[0x211] = loadFlags;
  image.writeUInt32LE(0x7fffff, 0x22c);
  return image;
}

function multiboot(flags, ...addresses) {
  const words = [0, 0x1badb002, flags, -(0x1badb002 + flags), ...addresses];
  return Buffer.concat([Buffer.from(Uint32Array.from(words).buffer)], 256);
}

const plan = (image, extra?) => {
  const header = findMultibootHeader(image);
  return header === undefined ? planLinux(request(image, extra)) : planMultiboot(request(image, extra), header);
};

describe('Linux', () => {
  test.each([
    [0x20f, 1, [0x10000, 0x20000, 0x100000]],
    [0x201, 1, [0x90000, 0x9a000, 0x100000]],
    [0x202, 0, [0x90000, 0x9a000, 0x10000]],
    [0, 0, [0x90000, 0x9a000, 0x10000]],
  ])('protocol %i with load flags %i', async (version, flags, addresses) => {
    expect((await plan(bzImage(version, flags))).pieces.map(({ address }) => address)).toEqual(addresses);
  });

  test("the ram disk goes as high as the kernel allows, and vga= into the header's copy", async () => {
    const image = bzImage(0x20f);
    const { pieces } = await plan(image, { initrd: '5000', commandLine: 'a vga=0x317 b' });
    const setup = Buffer.from(pieces[0].bytes);
    expect([pieces[3].address, setup.readUInt32LE(0x218), setup.readUInt32LE(0x21c)]).toEqual([
      0x7fe000, 0x7fe000, 5000,
    ]);
    expect([setup.readUInt16LE(0x1fa), image.readUInt16LE(0x1fa)]).toEqual([0x317, 0]);
  });
});

test.each([
  [0x100000, 0x200000, 0x9500],
  [0x4000, 0xd000, 0x1500],
  [0x1000, 0x9000, 0xa500],
])('the Multiboot information avoids a kernel from %i to %i', async (start, end, information) => {
  expect((await plan(multiboot(0x10000, start + 4, start, 0, end))).start).toMatchObject({ information });
});

test.each([
  ['a kernel over all low memory', multiboot(0x10000, 0x1004, 0x1000, 0, 0x10000), {}, 'leaves no room'],
  ['an empty file', Buffer.alloc(0), {}, "'k' is neither a Linux bzImage nor a Multiboot image"],
  ['a ram disk too large for RAM', bzImage(0x20f), { initrd: '20000000' }, 'needs at least 21 MiB of memory'],
  ['a ram disk for an ancient kernel', bzImage(0), { initrd: '1' }, 'too old'],
  ['a bad vga=', bzImage(0x20f), { commandLine: 'vga=wide' }, 'vga=wide'],
  ['a flat image with no addresses', multiboot(0), {}, 'not an ELF file'],
  ['a load range past the file', multiboot(0x10000, 0x100004, 0x100000, 0x200000), {}, 'invalid addresses'],
  ['a bss past the end of RAM', multiboot(0x10000, 0x100004, 0x100000, 0, 0x2000000), {}, 'needs at least 33 MiB'],
  ['a 64-bit ELF file', multiboot(0).fill('\x7fELF', 0, 4), {}, 'not a 32-bit x86 ELF file'],
])('refuses %s', (_, image, extra, message) => expect(plan(image, extra)).rejects.toThrow(message));

test('a damaged image is refused with a message, or else fits in memory', async () => {
  const elf = Buffer.concat([Buffer.alloc(84), multiboot(0)]);
  elf.write('\x7fELF\x01');
  for (const [at, value] of [
    [18, 3],
    [28, 52],
    [42, 0x10020],
    [52, 1],
    [64, 0x100000],
    [68, 100],
    [72, 200],
  ])
    elf.writeUInt32LE(value, at);
  const images = fc.constantFrom(elf, bzImage(0x20f), multiboot(0x10000, 0x100004, 0x100000));
  const edits = fc.array(fc.tuple(fc.oneof(fc.nat(83), fc.integer({ min: 0x1f1, max: 0x230 })), fc.nat(255)), {
    maxLength: 4,
  });
  const property = fc.asyncProperty(images, edits, fc.nat(6000), async (original, changes, length) => {
    const image = Buffer.from(original.subarray(0, length));
    for (const [at, value] of changes) image[at] = value;
    await plan(image, { initrd: '100' }).then(
      ({ pieces }) =>
        pieces.forEach(({ address, bytes, size = bytes.length }) => expect(address + size).toBeLessThan(16 << 20)),
      (error) => expect(error).toBeInstanceOf(ConfigError),
    );
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});
