import { Jobs } from '../block/jobs/registry.ts';
import type { QmpServer } from './server.ts';

const registries = new WeakMap<QmpServer, Jobs>();

/** A machine's jobs. The registry is made on first use, since most pages never run a job. */
export function jobsOf(server: QmpServer): Jobs {
  const known = registries.get(server);
  if (known) return known;
  const { blocks } = server.machine;
  const jobs = new Jobs(blocks.storage.host);
  jobs.listeners.add(({ id, status }, event) => {
    if (event === 'status') server.emit('JOB_STATUS_CHANGE', { id, status });
  });
  blocks.cleanUps.add(() => jobs.close());
  registries.set(server, jobs);
  return jobs;
}
