import type { Jobs } from '../block/jobs/registry.ts';
import type { QmpServer } from './server.ts';

export const jobsOf = ({ machine }: QmpServer): Jobs => machine.blocks.storage.tasks.jobs;
