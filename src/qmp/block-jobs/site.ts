import { BlockJob, type BlockJobOptions } from '../../block/jobs/block-job.ts';
import type { Job, JobEvent } from '../../block/jobs/job.ts';
import { checkSpeed } from '../../block/jobs/pace.ts';
import { type Change, Topology } from '../../block/jobs/topology.ts';
import type { BlockNode } from '../../block/node.ts';
import type { BlockdevOnError } from '../../qapi/generated/types.ts';
import { jobsOf } from '../jobs.ts';
import { findNode } from '../lookup.ts';
import type { QmpServer } from '../server.ts';

/** The members that the commands which start a block job have in common. */
interface JobArguments {
  'job-id'?: string;
  speed?: number;
  'filter-node-name'?: string;
  'on-error'?: BlockdevOnError;
  'on-source-error'?: BlockdevOnError;
  'on-target-error'?: BlockdevOnError;
  'auto-finalize'?: boolean;
  'auto-dismiss'?: boolean;
}

const sites = new WeakMap<QmpServer, Site>();

/** What the commands about block jobs work on: one machine's nodes, drives and jobs. */
export class Site extends Topology {
  static of(server: QmpServer): Site {
    if (!sites.has(server)) sites.set(server, new Site(server));
    return sites.get(server)!;
  }

  private constructor(readonly server: QmpServer) {
    super(server.machine.blocks, server.machine.drives, jobsOf(server));
    this.jobs.listeners.add((job, event) => this.#announce(job, event));
  }

  /** By a drive's name or a node-name. */
  find(name: string): BlockNode {
    return findNode(this.server.machine, name, name);
  }

  findNamed(name: string): BlockNode {
    return findNode(this.server.machine, '', name);
  }

  findRoot(name: string): BlockNode {
    const node = this.find(name);
    if (this.parentsOf(node).length) throw new Error('Need a root block node');
    return node;
  }

  /** Checks all that can be checked before a job's target is made, since making it may empty a file. */
  jobOptions(args: JobArguments, node: BlockNode): BlockJobOptions {
    const id = args['job-id'] ?? this.drivesOf(node)[0]?.name ?? '';
    const filterName = args['filter-node-name'];
    this.jobs.checkId(id);
    if (filterName !== undefined) this.graph.checkName(filterName);
    const { speed = 0 } = args;
    // QEMU has made the job by the time that it refuses the speed, and clients see that.
    if (speed < 0)
      for (const status of ['created', 'null'] as const) this.server.emit('JOB_STATUS_CHANGE', { id, status });
    return {
      id,
      filterName,
      speed: checkSpeed(speed),
      onSourceError: args['on-source-error'] ?? args['on-error'],
      onTargetError: args['on-target-error'] ?? args['on-error'],
      autoFinalize: args['auto-finalize'],
      autoDismiss: args['auto-dismiss'],
    };
  }

  async create(change: Change, driver: BlockJob): Promise<Job> {
    const job = await driver.create(change);
    driver.onError = (operation, action) => this.server.emit('BLOCK_JOB_ERROR', { device: job.id, operation, action });
    return job;
  }

  /** Sets a job up, and starts it once the graph is in use again. */
  start<Args>(
    args: Args,
    prepare: (site: Site, args: Args, change: Change) => Promise<BlockJob> | BlockJob,
  ): Promise<void> {
    return this.change(async (change) => {
      const job = await this.create(change, await prepare(this, args, change));
      change.finish.push(() => job.start());
    });
  }

  #announce({ id, driver, progress, error }: Job, event: JobEvent): void {
    if (!(driver instanceof BlockJob)) return;
    const { server } = this;
    const { type, pace } = driver;
    const state = { type, device: id, len: progress.total, offset: progress.current, speed: pace.speed };
    if (event === 'ready') server.emit('BLOCK_JOB_READY', state);
    if (event === 'pending') server.emit('BLOCK_JOB_PENDING', { type, id });
    if (event === 'cancelled') server.emit('BLOCK_JOB_CANCELLED', state);
    if (event === 'completed') server.emit('BLOCK_JOB_COMPLETED', { ...state, error });
  }
}

/** Refuses a node that cannot take a copy of `source`. */
export function checkTarget(site: Site, source: BlockNode, target: BlockNode): void {
  if (source === target) throw new Error('Source and target cannot be the same');
  if (source.descendants().has(target)) throw new Error(`Node '${target.name}' is a part of the source`);
  if (site.drivesOf(target).length) throw new Error(`Node '${target.name}' is in use by a drive`);
  if (target.readOnly) throw new Error('Block node is read-only');
  if (source.size !== target.size) throw new Error('Source and target image have different sizes');
}
