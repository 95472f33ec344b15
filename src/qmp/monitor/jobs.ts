/** The monitor's commands for block jobs. */
import type { BlockJobInfo } from '../../qapi/generated/types.ts';
import { type CommandTable, drive, filename, flag, forward, optional, size, word } from './command.ts';

const job = { device: drive };
const copy = { existing: flag('n'), full: flag('f'), device: drive, target: filename, format: optional(word()) };

const modeOf = (existing: boolean | undefined): 'existing' | undefined => (existing ? 'existing' : undefined);

const copyArguments = <Args extends { existing?: boolean; full?: boolean }>({ existing, full, ...rest }: Args) =>
  ({ ...rest, mode: modeOf(existing), sync: full ? 'full' : 'top' }) as const;

export const JOB_COMMANDS: CommandTable = {
  drive_backup: forward(
    'drive-backup',
    'copies a drive as it is now; -n uses a file that exists, -f copies backing files too',
    copy,
    copyArguments,
  ),
  drive_mirror: forward(
    'drive-mirror',
    'keeps a copy of a drive up to date; flags as for drive_backup',
    copy,
    copyArguments,
  ),
  block_stream: forward('block-stream', "copies backing files' data into a drive's image", {
    device: drive,
    speed: optional(size),
    base: optional(filename),
  }),
  snapshot_blkdev: forward(
    'blockdev-snapshot-sync',
    "sends a drive's further writes to a new overlay; -n uses a file that exists",
    { existing: flag('n'), device: drive, file: filename, format: optional(word()) },
    ({ existing, file, ...rest }) => ({ ...rest, 'snapshot-file': file, mode: modeOf(existing) }),
  ),
  block_job_set_speed: forward('block-job-set-speed', "limits a job's speed", { ...job, speed: size }),
  block_job_cancel: forward('block-job-cancel', 'cancels a job; -f even a paused one', { force: flag('f'), ...job }),
  block_job_complete: forward('block-job-complete', 'finishes a job that is ready', job),
  block_job_pause: forward('block-job-pause', 'pauses a job', job),
  block_job_resume: forward('block-job-resume', 'resumes a job', job),
};

export function describeJobs(jobs: BlockJobInfo[]): string[] {
  const lines = jobs.map(({ type, device, offset, len, speed }) => {
    const title = type === 'stream' ? 'Streaming' : `Type ${type},`;
    return `${title} device ${device}: Completed ${offset} of ${len} bytes, speed limit ${speed} bytes/s`;
  });
  return lines.length ? lines : ['No active jobs'];
}
