// Damages small images at seeded places. Whatever comes of it must be a BlockError, and must leave no node open.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BlockError } from '../../src/block/error.ts';
import { BlockGraph } from '../../src/block/graph.ts';
import { oneTrack, rawSectors } from './disc-images.ts';
import { KIB, noise, useWorkspace } from './support.ts';

const work = useWorkspace();
const SETTINGS = { seed: Number(process.env.FUZZ_SEED ?? 6), numRuns: Number(process.env.FUZZ_RUNS ?? 150) };
const DISK = Buffer.concat([noise(2 * KIB), Buffer.alloc(70 * KIB), Buffer.alloc(8 * KIB, 'text ')], 192 * KIB);
const BIN = rawSectors(DISK, 1);

async function exercise(data: Uint8Array, { inPlace = false, medium = 'disk' as 'disk' | 'floppy' } = {}) {
  const graph = new BlockGraph({ ...work.host(), openStore: undefined });
  const [attached] = graph.attach([
    { name: 'image', data },
    { name: 'a.bin', data: BIN },
  ]);
  try {
    const node = await graph.open(
      { filename: inPlace ? work.write('image', data) : attached, cache: { 'no-flush': true } },
      { medium },
    );
    try {
      for (const offset of [0, 70 * KIB, Math.max(0, node.size - 1000)].filter((at) => at < node.size)) {
        await node.bytes(offset, 8 * KIB);
        expect((await node.extent(offset, Math.min(node.size - offset, 64 * KIB))).length).toBeGreaterThan(0);
        if (inPlace) await node.write(offset, noise(600));
      }
    } finally {
      await node.release();
    }
  } catch (error) {
    if (!(error instanceof BlockError)) throw error;
  }
  expect(graph.nodes()).toEqual([]);
  await graph.close();
}

/** Changes bytes near ones that are not zero, which is where the structures are, and sometimes cuts the file. */
function damaged(original: Buffer) {
  const busy = original.reduce((offsets, byte, offset) => (byte && offsets.push(offset), offsets), [] as number[]);
  const place = fc.oneof(
    fc.nat(127),
    fc.nat(511),
    fc.nat(511).map((back) => original.length - 1 - back),
    fc.nat(busy.length - 1).map((i) => busy[i]),
  );
  const change = fc.tuple(
    place,
    fc.nat(7),
    fc.oneof(fc.constantFrom(0, 1, 0x7f, 0x80, 0xff), fc.nat(255)),
    fc.constantFrom(1, 1, 4, 8),
  );
  return fc
    .tuple(fc.array(change, { minLength: 1, maxLength: 4 }), fc.nat(original.length))
    .map(([changes, length]) => {
      const bytes = Buffer.from(original);
      for (const [offset, before, value, width] of changes)
        bytes
          .subarray(Math.max(0, offset - before))
          .subarray(0, width)
          .fill(value);
      return length % 5 === 0 ? bytes.subarray(0, length) : bytes;
    });
}

const convert = (options: string) => `qemu-img convert -f raw -O ${options} disk.raw sample`;

test.each([
  [convert('qcow2 -o cluster_size=512'), { inPlace: true }],
  [convert('qcow2 -c -o cluster_size=4K,compat=0.10'), { inPlace: true }],
  [convert('qcow2 -c -o cluster_size=1K,compression_type=zstd'), {}],
  ['qemu-img create -f qcow2 -o cluster_size=512 -u -b a.bin -F raw sample 192K', {}],
  [convert('vpc'), {}],
  [convert('vdi'), {}],
  [convert('vmdk'), {}],
  [convert('vmdk -o subformat=streamOptimized'), {}],
  [`printf '# Disk DescriptorFile\\nRW 100 FLAT "a.bin" 2\\nRW 10 ZERO\\n' > sample`, {}],
  ['gzip < disk.raw > sample', {}],
  ['zstd disk.raw -o sample', {}],
  ['gzip -k disk.raw; zip -X a.zip disk.raw*; mv a.zip sample', {}],
  ['zip -fz a.zip disk.raw; mv a.zip sample', {}],
  ['mformat -C -f 720 -i sample ::; truncate -s 600 sample', { medium: 'floppy' as const }],
])('%s', async (command, options) => {
  work.write('disk.raw', DISK);
  work.sh(command);
  await fc.assert(
    fc.asyncProperty(damaged(work.read('sample')), (bytes) => exercise(bytes, options)),
    { ...SETTINGS, endOnFailure: true },
  );
});

test('CUE sheets', async () => {
  const time = fc.tuple(fc.constantFrom(0, 0, 999), fc.nat(2), fc.nat(80)).map((parts) => parts.join(':'));
  const line = fc.oneof(
    fc
      .tuple(fc.nat(5), fc.constantFrom('AUDIO', 'MODE1/2048', 'MODE2/2336', 'CDG', 'constructor'))
      .map(([n, mode]) => `TRACK ${n} ${mode}`),
    fc.tuple(fc.nat(2), time).map(([index, at]) => `INDEX ${index} ${at}`),
    fc.tuple(fc.nat(9), time).map(([n, at]) => `TRACK ${n} AUDIO\nINDEX 1 ${at}`),
    fc.tuple(fc.constantFrom('PREGAP', 'POSTGAP'), time).map((words) => words.join(' ')),
    fc.constantFrom('FILE a.bin BINARY', 'FILE "image" MOTOROLA', 'FILE a.bin WAVE', 'FILE "" BINARY', 'FILE'),
    fc.string({ maxLength: 12 }),
  );
  const sheet = fc.array(line, { maxLength: 5 }).map((lines) => Buffer.from(oneTrack('a.bin') + lines.join('\n')));
  await fc.assert(
    fc.asyncProperty(fc.oneof(sheet, damaged(Buffer.from(oneTrack('a.bin')))), (bytes) => exercise(bytes)),
    SETTINGS,
  );
});
