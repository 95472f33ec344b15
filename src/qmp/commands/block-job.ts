import { BlockJob } from '../../block/jobs/block-job.ts';
import type { Job } from '../../block/jobs/job.ts';
import type { BlockJobInfo } from '../../qapi/generated/types.ts';
import { asTransaction } from '../block-jobs/actions.ts';
import { blockCommit, blockStream, changeBackingFile } from '../block-jobs/chains.ts';
import { blockdevCreate } from '../block-jobs/create.ts';
import { blockdevMirror, driveMirror } from '../block-jobs/mirror.ts';
import { Site } from '../block-jobs/site.ts';
import { ClassedError } from '../errors.ts';
import type { Handlers } from '../handlers.ts';
import { jobsOf } from '../jobs.ts';
import type { QmpServer } from '../server.ts';

type OfBlockJob = Job & { driver: BlockJob };

const isBlockJob = (job: Job | undefined): job is OfBlockJob => job?.driver instanceof BlockJob;

function findJob(server: QmpServer, id: string): OfBlockJob {
  const job = jobsOf(server).find(id);
  if (!isBlockJob(job)) throw new ClassedError('DeviceNotActive', `Block job '${id}' not found`);
  return job;
}

const describe = (job: OfBlockJob): BlockJobInfo => ({
  type: job.driver.type,
  device: job.id,
  len: job.progress.total,
  offset: job.progress.current,
  busy: job.busy,
  paused: job.pauseRequested,
  speed: job.driver.pace.speed,
  'io-status': job.driver.ioStatus,
  ready: job.status === 'ready' || job.status === 'standby',
  status: job.status,
  'auto-finalize': job.autoFinalize,
  'auto-dismiss': job.autoDismiss,
  error: job.error,
});

export const blockJob: Handlers<'block-job'> = {
  'drive-backup': asTransaction('drive-backup'),
  'blockdev-backup': asTransaction('blockdev-backup'),
  'blockdev-snapshot': asTransaction('blockdev-snapshot'),
  'blockdev-snapshot-sync': asTransaction('blockdev-snapshot-sync'),

  'drive-mirror': (args, { server }) => Site.of(server).start(args, driveMirror),
  'blockdev-mirror': (args, { server }) => Site.of(server).start(args, blockdevMirror),
  'block-commit': (args, { server }) => Site.of(server).start(args, blockCommit),
  'block-stream': (args, { server }) => Site.of(server).start(args, blockStream),
  'blockdev-create': (args, { server }) => blockdevCreate(Site.of(server), args['job-id'], args.options),
  'change-backing-file': (args, { server }) => Site.of(server).change(() => changeBackingFile(Site.of(server), args)),

  'query-block-jobs': (_, { server }) => jobsOf(server).list().filter(isBlockJob).map(describe),
  'block-job-pause': ({ device }, { server }) => findJob(server, device).pause(),
  'block-job-resume': ({ device }, { server }) => findJob(server, device).resume(),
  'block-job-complete': ({ device }, { server }) => findJob(server, device).complete(),
  'block-job-finalize': ({ id }, { server }) => findJob(server, id).finalize(),
  'block-job-dismiss': ({ id }, { server }) => findJob(server, id).dismiss(),

  'block-job-cancel'({ device, force = false }, { server }) {
    const job = findJob(server, device);
    if (job.userPaused && !force) throw new Error(`The block job for device '${device}' is currently paused`);
    return job.cancel(force);
  },

  'block-job-set-speed'({ device, speed }, { server }) {
    const job = findJob(server, device);
    job.accept('set-speed');
    job.driver.pace.setSpeed(speed);
    job.wake();
  },
};
