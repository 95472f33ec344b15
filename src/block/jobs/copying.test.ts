// The jobs against slow and failing nodes, which no real file is on demand.
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { KIB, MIB } from '../bytes.ts';
import { Drive } from '../drive.ts';
import { BlockError } from '../error.ts';
import { BlockGraph } from '../graph.ts';
import { BlockNode } from '../node.ts';
import { Backup } from './backup.ts';
import { Mirror } from './mirror.ts';
import { Jobs } from './registry.ts';
import { Stream } from './stream.ts';
import { Topology } from './topology.ts';

const SIZE = 2 * MIB + 512;
const host = {
  now: Date.now,
  warn: (message) => expect.fail(message),
  setTimer(milliseconds, fire) {
    const timer = setTimeout(fire, Math.min(1, milliseconds));
    return () => clearTimeout(timer);
  },
};

/** Takes a seeded number of turns over each request. Where it has a backing node, it allocates single bytes. */
class SlowNode extends BlockNode {
  driver = 'qcow2';
  size = SIZE;
  data = new Uint8Array(SIZE);
  allocated = new Uint8Array(SIZE);
  failure;

  constructor(
    byte,
    private delays = [0],
  ) {
    super('slow', false);
    this.data.fill(byte);
  }

  async #dawdle() {
    this.delays.push(this.delays.shift());
    for (let turn = 0; turn < this.delays[0]; turn++) await Promise.resolve();
    if (this.failure) throw this.failure;
  }

  override async extent(offset, length) {
    if (!this.backing) return { kind: 'data' as const, length };
    const other = this.allocated.subarray(offset, offset + length).indexOf(1 - this.allocated[offset]);
    return {
      kind: this.allocated[offset] ? ('data' as const) : ('unallocated' as const),
      length: other < 0 ? length : other,
    };
  }

  protected async readRange(offset, into) {
    await this.#dawdle();
    into.set(this.data.subarray(offset, offset + into.length));
    await this.#dawdle();
  }

  protected override async writeRange(offset, data) {
    await this.#dawdle();
    this.data.set(data, offset);
    this.allocated.fill(1, offset, offset + data.length);
  }
}

async function setUp(Driver, options, delays?) {
  const [source, target] = [new SlowNode(1, delays), new SlowNode(2, delays?.toReversed())];
  const graph = new BlockGraph(host);
  const drive = new Drive({ name: 'disk', host, medium: source.retain() });
  const topology = new Topology(graph, [drive], new Jobs(host));
  if (Driver === Stream) source.backing = new SlowNode(1);
  graph.register(source);
  const driver = new Driver(topology, { id: 'job', source, top: source, target, sync: 'full', ...options });
  driver.onError = vi.fn();
  let job;
  await topology.change(async (change) => void (job = await driver.create(change)));
  const expected = source.data.slice();
  async function write(offset, length, byte) {
    const data = new Uint8Array(Math.min(length, SIZE - offset)).fill(byte);
    const outcome = await new Promise((resolve) => drive.io.submit({ operation: 'write', offset, data }, resolve));
    if (outcome === 'done') expected.set(data, offset);
    return outcome;
  }
  return { source, target, drive, driver, job, expected, write };
}

const same = (a, b) => Buffer.compare(a, b) === 0;
const reach = (job, status) => vi.waitFor(() => expect(job.status).toBe(status), { timeout: 60_000, interval: 1 });

/** Runs a job while a guest writes, with the requests of the two interleaved in seeded ways. */
function underWrites(name, Driver, options, check) {
  const writes = fc.array(fc.tuple(fc.nat(SIZE - 1), fc.integer({ min: 1, max: 100 * KIB })), { minLength: 20 });
  const property = fc.asyncProperty(writes, fc.array(fc.nat(30), { minLength: 5 }), async (requests, delays) => {
    const rig = await setUp(Driver, options, delays);
    const { job, source, drive } = rig;
    const write = async ([offset, length], index) => expect(await rig.write(offset, length, 3 + index)).toBe('done');
    job.start();
    for (const [index, request] of requests.entries()) {
      await write(request, index);
      if (index !== 12 || Driver !== Mirror) continue;
      await reach(job, 'ready');
      job.complete();
    }
    await job.concluded;
    expect([job.error, same(drive.medium.data, rig.expected)]).toEqual([undefined, true]);
    expect([source.writeObservers.size, source.bitmaps, drive.medium.references]).toEqual([0, [], 2]);
    check(rig);
  });
  test(name, () => fc.assert(property, { seed: 8, numRuns: 15 }));
}

underWrites('a backup holds none of the writes', Backup, {}, ({ target }) =>
  expect(same(target.data, new Uint8Array(SIZE).fill(1))).toBe(true),
);
for (const writeBlocking of [false, true])
  underWrites(`a mirror loses no write, write-blocking ${writeBlocking}`, Mirror, { writeBlocking }, (rig) =>
    expect(rig.drive.medium).toBe(rig.target),
  );
underWrites('a stream undoes no write', Stream, {}, ({ source }) =>
  expect([source.backing, source.allocated.includes(0)]).toEqual([undefined, false]),
);

test.each([Backup, Mirror])('a full target stops the job until it is resumed: %o', async (Driver) => {
  const { target, source, driver, job } = await setUp(Driver, { onTargetError: 'enospc', autoDismiss: false });
  target.failure = new BlockError('full', 'ENOSPC');
  job.start();
  await reach(job, 'paused');
  expect([driver.ioStatus, driver.onError.mock.calls]).toEqual(['nospace', [['write', 'stop']]]);
  target.failure = undefined;
  job.resume();
  await reach(job, Driver === Mirror ? 'ready' : 'concluded');
  expect([driver.ioStatus, job.error, same(source.data, target.data)]).toEqual(['ok', undefined, true]);
  if (Driver === Mirror) await job.cancel(true);
});

test.each([Backup, Mirror])('a failed job leaves the drive on its source: %o', async (Driver) => {
  const { target, source, drive, driver, job, write, expected } = await setUp(Driver, {});
  target.failure = new BlockError('broken', 'EIO');
  job.start();
  await job.concluded;
  expect([job.error, driver.onError.mock.calls]).toEqual(['broken', [['write', 'report']]]);
  expect([await write(0, 512, 9), drive.medium === source, same(source.data, expected)]).toEqual(['done', true, true]);
  expect([source.references, target.references]).toEqual([2, 1]);
});
