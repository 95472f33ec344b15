import { readFileSync, statSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import {
  createSnapshot,
  deleteSnapshot,
  findSnapshot,
  revertToSnapshot,
  savedState,
} from '../../src/block/formats/qcow2/internal-snapshots.ts';
import type { Qcow2Node } from '../../src/block/formats/qcow2/node.ts';
import { BlockGraph } from '../../src/block/graph.ts';
import { createBlockHost } from '../../src/node/files/index.ts';
import { qemuImg } from './processes.ts';
import { collect, temporaryFolder } from './support.ts';

const SIZE = 1 << 20;
const MOMENT = { date: 1_700_000_000_123, clock: 4_000_000_005 };

async function withImage(filename: string, use: (image: Qcow2Node) => Promise<void>) {
  const graph = new BlockGraph(createBlockHost({ isolated: true }));
  await use((await graph.open({ filename, 'cache.no-flush': true })) as Qcow2Node).finally(() => graph.close());
}

const name = fc.constantFrom('a', 'b', 'é');
const step = fc.oneof(
  fc.record({ write: fc.nat(SIZE - 70_000), length: fc.nat(70_000), byte: fc.nat(255) }),
  fc.record({ save: name, stateSize: fc.nat(100_000) }),
  fc.record({ revert: name }),
  fc.record({ delete: name }),
);

test.each(['cluster_size=512', 'compat=0.10', 'refcount_bits=64,cluster_size=4096'])(
  'seeded saves, reverts and deletions leave what qemu-img expects: %s',
  async (options) => {
    const file = temporaryFolder(onTestFinished);
    const [image, raw] = [file('image.qcow2'), file('raw')];
    const start = Buffer.alloc(SIZE).fill('compressed by qemu-img', 0, SIZE / 4);
    writeFileSync(raw, start);
    qemuImg('convert', '-c', '-O', 'qcow2', '-o', options, raw, image);
    qemuImg('snapshot', '-c', 'a', image);
    let disk = Buffer.from(start);
    const saved = new Map([['a', { disk: start, state: Buffer.alloc(0) }]]);

    for (const seed of [1, 2, 3]) {
      await withImage(image, async (node) => {
        for (const action of fc.sample(step, { seed, numRuns: 25 })) {
          if ('write' in action) {
            disk.fill(action.byte, action.write, action.write + action.length);
            await node.write(action.write, Buffer.alloc(action.length, action.byte));
          } else if ('save' in action) {
            const state = Buffer.alloc(action.stateSize, `state ${action.stateSize}`);
            saved.set(action.save, { disk: Buffer.from(disk), state });
            await createSnapshot(node, action.save, MOMENT, { state: [state], replace: true });
          } else if ('revert' in action && saved.has(action.revert)) {
            const snapshot = findSnapshot(node, { name: action.revert })!;
            const expected = saved.get(action.revert)!;
            expect(Buffer.concat(await collect(savedState(node, snapshot))).equals(expected.state)).toBe(true);
            await revertToSnapshot(node, snapshot);
            disk = Buffer.from(expected.disk);
          } else if ('delete' in action && saved.delete(action.delete)) {
            await deleteSnapshot(node, findSnapshot(node, { name: action.delete })!);
          }
          expect(disk.equals(await node.bytes(0, SIZE))).toBe(true);
        }
        await node.flush();
        const { snapshots } = JSON.parse(qemuImg('info', '--output=json', image));
        expect(node.imageDetails().snapshots).toEqual(snapshots);
      });
      qemuImg('check', image);
    }
    for (const [tag, expected] of saved) {
      qemuImg('snapshot', '-a', tag, image);
      qemuImg('convert', image, raw);
      expect(readFileSync(raw).equals(expected.disk)).toBe(true);
      qemuImg('snapshot', '-d', tag, image);
    }
    qemuImg('check', image);
  },
);

test('a save that fails keeps the snapshot that it was to replace, and leaks nothing', async () => {
  const image = temporaryFolder(onTestFinished)('image.qcow2');
  qemuImg('create', '-f', 'qcow2', image, '1M');
  function* failing() {
    yield new Uint8Array(200_000);
    throw new Error('No space left');
  }
  await withImage(image, async (node) => {
    await createSnapshot(node, 'a', MOMENT, { state: [Buffer.from('kept')] });
    await expect(createSnapshot(node, 'a', MOMENT, { state: failing(), replace: true })).rejects.toThrow('No space');
    expect(Buffer.concat(await collect(savedState(node, findSnapshot(node, { name: 'a' })!))).toString()).toBe('kept');
  });
  qemuImg('check', image);
});

test('the space of a replaced snapshot is used again', async () => {
  const image = temporaryFolder(onTestFinished)('image.qcow2');
  qemuImg('create', '-f', 'qcow2', image, '1M');
  await withImage(image, async (node) => {
    for (let round = 0; round < 10; round++)
      await createSnapshot(node, 'a', MOMENT, { state: [new Uint8Array(SIZE)], replace: true });
  });
  expect(statSync(image).size).toBeLessThan(4 * SIZE);
});

test('a damaged snapshot table and one-bit refcounts are refused by name', async () => {
  const image = temporaryFolder(onTestFinished)('image.qcow2');
  qemuImg('create', '-f', 'qcow2', '-o', 'refcount_bits=1', image, '1M');
  await expect(withImage(image, (node) => createSnapshot(node, 'a', MOMENT))).rejects.toThrow('only one bit');
  writeFileSync(image, readFileSync(image).fill(0x7f, 60, 72));
  await expect(withImage(image, async () => {})).rejects.toThrow('its snapshot table is invalid');
});
