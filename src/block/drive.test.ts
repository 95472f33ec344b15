import { describe, expect, test, vi } from 'vitest';
import type { DriveOptions } from './drive.ts';
import { FLUSH, type Outcome, type Request } from './drive/io.ts';
import { Bench, TestMedium } from './drive/testing/bench.ts';
import { BlockError } from './error.ts';
import type { MediumKind } from './node.ts';

const FULL = new BlockError('The quota is full', 'ENOSPC');
const BROKEN = new BlockError('The server is gone', 'EIO');
const newMedium = () => new TestMedium(new Uint8Array(4096));
const write = (length = 512): Request => ({ operation: 'write', offset: 0, data: new Uint8Array(length).fill(7) });
const read = (length = 512): Request => ({ operation: 'read', offset: 0, data: new Uint8Array(length) });

function setUp(kind: MediumKind, options: Partial<DriveOptions> = {}) {
  const bench = new Bench();
  const medium = newMedium();
  const drive = bench.drive('d0', medium, options);
  const device = { kind, mediumChanged: vi.fn(), ejectRequested: vi.fn(), retry: vi.fn() };
  drive.attach(device);
  const run = (request: Request) => new Promise<Outcome>((resolve) => drive.io.submit(request, resolve));
  return { bench, medium, drive, device, run };
}

describe('tray and medium', () => {
  test('a swap opens and closes the tray, and lets go of the old medium', async () => {
    const { bench, drive, medium } = setUp('cdrom');
    const next = newMedium();
    await drive.changeMedium(next);
    expect(bench.events).toEqual([true, false].map((open) => ({ type: 'tray-moved', open })));
    expect([drive.medium === next, medium.references, next.references]).toEqual([true, 0, 2]);
  });

  test('ejecting a locked tray asks the guest, unless forced', async () => {
    const { drive, device } = setUp('cdrom');
    drive.tray.locked = true;
    await expect(drive.eject()).rejects.toThrow("Device 'd0' is locked and force was not specified");
    expect(device.ejectRequested).toHaveBeenCalledOnce();
    expect(drive.tray).toEqual({ open: false, locked: true });
    await drive.eject(true);
    expect([drive.tray, drive.medium]).toEqual([{ open: true, locked: false }, undefined]);
  });

  test('refuses what the drive cannot do', async () => {
    await expect(setUp('disk').drive.eject()).rejects.toThrow("Device 'd0' is not removable");
    await expect(setUp('cdrom').drive.removeMedium()).rejects.toThrow("Tray of device 'd0' is not open");
    const { drive, device } = setUp('floppy');
    expect(() => drive.insertMedium(newMedium())).toThrow("There already is a medium in device 'd0'");
    expect(() => drive.attach(device)).toThrow('already in use');
  });

  test('an eject does not wait for a stalled read', async () => {
    const { drive, medium, run } = setUp('cdrom');
    medium.hold();
    const outcome = run(read());
    await drive.changeMedium(newMedium());
    expect([await outcome, await run(read())]).toEqual(['no-medium', 'done']);
  });

  test('a request that is held goes to the medium swapped in, unnoticed by the guest', async () => {
    const { drive, device, medium, run } = setUp('floppy');
    const next = newMedium();
    const release = await drive.io.hold();
    const outcome = run(write());
    drive.io.swapMedium(next);
    release();
    expect([await outcome, medium.highestWrite, next.highestWrite > 0]).toEqual(['done', 0, true]);
    expect(device.mediumChanged).not.toHaveBeenCalled();
  });
});

describe('durability', () => {
  test('writes are flushed within a second, once', async () => {
    const { bench, medium, run } = setUp('disk');
    await run(write());
    await run(write());
    expect(medium.flushes).toBe(0);
    await bench.host.advance(999);
    await bench.host.advance(5000);
    expect(medium.flushes).toBe(1);
  });

  test('a stalled read does not hold the flush up', async () => {
    const { bench, drive, medium, run } = setUp('disk');
    await run(write());
    drive.io.submit({ ...read(), reader: () => new Promise(() => {}) }, () => {});
    await bench.host.advance(999);
    expect(medium.flushes).toBe(1);
  });

  test('without a write cache, each write is flushed before it completes', async () => {
    const { medium, run } = setUp('disk', { writeCache: false });
    await run(write());
    expect(medium.flushes).toBe(1);
  });

  test('a medium that cannot be saved stays in the drive, even if its flush was already under way', async () => {
    const { bench, drive, medium, run } = setUp('floppy');
    await run(write());
    const release = medium.hold();
    await bench.host.advance(999);
    const ejected = expect(drive.eject()).rejects.toThrow('The quota is full');
    medium.failure = FULL;
    await release();
    await ejected;
    expect(drive.medium).toBe(medium);
    medium.failure = undefined;
    await drive.eject();
    expect([drive.medium, medium.flushes]).toEqual([undefined, 1]);
  });

  test('a failed save in the background stops the machine, and is tried again when it goes on', async () => {
    const { bench, drive, medium } = setUp('disk');
    medium.failure = FULL;
    medium.onWritebackError!(FULL);
    await bench.host.advance(0);
    expect(bench.events).toEqual([
      { type: 'io-error', operation: 'write', action: 'stop', nospace: true, reason: FULL.message },
    ]);
    expect(drive.io.status).toBe('nospace');
    medium.failure = undefined;
    drive.resume();
    await bench.host.advance(0);
    expect([drive.io.status, medium.flushes]).toEqual(['ok', 1]);
  });
});

test.each([
  [{}, write(), FULL, 'held', 'stop'],
  [{}, FLUSH, FULL, 'held', 'stop'],
  [{}, write(), BROKEN, 'failed', 'report'],
  [{}, read(), BROKEN, 'failed', 'report'],
  [{ werror: 'report' }, write(), FULL, 'failed', 'report'],
  [{ werror: 'ignore' }, write(), BROKEN, 'done', 'ignore'],
  [{ rerror: 'stop' }, read(), BROKEN, 'held', 'stop'],
] as const)('error policy %#: %o', async (options, request, failure, outcome, action) => {
  const { bench, drive, medium, run } = setUp('disk', options);
  medium.failure = failure;
  expect(await run(request)).toBe(outcome);
  expect(bench.events).toMatchObject([
    { action, nospace: 'werror' in options ? undefined : failure === FULL, reason: failure.message },
  ]);
  expect(drive.io.stats[request.operation].failed).toBe(Number(outcome === 'failed'));
});

test('a cancelled read leaves the buffer alone, and requests never pile up behind it', async () => {
  const { drive, medium, run } = setUp('disk');
  medium.contents.fill(1);
  const release = medium.hold();
  const first = read();
  const finish = vi.fn();
  drive.io.submit(first, finish);
  for (let turn = 0; turn < 100; turn++) drive.io.submit(read(), finish);
  const last = run(read());
  await release();
  expect([await last, medium.reads, first.data[0]]).toEqual(['done', 2, 0]);
  expect(finish).not.toHaveBeenCalled();
});

describe('throttle', () => {
  /** How many requests complete in each of several seconds. */
  async function pace({ bench, drive }: ReturnType<typeof setUp>, request: () => Request, seconds: number) {
    const counts = Array(seconds).fill(0);
    const next = () => drive.io.submit(request(), () => (counts[Math.floor(bench.host.now() / 1000)]++, next()));
    next();
    for (let tick = 0; tick < seconds * 100 - 1; tick++) await bench.host.advance(10);
    drive.io.cancel();
    return counts;
  }

  test('holds bytes and operations to their rates', async () => {
    for (const limits of [{ bps: 20 * 512 }, { iops_rd: 20 }, { iops: 40, iops_size: 256 }]) {
      const rig = setUp('disk');
      rig.drive.setThrottle(limits);
      expect((await pace(rig, read, 3)).slice(1)).toEqual([20, 20]);
    }
  });

  test('allows a burst, at its own rate', async () => {
    const rig = setUp('disk');
    rig.drive.setThrottle({ iops_wr: 10, iops_wr_max: 50, iops_wr_max_length: 2 });
    const counts = await pace(rig, write, 5);
    expect([counts[1], counts[4]]).toEqual([50, 10]);
  });

  test('a group shares one allowance, and a drain does not wait for it', async () => {
    const [first, second] = [setUp('disk'), setUp('disk')];
    first.drive.setThrottle({ bps: 100 }, 'shared');
    second.drive.setThrottle({ bps: 100 }, 'shared', [first.drive]);
    await first.run(read(4096));
    const finish = vi.fn();
    second.drive.io.submit(read(), finish);
    await second.bench.host.advance(1000);
    expect(finish).not.toHaveBeenCalled();
    await second.drive.drain();
    expect(finish).toHaveBeenCalledWith('done');
  });

  test('lifting the limits frees a waiting request', async () => {
    const { drive, run } = setUp('disk');
    drive.setThrottle({ bps: 1 });
    await run(read());
    const outcome = run(read());
    drive.setThrottle({ bps: 0 });
    expect([await outcome, drive.io.throttle]).toEqual(['done', undefined]);
  });

  test.each([
    [{ bps: 1, bps_rd: 1 }, 'cannot be used at the same time'],
    [{ iops: -1 }, 'must be within'],
    [{ iops_size: 1 }, 'requires an iops value'],
    [{ bps_max: 5 }, 'require corresponding'],
    [{ bps: 9, bps_max: 5 }, 'cannot be lower'],
    [{ bps: 9, bps_max_length: 2 }, 'without burst rate'],
  ])('refuses %o', (limits, message) => {
    expect(() => setUp('disk').drive.setThrottle(limits)).toThrow(message);
  });
});
