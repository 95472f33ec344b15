// Which nodes the block jobs are working on. No other command may move, resize or rewrite those.
import { BlockError } from '../error.ts';
import type { BlockNode } from '../node.ts';
import type { JobType } from './states.ts';

interface Claim {
  type: JobType;
  /** The job only reads the node, so another that does the same may join it. */
  shared: boolean;
}

const claims = new WeakMap<BlockNode, Set<Claim>>();

/** Returns the function that gives the node up. */
export function claimNode(node: BlockNode, claim: Claim): () => void {
  const all = claims.get(node) ?? new Set();
  claims.set(node, all.add(claim));
  return () => all.delete(claim);
}

export function checkIdle(node: BlockNode | undefined, { shared = false } = {}): void {
  const claim = node && [...(claims.get(node) ?? [])].find((other) => !(shared && other.shared));
  if (!claim) return;
  throw new BlockError(`Node '${node.name}' is busy: block device is in use by block job: ${claim.type}`, 'EBUSY');
}
