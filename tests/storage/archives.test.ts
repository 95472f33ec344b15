import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { oneTrack, rawSectors } from './disc-images.ts';
import { diskBytes, expectContents, KIB, MIB, noise, useWorkspace } from './support.ts';

const work = useWorkspace();
const DISK = diskBytes(3 * MIB);

function pack(command: string) {
  work.write('disk.img', DISK);
  work.sh(command);
  return work.read('packed');
}

test.each([
  'gzip < disk.img > packed',
  'gzip -1 disk.img; mv disk.img.gz packed; head -c 20000 /dev/zero >> packed',
  '(head -c 1000001 disk.img | gzip; tail -c +1000002 disk.img | gzip) > packed',
  'zstd disk.img -o packed',
  'zstd -19 --no-check < disk.img > packed',
  "(printf '\\x50\\x2a\\x4d\\x18\\2\\0\\0\\0hi'; head -c 1000013 disk.img | zstd; tail -c +1000014 disk.img | zstd) > packed",
  'zip a.zip disk.img; mv a.zip packed',
  'zip -0 a.zip disk.img; mv a.zip packed',
  'zip -fz a.zip disk.img; echo comment | zip -z a.zip; mv a.zip packed',
  'zip - disk.img | cat > packed',
  'qemu-img convert -O qcow2 disk.img disk.qcow2; zstd < disk.qcow2 > packed',
  'qemu-img convert -O vdi disk.img disk.vdi; gzip disk.vdi; zip a.zip disk.vdi.gz; mv a.zip packed',
  'qemu-img create -f qcow2 -b disk.img -F raw top.qcow2; zip a.zip disk.img top.qcow2; mv a.zip packed',
  'qemu-img convert -O vmdk -o subformat=monolithicFlat disk.img d.vmdk; zip a.zip d*.vmdk; mv a.zip packed',
])('%s', async (command) => {
  pack(command);
  const node = await work.open('packed');
  await expectContents(node, DISK);
  expect([node.filename, node.set]).toEqual([work.path('packed'), undefined]);
});

test('an image larger than the memory that unpacking may use, and a large stored member', async () => {
  const large = Buffer.concat([noise(20 * MIB), Buffer.alloc(20 * MIB), DISK]);
  work.write('large.img', large);
  work.sh('gzip -1k large.img; zip -0 large.zip large.img');
  for (const name of ['large.img.gz', 'large.zip']) await expectContents(await work.open(name), large);
});

describe.each(['gzip < disk.img > packed', 'zstd disk.img -o packed', 'zip a.zip disk.img; mv a.zip packed'])(
  'damage to %s',
  (command) => {
    test('is found where it is cut', async () => {
      const bytes = pack(command);
      for (const length of [12, bytes.length >> 1, bytes.length - 9, bytes.length - 1]) {
        work.write('cut', bytes.subarray(0, length));
        await expect(work.open('cut')).rejects.toThrow(/cut': the \w+ archive is cut short/);
      }
    });

    test('is found where one bit is wrong', async () => {
      const bytes = pack(command);
      bytes[bytes.length >> 1] ^= 4;
      work.write('flipped', bytes);
      await expect(work.open('flipped')).rejects.toThrow(/flipped': .*damaged/);
    });
  },
);

describe('a zip archive', () => {
  function addClutter() {
    for (const name of ['README.TXT', '.DS_Store', '__MACOSX/._disk.img', 'Thumbs.db', 'MD5SUMS'])
      work.write(`in/${name}`, noise(4000));
    work.write('in/scans/label.jpg', noise(1440 * KIB));
    work.write('in/index.html', '<html>');
  }

  test('of several images is a set, in the order of their numbers', async () => {
    addClutter();
    const names = ['Disk 1.ima', 'disk 2.ima', 'Disk 10'];
    names.forEach((name, seed) => work.write(`in/game/${name}`, noise(360 * KIB, seed)));
    work.sh('cd in; zip -r ../set#1.zip .');
    const first = await work.open('set#1.zip');
    expect(first.set).toEqual(names.map((name) => work.path(`set#1.zip#game/${name}`)));
    expect(first.filename).toBe(first.set![0]);
    for (const [seed, filename] of first.set!.entries()) {
      const member = await work.graph().open({ filename, driver: 'raw' });
      await expectContents(member, noise(360 * KIB, seed));
      expect(member.set).toEqual(first.set);
    }
    await expect(work.open('set#1.zip#other')).rejects.toThrow(/holds no 'other'/);
  });

  test('with a CUE and its BIN is one image', async () => {
    addClutter();
    work.write('in/cd/Game.BIN', rawSectors(DISK, 1));
    work.write('in/cd/game.cue', oneTrack('D:\\game.bin'));
    work.sh('cd in; zip -r ../game.zip .');
    const node = await work.open('game.zip');
    expect([node.driver, node.set]).toEqual(['cue', undefined]);
    await expectContents(node, DISK);
  });

  test.each([
    ['zip -r ../a.zip . -x disk.img', /holds no disk image/],
    ['zip -P secret ../a.zip disk.img README.TXT', /'disk.img' in it is encrypted/],
    ['zip -Z bzip2 ../a.zip disk.img', /bzip2/],
  ])('from "%s" is refused', async (command, cause) => {
    addClutter();
    work.write('in/disk.img', DISK);
    work.sh(`cd in; ${command}`);
    await expect(work.open('a.zip')).rejects.toThrow(cause);
  });
});

test('a compressed tar archive is refused', async () => {
  pack('tar czf packed disk.img');
  await expect(work.open('packed')).rejects.toThrow(/packed': it is a tar archive/);
});

test('nesting, size and window have limits', async () => {
  work.write('nested', gzipSync(gzipSync(gzipSync(gzipSync(noise(512))))));
  await expect(work.open('nested')).rejects.toThrow(/nested more than 3 deep/);
  work.write('huge', Buffer.from('28b52ffdc0580000000000010000', 'hex'));
  await expect(work.open('huge')).rejects.toThrow(/unpacks to more than 16 GiB/);
  work.write('window', Buffer.from('28b52ffd00a0010000', 'hex'));
  await expect(work.open('window')).rejects.toThrow(/window of over 128 MiB/);
});

test('unpacking reports its progress, and can be cancelled', async () => {
  pack('gzip < disk.img > packed');
  let time = 0;
  const graph = work.graph({}, { now: () => (time += 200) });
  const reports: unknown[] = [];
  graph.storage.tasks.onProgress = (task) => reports.push(task) === 3 && graph.storage.tasks.cancel(task.id);
  await expect(graph.open({ filename: work.path('packed') })).rejects.toThrow(/Cancelled/);
  expect(reports.slice(2)).toMatchObject([{ action: 'unpack', done: 16 * KIB, finished: false }, { finished: true }]);
});
