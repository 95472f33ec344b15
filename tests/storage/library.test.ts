import { describe, expect, test } from 'vitest';
import type { BlockGraph } from '../../src/block/graph.ts';
import * as catalog from '../../src/block/manage/catalog.ts';
import { exportToFile, openExport } from '../../src/block/manage/export.ts';
import { createDisc, createDisk, createFloppy, importImage } from '../../src/block/manage/images.ts';
import { oneTrack, rawSectors } from './disc-images.ts';
import { diskBytes, expectContents, GIB, KIB, MIB, noise, sha, useWorkspace } from './support.ts';

const work = useWorkspace();
const DISK = diskBytes(3 * MIB + 512);
const NOTE = noise(512, 'note');
const WRITTEN = Buffer.concat([NOTE, DISK.subarray(512)]);
const openDisk = (graph: BlockGraph, filename: string) =>
  graph.open({ filename }, { medium: 'disk', drive: 'ide0-hd0' });

/** The machine 'lab', with a note written over `filename`, which is in no drive now. */
async function labWithNote(filename = 'idb:disk.img') {
  const graph = work.graph({ persist: 'lab' });
  await importImage(graph, work.write('disk.img', DISK), {});
  const node = await openDisk(graph, filename);
  await node.write(0, NOTE);
  await node.release();
  return { graph, disk: (await catalog.listMachines(graph))[0].disks[0].id };
}

test('an image is imported with its parts, which are renamed and deleted with it', async () => {
  const graph = work.graph();
  for (const seed of [1, 2]) {
    work.write(`${seed}/track.bin`, rawSectors(noise(MIB, seed), 1));
    await importImage(graph, work.write(`${seed}/game.cue`, oneTrack('TRACK.BIN')), { name: `Game ${seed}` });
  }
  await catalog.renameImage(graph, 'Game 1', 'First');
  await catalog.deleteImage(graph, 'Game 2', false);
  expect(await catalog.listImages(graph)).toMatchObject([{ filename: 'idb:First', medium: 'cdrom' }]);
  expect(await graph.sources.library.list()).toHaveLength(2);
  await expectContents(await graph.open({ filename: 'idb:First' }, { medium: 'cdrom' }), noise(MIB, 1));
});

test('a bad file is not imported, and a name is not taken over unasked', async () => {
  const { graph } = await labWithNote();
  await expect(importImage(graph, work.write('page.img', '<html>'), {})).rejects.toThrow(/web page/);
  await expect(importImage(graph, work.write('other/disk.img', NOTE), {})).rejects.toThrow(
    /already has an image named 'disk.img'/,
  );
  expect(await catalog.listImages(graph)).toMatchObject([{ name: 'disk.img', size: DISK.length }]);
});

test('saved writes follow renames, and are deleted only when asked', async () => {
  const { graph } = await labWithNote();
  await catalog.renameImage(graph, 'disk.img', 'work');
  await catalog.renameMachine(graph, 'lab', 'lab 2');
  const other = work.graph({ persist: 'lab 2' });
  await expectContents(await openDisk(other, 'idb:work'), WRITTEN);
  await expect(catalog.deleteImage(graph, 'work', true)).rejects.toThrow(/in use/);
  await expect(catalog.deleteMachine(graph, 'lab 2')).rejects.toThrow(/in use/);
  await other.close();
  await expect(catalog.deleteImage(graph, 'work', false)).rejects.toThrow(/'lab 2' has saved writes/);
  await catalog.deleteImage(graph, 'work', true);
  expect(await (await graph.storage.store()).list()).toEqual([]);
});

test('a medium goes back to its original, and saves again afterwards', async () => {
  const { graph } = await labWithNote();
  const node = await openDisk(graph, 'idb:disk.img');
  await node.write(MIB, NOTE);
  await graph.overlays.revert(catalog.overlayOf(node)!.volume);
  await expectContents(node, DISK);
  expect(await catalog.listMachines(graph)).toEqual([]);
  await node.write(0, NOTE);
  await graph.close();
  await expectContents(await openDisk(work.graph({ persist: 'lab' }), 'idb:disk.img'), WRITTEN);
});

describe('export', () => {
  test.each(['raw', 'qcow2', 'changes'] as const)('of a saved disk as %s is what QEMU reads', async (format) => {
    const { graph, disk } = await labWithNote();
    await exportToFile(graph, { overlay: disk }, format, work.path('out'));
    work.write('expected', WRITTEN);
    expect(work.sh(`${format === 'raw' ? '' : 'qemu-img check out;'} qemu-img compare out expected`)).toMatch(
      /identical/,
    );
  });

  test('of a disk whose source has changed needs the old source, or gives the changes', async () => {
    const { graph, disk } = await labWithNote(work.path('disk.img'));
    work.write('disk.img', noise(DISK.length));
    await expect(openExport(graph, { overlay: disk }, 'raw')).rejects.toThrow(
      /is not the image that these writes were made to/,
    );
    await exportToFile(graph, { overlay: disk, filename: work.write('old.img', DISK) }, 'raw', work.path('out'));
    expect(sha(work.read('out'))).toBe(sha(WRITTEN));
    await expect(exportToFile(graph, { filename: work.path('out') }, 'qcow2', work.path('out'))).rejects.toThrow(
      /in use/,
    );
  });

  test('of a drive is of one instant, whatever the guest writes meanwhile', async () => {
    const { graph } = await labWithNote();
    const medium = await openDisk(graph, 'idb:disk.img');
    const { stream, size, close } = await openExport(graph, { medium }, 'raw');
    const pieces = [];
    for await (const piece of stream) await medium.write(size - pieces.push(piece) * 200 * KIB, noise(100 * KIB));
    await close();
    expect(sha(Buffer.concat(pieces))).toBe(sha(WRITTEN));
  });

  test('of a large blank disk is small', async () => {
    const graph = work.graph({ persist: 'lab' });
    await createDisk(graph, 'blank', 1024 * GIB);
    const medium = await openDisk(graph, 'idb:blank');
    for (const offset of [0, 1000 * GIB]) await medium.write(offset, Buffer.alloc(512, 9));
    await exportToFile(graph, { medium }, 'qcow2', work.path('out'));
    expect(work.read('out').length).toBeLessThan(MIB);
    expect(work.sh("qemu-img check out; qemu-io -c 'read -P 9 1000G 512' out")).toMatch(/No errors[^]*\nread 512/);
  });
});

describe('files become a medium', () => {
  const NAMES = [
    'README.TXT',
    'A long name with spaces.tar.gz',
    'A long name with others.tar.gz',
    'ALONGN~1.GZ',
    'Grüße.txt',
    'empty',
    '.profile',
  ];
  const PATHS = [...NAMES, 'src/lib/util.c', ...Array.from({ length: 60 }, (_, i) => `src/module number ${i}.c`)];
  const files = () =>
    PATHS.map((path, i) => ({
      path,
      filename: work.write(`in/${path}`, noise(path === 'empty' ? 0 : i % 9 ? 100 : 9000 + i, i)),
    }));
  const fetch = async (graph: BlockGraph, name: string) => work.write(name, await graph.readFile(`idb:${name}`));

  test.each([360, 720, 1440, 2880])('a floppy of %i KiB that fsck and mtools accept', async (kib) => {
    const graph = work.graph();
    await createFloppy(graph, { name: 'a.img', size: kib * KIB, label: 'My files', files: files() });
    await fetch(graph, 'a.img');
    expect(work.sh('fsck.fat -n a.img; mkdir out; mcopy -s -i a.img :: out; diff -r in out; mdir -i a.img')).toMatch(
      /is MY FILES/,
    );
  });

  test.each([160, 180, 320, 1200, 1680])('a blank floppy of %i KiB takes files', async (kib) => {
    const graph = work.graph();
    await createFloppy(graph, { name: 'a.img', size: kib * KIB });
    await fetch(graph, 'a.img');
    work.write('file', noise((kib - 20) * KIB));
    expect(work.sh('mcopy -i a.img file ::; fsck.fat -n a.img; mtype -i a.img file | cmp - file; echo same')).toMatch(
      /same/,
    );
  });

  test('a disc that xorriso reads, by long names and by short ones', async () => {
    const graph = work.graph();
    await createDisc(graph, { name: 'a.iso', files: files() });
    await fetch(graph, 'a.iso');
    work.sh('xorriso -osirrox on -indev a.iso -extract / out; chmod -R u+rwX out; diff -r in out');
    expect(work.sh('xorriso -read_fs ecma119 -indev a.iso -find /')).toMatch(
      /ALONGN_1.GZ[^]*\/README.TXT[^]*\/SRC\/LIB\/UTIL.C/,
    );
  });

  test.each([
    [[{ path: 'large', size: 2 * MIB }], /need 2 MiB, but the floppy has room for 1.4 MiB/],
    [[{ path: 'a' }, { path: 'A' }], /'A': another file or folder has that name/],
    [[{ path: '../a' }], /not a path on the medium/],
    [Array.from({ length: 225 }, (_, i) => ({ path: `${i}` })), /too many files/],
  ])('or are refused with the cause: %#', async (wanted, cause) => {
    const graph = work.graph();
    const list = wanted.map(({ path, size = 1 }) => ({
      path,
      filename: graph.attach([{ name: path, data: new Uint8Array(size) }])[0],
    }));
    await expect(createFloppy(graph, { name: 'a.img', files: list })).rejects.toThrow(cause);
    expect(await catalog.listImages(graph)).toEqual([]);
  });
});
