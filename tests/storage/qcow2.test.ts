import { symlinkSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { describeNode } from '../../src/block/info.ts';
import type { BlockNode } from '../../src/block/node.ts';
import { dice, diskBytes, expectContents, GIB, KIB, MIB, noise, sha, useWorkspace } from './support.ts';

const work = useWorkspace();
const SIZE = 6 * MIB;
const BASE = diskBytes(SIZE);
const openWritable = (name: string) => work.open(name, { 'read-only': false, 'cache.no-flush': true });

async function scribble(node: BlockNode, model: Buffer, seed: number) {
  const roll = dice(seed);
  for (let i = 0; i < 40; i++) {
    const offset = roll(model.length);
    const data = noise(Math.min(model.length - offset, 1 + roll(i % 2 ? 2000 : 300_000)), `${seed} ${i}`);
    data.copy(model, offset);
    await node.write(offset, data);
    if (!roll(10)) await node.flush();
  }
}

/** `qemu-img check` fails on leaks too. */
function expectSound(name: string, model: Buffer) {
  work.write('model.raw', model);
  expect(work.sh(`qemu-img check ${name}; qemu-img compare -F raw ${name} model.raw`)).toMatch(
    /No errors[^]*identical/,
  );
}

describe('after our writes, QEMU finds the image sound and equal', () => {
  const create = (options: string) => `qemu-img create -f qcow2 ${options} disk.qcow2 ${SIZE}`;
  const convert = (options: string) => `qemu-img convert -f raw -O qcow2 ${options} base.raw disk.qcow2`;
  const zeros = () => Buffer.alloc(SIZE);
  const base = () => Buffer.from(BASE);

  test.each([
    ['a new image', create(''), zeros],
    ['version 2', create('-o compat=0.10'), zeros],
    ['a refcount table that must grow', create('-o cluster_size=512,refcount_bits=64'), zeros],
    ['one-bit refcounts', create('-o cluster_size=1K,refcount_bits=1'), zeros],
    ['lazy refcounts', create('-o lazy_refcounts=on,refcount_bits=4'), zeros],
    ['compressed clusters', convert('-c -o cluster_size=16K'), base],
    ['a backing file', create('-b base.raw -F raw'), base],
    [
      'zero clusters over a backing file',
      `${create('-b base.raw -F raw')}; qemu-io -c 'write 0 1M' -c 'write -z 0 3M' disk.qcow2`,
      () => base().fill(0, 0, 3 * MIB),
    ],
  ])('%s', async (_, command, start) => {
    work.write('base.raw', BASE);
    work.sh(command);
    const model = start();
    for (const seed of [1, 2]) {
      const node = await openWritable('disk.qcow2');
      await scribble(node, model, seed);
      await expectContents(node, model);
      await node.release();
    }
    expectSound('disk.qcow2', model);
    expect(sha(work.read('base.raw'))).toBe(sha(BASE));
  });

  test('with an internal snapshot, which stays as it was', async () => {
    work.write('base.raw', BASE);
    work.sh(`${convert('-o cluster_size=4K')}; qemu-img snapshot -c before disk.qcow2`);
    const [node, model] = [await openWritable('disk.qcow2'), base()];
    await scribble(node, model, 3);
    await node.release();
    expectSound('disk.qcow2', model);
    work.sh('qemu-img snapshot -a before disk.qcow2');
    expectSound('disk.qcow2', BASE);
  });

  test('after growing past its L1 table and past 4 GiB', async () => {
    work.sh(create('-o cluster_size=4K'));
    const node = await openWritable('disk.qcow2');
    await node.resize(5 * GIB);
    await node.write(5 * GIB - 512, Buffer.alloc(512, 7));
    await node.release();
    expect(work.sh(`qemu-img check disk.qcow2; qemu-io -c 'read -P 7 ${5 * GIB - 512} 512' disk.qcow2`)).toMatch(
      /No errors[^]*\nread 512/,
    );
  });
});

test('a crash at any write leaks at worst, and keeps what was flushed', async () => {
  work.sh('qemu-img create -f qcow2 -o cluster_size=512,refcount_bits=64 disk.qcow2 4M');
  const node = await openWritable('disk.qcow2');
  await node.write(0, Buffer.alloc(64 * KIB, 1));
  await node.flush();
  const roll = dice(4);
  const moments: Buffer[] = [];
  node.file!.writeObservers.add(() => void (roll(500) || moments.push(work.read('disk.qcow2'))));
  for (let offset = 64 * KIB; offset < 3 * MIB; offset += 256 * KIB)
    await node.write(offset, noise(256 * KIB)).then(() => node.flush());
  expect(moments.length).toBeGreaterThan(10);
  for (const moment of moments) {
    work.write('crashed.qcow2', moment);
    const leaksOnly = 3;
    expect(
      work.sh(`qemu-img check crashed.qcow2 || [ $? = ${leaksOnly} ]; qemu-io -r -c 'read -P 1 0 64k' crashed.qcow2`),
    ).not.toMatch(/failed/);
  }
});

test('tables reach the file soon without a flush', async () => {
  work.sh('qemu-img create -f qcow2 disk.qcow2 4M');
  await (await openWritable('disk.qcow2')).write(MIB, noise(512));
  await vi.waitFor(
    async () => expect(sha(await (await work.open('disk.qcow2')).bytes(MIB, 512))).toBe(sha(noise(512))),
    30_000,
  );
});

test('nodes report what they allocate', async () => {
  work.sh("qemu-img create -f qcow2 disk.qcow2 2G; qemu-io -c 'write 1M 128k' -c 'write -z 1152k 64k' disk.qcow2");
  const node = await work.open('disk.qcow2');
  const extents = [];
  for (let offset = 0; offset < node.size; offset += extents.at(-1)!.length)
    extents.push(await node.extent(offset, node.size - offset));
  expect(extents.map(({ kind, length }) => [kind, length / KIB])).toEqual([
    ['unallocated', 1024],
    ['data', 128],
    ['zero', 64],
    ['unallocated', 2 * MIB - 1216],
  ]);
});

test('only one writer may have it open', async () => {
  work.sh('qemu-img create -f qcow2 disk.qcow2 4M');
  const first = await openWritable('disk.qcow2');
  await expect(openWritable('disk.qcow2')).rejects.toThrow(/"write" lock/);
  await first.release();
  expect((await openWritable('disk.qcow2')).readOnly).toBe(false);
});

test('snapshot=on leaves the image alone, also once its writes outgrow memory', async () => {
  work.write('disk.img', Buffer.concat([BASE], 48 * MIB));
  const node = await work.open('disk.img', { snapshot: 'on', 'read-only': 'off' });
  const data = noise(40 * MIB);
  for (let offset = 0; offset < data.length; offset += MIB)
    await node.write(MIB + offset, data.subarray(offset, offset + MIB));
  await expectContents(node, Buffer.concat([BASE.subarray(0, MIB), data], 48 * MIB));
  expect(describeNode(node)).toMatchObject({
    drv: 'qcow2',
    backing_file: work.path('disk.img'),
    backing_file_depth: 1,
  });
  expect(sha(work.read('disk.img'))).toBe(sha(Buffer.concat([BASE], 48 * MIB)));
});

describe('backing files', () => {
  const overlayOn = (backing: string, format = 'raw') =>
    work.sh(`mkdir -p images; qemu-img create -f qcow2 -u -b '${backing}' -F ${format} images/top.qcow2 ${SIZE}`);

  test('a chain is followed, by relative and absolute names, and may be shorter than the disk', async () => {
    work.write('images/base.raw', BASE.subarray(0, MIB));
    work.sh('cd images; qemu-img create -f qcow2 -b "$PWD/base.raw" -F raw middle.qcow2');
    overlayOn('middle.qcow2', 'qcow2');
    const node = await work.open('images/top.qcow2');
    await expectContents(node, Buffer.concat([BASE.subarray(0, MIB)], SIZE));
    expect(describeNode(node).backing_file_depth).toBe(2);
  });

  test.each(['../other.raw', 'ABSOLUTE', 'link.raw', '.hidden', 'missing.raw', 'json:{"driver":"null-co"}'])(
    '%s is not opened',
    async (name) => {
      work.write('other.raw', BASE);
      work.write('images/.hidden', BASE);
      symlinkSync(work.path('other.raw'), work.path('images/link.raw'));
      overlayOn(name.replace('ABSOLUTE', work.path('other.raw')));
      await expect(work.open('images/top.qcow2')).rejects.toThrow(/top.qcow2': its backing file .* is not beside it/);
      await expectContents(
        await work.open('images/top.qcow2', { 'backing.file.filename': work.path('other.raw') }),
        BASE,
      );
    },
  );

  test('a file beside it that is no disk is not opened', async () => {
    work.write('images/notes.txt', 'private');
    overlayOn('notes.txt');
    await expect(work.open('images/top.qcow2')).rejects.toThrow("'notes.txt', which it names, is not a disk image");
  });

  test('a loop is refused', async () => {
    overlayOn('other.qcow2', 'qcow2');
    work.sh('cp images/top.qcow2 images/other.qcow2');
    await expect(work.open('images/top.qcow2')).rejects.toThrow(/loops/);
  });

  test('one that was attached with it is found by name', async () => {
    overlayOn('C:\\machines\\Base.raw');
    const graph = work.graph();
    const [filename] = graph.attach([
      { name: 'top.qcow2', data: new Blob([work.read('images/top.qcow2')]) },
      { name: 'base.raw', data: BASE },
    ]);
    await expectContents(await graph.open({ filename }), BASE);
  });
});
