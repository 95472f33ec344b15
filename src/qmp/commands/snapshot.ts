import { using } from '../../block/async.ts';
import { MIB } from '../../block/bytes.ts';
import { createSnapshot, deleteSnapshot, findSnapshot } from '../../block/formats/qcow2/internal-snapshots.ts';
import type { Qcow2Node } from '../../block/formats/qcow2/node.ts';
import { checkIdle } from '../../block/jobs/blockers.ts';
import type { JobType } from '../../block/jobs/states.ts';
import type { Machine } from '../../machine/machine.ts';
import { type Snapshots, takesInternalSnapshots } from '../../machine/snapshot/snapshots.ts';
import { toBase64 } from '../base64.ts';
import type { Handlers } from '../handlers.ts';
import { jobsOf } from '../jobs.ts';
import { mediumOf } from '../lookup.ts';
import { ENCODERS } from '../picture.ts';
import type { QmpServer } from '../server.ts';
import { statesOf } from '../states.ts';

const PIECE_SIZE = MIB;

function startJob(server: QmpServer, type: JobType, id: string, work: (snapshots: Snapshots) => Promise<void>): void {
  const job = jobsOf(server).create(
    {
      type,
      async run({ progress }) {
        progress.total = 1;
        try {
          await work(statesOf(server).snapshotsUnlessMigrating());
        } finally {
          progress.current = 1;
        }
      },
      // Once begun, the work is done or fails as a whole, so a request to cancel must not disown it.
      cancel: () => false,
    },
    { id, autoDismiss: false },
  );
  job.start();
}

function findImage({ drives, blocks }: Machine, device: string): Qcow2Node {
  const drive = drives.find(({ name }) => name && name === device);
  const node = drive ? mediumOf(drive) : blocks.find(device);
  if (!node) throw new Error(`Cannot find device='${device}' nor node-name='${device}'`);
  checkIdle(node);
  if (takesInternalSnapshots(node)) return node;
  if (node.readOnly) throw new Error(`Device '${device}' is read only`);
  if (node.driver === 'qcow2') throw new Error(`Device '${device}' writes to an overlay, and not to its image`);
  throw new Error(`Block format '${node.driver}' used by device '${device}' does not support internal snapshots`);
}

export const snapshot: Handlers<'snapshot'> = {
  'snapshot-save': ({ 'job-id': id, tag, ...selection }, { server }) =>
    startJob(server, 'snapshot-save', id, (snapshots) => snapshots.save(tag, { selection })),
  'snapshot-load': ({ 'job-id': id, tag, ...selection }, { server }) =>
    startJob(server, 'snapshot-load', id, (snapshots) => snapshots.load(tag, selection)),
  'snapshot-delete': ({ 'job-id': id, tag, ...selection }, { server }) =>
    startJob(server, 'snapshot-delete', id, (snapshots) => snapshots.delete(tag, selection)),

  'blockdev-snapshot-internal-sync': ({ device, name }, { machine, server }) =>
    statesOf(server)
      .snapshotsUnlessMigrating()
      .turns.run(async () => {
        const image = findImage(machine, device);
        if (!name) throw new Error('Name is empty');
        if (findSnapshot(image, { name }))
          throw new Error(`Snapshot with name '${name}' already exists on device '${device}'`);
        await createSnapshot(image, name, { date: server.host.wallTime(), clock: machine.clock.now() });
      }),

  'blockdev-snapshot-delete-internal-sync': ({ device, id, name }, { machine, server }) =>
    statesOf(server)
      .snapshotsUnlessMigrating()
      .turns.run(async () => {
        const image = findImage(machine, device);
        if (id === undefined && name === undefined) throw new Error('Name or id must be provided');
        const found = findSnapshot(image, { id, name });
        if (!found)
          throw new Error(
            `Snapshot with id '${id ?? null}' and name '${name ?? null}' does not exist on device '${device}'`,
          );
        await deleteSnapshot(image, found);
        return found.info;
      }),

  async '__drivebay_query-snapshots'(_, { server }) {
    const { snapshots } = statesOf(server);
    const listed = (await snapshots.list()).map(({ info, thumbnail }) => ({
      ...info,
      thumbnail: thumbnail && toBase64(ENCODERS.png(thumbnail)),
    }));
    return { location: snapshots.location, snapshots: listed };
  },

  '__drivebay_snapshot-read': async ({ tag, offset }, { server }) =>
    using(await statesOf(server).snapshots.open(tag), async (file) => {
      const length = Math.max(0, Math.min(PIECE_SIZE, file.size - Number(offset)));
      return { data: toBase64(await file.bytes(Number(offset), length)) };
    }),

  '__drivebay_snapshot-import': ({ tag, filename }, { server }) =>
    statesOf(server).snapshotsUnlessMigrating().import(tag, filename),
};
