import { truncateSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { describeNode } from '../../src/block/info.ts';
import { probeImage } from '../../src/block/manage/images.ts';
import { diskBytes, expectContents, KIB, MIB, noise, sha, useWorkspace } from './support.ts';

const work = useWorkspace();
const DISK = diskBytes(5 * MIB + 3 * 512);
const convert = (options: string, target = 'image') => {
  work.write('disk.raw', DISK);
  work.sh(`qemu-img convert -f raw ${options} disk.raw ${target}`);
};

describe('images that qemu-img made', () => {
  test.each([
    ['raw', ''],
    ['qcow2', '-o compat=0.10'],
    ['qcow2', '-o cluster_size=512'],
    ['qcow2', '-o cluster_size=2M,preallocation=metadata'],
    ['qcow2', '-c'],
    ['qcow2', '-c -o compression_type=zstd'],
    ['vpc', '-o subformat=fixed,force_size'],
    ['vpc', '-o subformat=dynamic,force_size'],
    ['vdi', ''],
    ['vdi', '-o static=on'],
    ['vmdk', ''],
    ['vmdk', '-o subformat=streamOptimized'],
    ['vmdk', '-o subformat=monolithicFlat'],
    ['vmdk', '-o subformat=twoGbMaxExtentSparse'],
  ])('%s %s is known by its contents, and reads back', async (format, options) => {
    convert(`-O ${format} ${options}`, 'misleading.iso');
    const node = await work.open('misleading.iso');
    expect(node.driver).toBe(format);
    await expectContents(node, DISK);
  });

  test('a VHD has the size that QEMU gives it', async () => {
    convert('-O vpc');
    work.sh('qemu-img convert -f vpc image back.raw');
    await expectContents(await work.open('image'), work.read('back.raw'));
  });

  test.each(['vpc -o force_size', 'vdi', 'vmdk'])(
    'writes to %s go to an overlay, and a notice says so',
    async (format) => {
      convert(`-O ${format}`);
      const before = sha(work.read('image'));
      const graph = work.graph();
      const node = await graph.open({ filename: work.path('image') });
      await node.write(1000, noise(600_000));
      await node.flush();
      await expectContents(node, Buffer.concat([DISK.subarray(0, 1000), noise(600_000), DISK.subarray(601_000)]));
      expect(describeNode(node)).toMatchObject({ ro: false, drv: format.split(' ')[0], backing_file_depth: 0 });
      expect(sha(work.read('image'))).toBe(before);
      expect(graph.storage.notices).toMatchObject([{ kind: 'temporary' }]);
    },
  );

  test.each(['qcow2', 'qcow2 -c', 'vpc', 'vdi', 'vmdk', 'vmdk -o subformat=streamOptimized'])(
    'a cut %s is refused',
    async (format) => {
      convert(`-O ${format}`);
      truncateSync(work.path('image'), work.read('image').length >> 1);
      await expect(work.open('image')).rejects.toThrow(/^Could not open '.*image': .*cut short/);
    },
  );

  test.each([
    ['vhdx', /VHDX/],
    ['qed', /QED/],
    ['qcow', /qcow version 1/],
    ['parallels', /Parallels/],
    ['qcow2 -o extended_l2=on', /extended L2/],
    ['qcow2 -o data_file=data.raw', /external data file/],
    ['qcow2 --object secret,id=s,data=pw -o encrypt.format=aes,encrypt.key-secret=s', /encrypted/],
  ])('%s is refused by name', async (format, cause) => {
    work.sh(`qemu-img create -f ${format} image 8M`);
    await expect(work.open('image')).rejects.toThrow(cause);
  });
});

test.each([
  ['', /the file is empty/],
  ['\n<!DOCTYPE html>\n<html><body>Sign in</body></html>', /web page/],
  ['<?xml version="1.0"?><Error><Code>AccessDenied</Code></Error>', /web page/],
  ['version https://git-lfs.github.com/spec/v1\n', /Git LFS pointer/],
  ['\xfd7zXZ\0\0\x04', /xz archive/],
])('%j is no image', async (contents, cause) => {
  work.write('disk.img', Buffer.from(contents, 'latin1'));
  await expect(work.open('disk.img')).rejects.toThrow(cause);
  await expect(work.open('disk.img')).rejects.toThrow(work.path('disk.img'));
});

describe('floppies', () => {
  const openFloppy = (name: string) => work.graph().open({ filename: work.path(name) }, { medium: 'floppy' });

  test.each([
    [512, 1440, 18],
    [70_001, 1440, 18],
    [350 * KIB, 360, 9],
    [1439 * KIB, 1440, 18],
    [1500 * KIB, 1680, 21],
  ])('%i bytes with no BPB are padded to %i KiB', async (size, kib, sectors) => {
    work.write('a.img', noise(size));
    const node = await openFloppy('a.img');
    expect(node.geometry).toMatchObject({ sectors });
    await expectContents(node, Buffer.concat([noise(size)], kib * KIB));
  });

  test('a few bytes after the last sector do not change the format', async () => {
    work.write('a.img', noise(1440 * KIB + 4));
    expect((await openFloppy('a.img')).geometry).toEqual({ cylinders: 80, heads: 2, sectors: 18 });
  });

  test.each([
    [40, 9],
    [80, 15],
    [80, 21],
  ])('a cut image takes %i cylinders of %i sectors from its BPB', async (cylinders, sectors) => {
    work.sh(`mformat -C -t ${cylinders} -h 2 -s ${sectors} -i a.img ::; truncate -s 180K a.img`);
    const node = await openFloppy('a.img');
    expect([node.geometry, node.size]).toEqual([{ cylinders, heads: 2, sectors }, cylinders * sectors * KIB]);
  });

  test('a write past the end of a boot sector leaves a whole floppy', async () => {
    work.write('a.img', noise(512));
    await (await openFloppy('a.img')).write(300 * KIB, noise(512));
    expect(work.read('a.img').length).toBe(1440 * KIB);
  });
});

describe('a guest cannot change the format', () => {
  const sector = (text: string) => Buffer.concat([Buffer.from(text, 'latin1')], 512);

  test.each([
    [0, 'QFI\xfb\0\0\0\x03'],
    [0, '\x1f\x8b\x08'],
    [0, 'KDMV'],
    [DISK.length - 512, 'conectix'],
  ])('at offset %i with %j', async (offset, header) => {
    work.write('disk.img', DISK);
    const node = await work.open('disk.img', { 'read-only': false });
    await expect(node.write(offset, sector(header))).rejects.toThrow(/format=raw/);
    expect(sha(work.read('disk.img'))).toBe(sha(DISK));
    await node.write(offset, sector('a boot sector'));
    await (await work.open('disk.img', { 'read-only': false, driver: 'raw' })).write(offset, sector(header));
    expect(work.read('disk.img').subarray(offset, offset + 512)).toEqual(sector(header));
  });

  test('nor in two halves at once', async () => {
    work.write('disk.img', Buffer.alloc(MIB));
    const node = await work.open('disk.img', { 'read-only': false });
    const results = await Promise.allSettled([node.write(0, Buffer.from('KD')), node.write(2, Buffer.from('MV'))]);
    expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);
  });

  test('nor through a saved overlay', async () => {
    const filename = work.write('disk.img', DISK);
    const first = work.graph({ persist: 'lab' });
    await (await first.open({ filename })).write(0, sector('QFI\xfb\0\0\0\x03'));
    await first.close();
    const node = await work.graph({ persist: 'lab' }).open({ filename });
    expect([node.driver, Buffer.from(await node.bytes(0, 3)).toString()]).toEqual(['raw', 'QFI']);
  });
});

test('the drive that an image suits is told from its contents', async () => {
  work.write('files/a.txt', 'a');
  work.write('boot', noise(512));
  work.write('disk', DISK);
  work.sh(
    'xorriso -as mkisofs -o disc files; mformat -C -f 1440 -i floppy ::; gzip -k disc; qemu-img create -f qcow2 small 1M',
  );
  const names = ['boot', 'disk', 'disc', 'floppy', 'disc.gz', 'small'];
  const facts = await Promise.all(names.map((name) => probeImage(work.graph(), work.path(name))));
  expect(facts.map(({ medium }) => medium)).toEqual(['floppy', 'disk', 'cdrom', 'floppy', 'cdrom', 'disk']);
});
