import { ignore } from '../async.ts';
import type { Range } from '../bitmaps/ranges.ts';
import { isZero, KIB, spans } from '../bytes.ts';
import type { IoStatus } from '../drive/io.ts';
import { BlockError, hasCode } from '../error.ts';
import type { BlockNode } from '../node.ts';
import { claimNode } from './blockers.ts';
import { knownZero, readsAsZero } from './chain.ts';
import { FilterNode, type WriteHook } from './filter.ts';
import type { Job, JobDriver, JobOptions } from './job.ts';
import { Pace } from './pace.ts';
import type { JobType } from './states.ts';
import type { Change, Topology } from './topology.ts';

/** Runs of zeros this long stay holes in a sparse copy. */
const HOLE_SIZE = 64 * KIB;

export type OnError = 'report' | 'ignore' | 'enospc' | 'stop' | 'auto';
export type ErrorAction = 'report' | 'ignore' | 'stop';
export type Operation = 'read' | 'write';

export interface BlockJobOptions extends JobOptions {
  /** Bytes a second. Zero, the default, is no limit. */
  speed?: number;
  filterName?: string;
  onSourceError?: OnError;
  onTargetError?: OnError;
}

/** A failed request, and the end of the copy that it was for. */
class CopyError extends BlockError {
  constructor(
    readonly operation: Operation,
    cause: BlockError,
  ) {
    super(cause.message, cause.code);
  }
}

export async function attempt<T>(operation: Operation, request: () => Promise<T>): Promise<T> {
  try {
    return await request();
  } catch (error) {
    throw error instanceof BlockError && !(error instanceof CopyError) ? new CopyError(operation, error) : error;
  }
}

/**
 * Copies a range, and gives the number of bytes written. A `sparse` copy leaves out zeros that the target has
 * already, which is wrong for a target that may get another backing file.
 */
export async function copyRange(source: BlockNode, target: BlockNode, range: Range, sparse: boolean): Promise<number> {
  const { start } = range;
  const end = Math.min(range.end, source.size);
  const empty = sparse && (await attempt('read', () => knownZero(source, start, end)));
  if (empty && (await attempt('write', () => readsAsZero(target, start, end)))) return 0;
  const data = await attempt('read', () => source.bytes(start, end - start));
  return attempt('write', async () => {
    let written = 0;
    for (const { offset, bytes } of sparse ? spans(start, data, HOLE_SIZE) : [{ offset: start, bytes: data }]) {
      if (sparse && isZero(bytes) && (await readsAsZero(target, offset, offset + bytes.length))) continue;
      await target.write(offset, bytes);
      written += bytes.length;
    }
    return written;
  });
}

/** What the jobs that copy between nodes share: their nodes and filter, a speed limit and an error policy. */
export abstract class BlockJob<Options extends BlockJobOptions = BlockJobOptions> implements JobDriver {
  abstract readonly type: JobType;
  readonly pace: Pace;
  /** Why an error stopped the job, until it is resumed. */
  ioStatus: IoStatus = 'ok';
  onError: (operation: Operation, action: ErrorAction) => void = ignore;

  protected job!: Job;
  /** Run as the job ends, the last first, with its filter gone. */
  protected readonly cleanUps: (() => Promise<void> | void)[] = [];

  readonly #nodes: BlockNode[] = [];
  #filter: FilterNode | undefined;

  constructor(
    protected readonly topology: Topology,
    protected readonly options: Options,
  ) {
    this.pace = new Pace(topology.graph.storage.host, options.speed ?? 0);
  }

  /** Takes its place in the graph and makes the job, for the caller to start. */
  async create(change: Change): Promise<Job> {
    change.undo.push(async () => {
      await this.#tearDown();
      await this.job?.cancel(true);
    });
    await this.setUp(change);
    this.job = this.topology.jobs.create(this, this.options);
    this.topology.workers.set(this.job, this.#nodes);
    return this.job;
  }

  abstract run(): Promise<void>;

  resumed(): void {
    this.ioStatus = 'ok';
  }

  async clean(): Promise<void> {
    if (this.#nodes.length) await this.rewire(() => this.#tearDown());
  }

  protected abstract setUp(change: Change): Promise<void>;

  /** Keeps nodes open, and from other commands, until the job ends. */
  protected claim(nodes: BlockNode[], { shared = false } = {}): void {
    for (const node of nodes) {
      this.#nodes.push(node.retain());
      this.cleanUps.push(() => node.release(), claimNode(node, { type: this.type, shared }));
    }
  }

  /** Puts a filter between a node and its users, other than `spared`. */
  protected async insertFilter(
    change: Change,
    driver: string,
    node: BlockNode,
    { hook, spared, shown }: { hook?: WriteHook; spared?: BlockNode; shown?: boolean } = {},
  ): Promise<void> {
    const { filterName } = this.options;
    const filter = change.borrow(new FilterNode(driver, node, !shown && filterName === undefined, hook));
    await this.topology.quiesce(change, node);
    this.topology.graph.register(filter, filterName);
    this.claim([filter]);
    this.#filter = filter;
    await this.topology.replace(node, filter, spared);
  }

  /** Runs `edit` with every node of the job quiet and its filter gone. */
  protected rewire(edit: () => Promise<void>): Promise<void> {
    return this.topology.change(async (change) => {
      for (const node of this.#nodes) await this.topology.quiesce(change, node);
      await this.#removeFilter();
      await edit();
    });
  }

  /** Applies the error policy. Throws if the job is to fail; otherwise the caller tries again later. */
  protected recover(error: unknown): void {
    if (!(error instanceof CopyError)) throw error;
    const { operation } = error;
    const policy = (operation === 'read' ? this.options.onSourceError : this.options.onTargetError) ?? 'report';
    const nospace = hasCode(error, 'ENOSPC');
    const action = policy === 'enospc' || policy === 'auto' ? (nospace ? 'stop' : 'report') : policy;
    if (!this.job.cancelled) this.onError(operation, action);
    if (action === 'report') throw error;
    if (action === 'ignore') return this.pace.backOff();
    if (this.ioStatus === 'ok') this.ioStatus = nospace ? 'nospace' : 'failed';
    this.job.pauseForUser();
  }

  /** Runs one step of the work under the error policy. False if it has to be repeated. */
  protected async step(work: () => Promise<unknown>): Promise<boolean> {
    try {
      await work();
      return true;
    } catch (error) {
      this.recover(error);
      return false;
    }
  }

  /** Flushes, as often as the error policy says. */
  protected async flush(node: BlockNode): Promise<void> {
    while (!this.job.cancelled && !(await this.step(() => attempt('write', () => node.flush()))))
      await this.pace.rest(this.job);
  }

  async #removeFilter(): Promise<void> {
    const filter = this.#filter;
    this.#filter = undefined;
    if (filter) await this.topology.replace(filter, filter.backing);
  }

  async #tearDown(): Promise<void> {
    await this.#removeFilter();
    this.topology.workers.delete(this.job);
    this.#nodes.length = 0;
    await this.topology.runAll(this.cleanUps.splice(0).toReversed());
  }
}
