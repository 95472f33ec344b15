import { Mutex } from '../async.ts';
import type { Drive } from '../drive.ts';
import { messageOf } from '../error.ts';
import type { BlockGraph } from '../graph.ts';
import type { BlockNode } from '../node.ts';
import { OverlayNode } from '../overlay/node.ts';
import type { Job } from './job.ts';
import type { Jobs } from './registry.ts';

type Step = () => Promise<unknown> | unknown;

/** Edits that take effect together or not at all. Each edit is made at once, and says how it is undone. */
export class Change {
  /** Run, the last first, if a later edit fails. */
  readonly undo: Step[] = [];
  /** Run once every edit is made. */
  readonly commit: Step[] = [];
  /** Run after either. */
  readonly finish: Step[] = [];

  /** Takes over a reference until the change is over. */
  borrow<N extends BlockNode>(node: N): N {
    this.finish.push(() => node.release());
    return node;
  }
}

/** Rewires the nodes of a machine under its drives and its jobs. */
export class Topology {
  /** The nodes that each block job reads or writes. */
  readonly workers = new Map<Job, readonly BlockNode[]>();

  readonly #turns = new Mutex();

  constructor(
    readonly graph: BlockGraph,
    readonly drives: readonly Drive[],
    readonly jobs: Jobs,
  ) {}

  /** Changes run one at a time. */
  change(edit: (change: Change) => Promise<void>): Promise<void> {
    return this.#turns.run(async () => {
      const change = new Change();
      try {
        await edit(change);
        await this.runAll(change.commit);
      } catch (error) {
        await this.runAll(change.undo.toReversed());
        throw error;
      } finally {
        await this.runAll(change.finish);
      }
    });
  }

  /** Waits until no drive and no job has a request under way that could reach the node, and keeps it so. */
  async quiesce(change: Change, node: BlockNode): Promise<void> {
    for (const [job, nodes] of this.workers)
      if (nodes.some((top) => top.descendants().has(node))) change.finish.push(await job.hold());
    await this.holdDrives(change, node);
  }

  /** The same for the guest's requests alone. */
  async holdDrives(change: Change, node: BlockNode): Promise<void> {
    for (const { io } of this.drives) if (io.medium?.descendants().has(node)) change.finish.push(await io.hold());
  }

  drivesOf(node: BlockNode): Drive[] {
    return this.drives.filter(({ medium }) => medium === node);
  }

  /** The nodes that rest on this one, those under overlays of writes included. */
  parentsOf(node: BlockNode): BlockNode[] {
    const named = this.graph.nodes().flatMap((each) => (each instanceof OverlayNode ? [each, each.source] : [each]));
    return named.filter(({ file, backing }) => file === node || backing === node);
  }

  /** Points the users of a quiesced node at another, except for that other, `spared`, and what lies below them. */
  async replace(old: BlockNode, node: BlockNode, spared = node): Promise<void> {
    const below = new Set([...node.descendants(), ...spared.descendants()]);
    const references = node.references;
    for (const { io } of this.drivesOf(old)) io.swapMedium(node.retain());
    for (const parent of this.parentsOf(old).filter((each) => !below.has(each))) {
      for (const link of ['file', 'backing'] as const) if (parent[link] === old) parent[link] = node.retain();
    }
    for (let moved = node.references - references; moved; moved--) await old.release();
  }

  /** The outcome is settled by now, so a step that fails must not keep the others from running. */
  async runAll(steps: Step[]): Promise<void> {
    for (const step of steps) {
      try {
        await step();
      } catch (error) {
        this.graph.storage.host.warn(messageOf(error));
      }
    }
  }
}
