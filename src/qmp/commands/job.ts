import type { Job } from '../../block/jobs/job.ts';
import type { Handlers } from '../handlers.ts';
import { jobsOf } from '../jobs.ts';
import type { QmpServer } from '../server.ts';

function findJob(server: QmpServer, id: string): Job {
  const found = jobsOf(server).find(id);
  if (!found) throw new Error('Job not found');
  return found;
}

export const job: Handlers<'job'> = {
  'query-jobs': (_, { server }) =>
    jobsOf(server)
      .list()
      .map(({ id, driver, status, progress, error }) => ({
        id,
        type: driver.type,
        status,
        'current-progress': progress.current,
        'total-progress': progress.total,
        error,
      })),

  'job-pause': ({ id }, { server }) => findJob(server, id).pause(),
  'job-resume': ({ id }, { server }) => findJob(server, id).resume(),
  'job-cancel': ({ id }, { server }) => findJob(server, id).cancel(true),
  'job-complete': ({ id }, { server }) => findJob(server, id).complete(),
  'job-finalize': ({ id }, { server }) => findJob(server, id).finalize(),
  'job-dismiss': ({ id }, { server }) => findJob(server, id).dismiss(),
};
