// The commands that lengthen or shorten a chain of backing files.
import type { BlockJob } from '../../block/jobs/block-job.ts';
import { checkIdle } from '../../block/jobs/blockers.ts';
import { chainOf, makeReadOnly, recordBacking, referenceTo, setBacking } from '../../block/jobs/chain.ts';
import { Commit } from '../../block/jobs/commit.ts';
import { inheritMedium } from '../../block/jobs/filter.ts';
import { Mirror } from '../../block/jobs/mirror.ts';
import { Stream } from '../../block/jobs/stream.ts';
import { openTarget } from '../../block/jobs/targets.ts';
import type { Change } from '../../block/jobs/topology.ts';
import type { BlockNode } from '../../block/node.ts';
import type { BlockdevSnapshot, BlockdevSnapshotSync } from '../../qapi/generated/types.ts';
import type { Arguments } from '../handlers.ts';
import { findNode } from '../lookup.ts';
import type { Site } from './site.ts';

function checkExclusive<Args>(args: Args, ...names: (keyof Args & string)[]): void {
  const [first, second] = names.filter((name) => args[name] !== undefined);
  if (second) throw new Error(`'${first}' and '${second}' cannot be specified at the same time`);
}

/** The image of a chain with this node-name or, failing that, this filename. Undefined if neither is given. */
function pick(site: Site, chain: BlockNode[], name?: string, filename?: string): BlockNode | undefined {
  if (name === undefined && filename === undefined) return undefined;
  const { sources } = site.graph;
  const hasFilename = (node: BlockNode, index: number): boolean =>
    node.filename === filename ||
    chain[index - 1]?.backingReference?.filename === filename ||
    (!node.filename.startsWith('json:') && sources.absolute(node.filename) === sources.absolute(filename!));
  const found = name === undefined ? chain.find(hasFilename) : site.findNamed(name);
  if (!found || !chain.includes(found)) throw new Error(`Can't find '${name ?? filename}' in the backing chain`);
  return found;
}

export function blockStream(site: Site, args: Arguments<'block-stream'>): Stream {
  checkExclusive(args, 'base', 'base-node', 'bottom');
  const top = site.find(args.device);
  const chain = chainOf(top);
  const bottom = pick(site, chain, args.bottom);
  const base = bottom ? bottom.backing : pick(site, chain, args['base-node'], args.base);
  const backingName = args['backing-file'];
  if (base === top) throw new Error(`Node '${top.name}' is not a backing image of '${args.device}'`);
  for (const node of chainOf(top, base)) checkIdle(node);
  if (!base && backingName !== undefined) throw new Error('backing file specified, but streaming the entire chain');
  return new Stream(site, { ...site.jobOptions(args, top), top, base, backingName });
}

export function blockCommit(site: Site, args: Arguments<'block-commit'>): BlockJob {
  const root = site.findRoot(args.device);
  checkExclusive(args, 'top-node', 'top');
  checkExclusive(args, 'base-node', 'base');
  const top = pick(site, chainOf(root), args['top-node'], args.top) ?? root;
  const base = pick(site, chainOf(top), args['base-node'], args.base) ?? chainOf(top).at(-1)!;
  const backingName = args['backing-file'];
  for (const node of [root, ...chainOf(top, base), base]) checkIdle(node);
  if (top === base) throw new Error('cannot commit an image into itself');
  if (site.drivesOf(base).length) throw new Error(`Node '${base.name}' is in use by a drive`);
  const options = site.jobOptions(args, root);
  if (top !== root && !site.drivesOf(top).length) return new Commit(site, { ...options, root, top, base, backingName });
  if (backingName !== undefined) throw new Error("'backing-file' specified, but 'top' is the active layer");
  return new Mirror(site, { ...options, source: top, target: base, sync: 'commit' });
}

export async function changeBackingFile(site: Site, args: Arguments<'change-backing-file'>): Promise<void> {
  const root = site.findRoot(args.device);
  const image = pick(site, chainOf(root), args['image-node-name'])!;
  if (!image.backing) throw new Error('not allowing backing file change on an image without a backing file');
  checkIdle(root);
  await recordBacking(site.graph, image, referenceTo(site.graph, image.filename, image.backing, args['backing-file']));
}

async function readyToCover(site: Site, change: Change, node: BlockNode): Promise<void> {
  await site.quiesce(change, node);
  checkIdle(node);
  const above = site.parentsOf(node).find(({ backing }) => backing === node);
  if (above) throw new Error(`Node '${node.name}' is busy: node is used as backing hd of '${above.name}'`);
}

/** Puts an overlay between a node and its users. */
async function cover(site: Site, change: Change, node: BlockNode, overlay: BlockNode): Promise<void> {
  if (site.drivesOf(overlay).length || site.parentsOf(overlay).length) throw new Error('The overlay is already in use');
  if (overlay.backing) throw new Error('The overlay already has a backing image');
  if (overlay.driver !== 'qcow2') throw new Error('The overlay does not support backing images');
  if (overlay.descendants().has(node)) throw new Error(`Node '${node.name}' is a part of the overlay`);
  if (overlay.readOnly && !node.readOnly && site.drivesOf(node).length) throw new Error('Block node is read-only');
  await node.flush();
  await setBacking(overlay, change.borrow(node.retain()));
  inheritMedium(overlay, node);
  await site.replace(node, overlay);
  change.undo.push(async () => {
    await setBacking(overlay, undefined);
    await site.replace(overlay, node);
  });
  change.commit.push(() => makeReadOnly(node));
}

export async function blockdevSnapshot(site: Site, change: Change, args: BlockdevSnapshot): Promise<void> {
  const node = site.find(args.node);
  await readyToCover(site, change, node);
  await cover(site, change, node, site.find(args.overlay));
}

export async function blockdevSnapshotSync(site: Site, change: Change, args: BlockdevSnapshotSync): Promise<void> {
  const { device, 'node-name': name, 'snapshot-node-name': nodeName, format = 'qcow2' } = args;
  const node = findNode(site.server.machine, device, name);
  await readyToCover(site, change, node);
  if (name !== undefined && nodeName === undefined) throw new Error('New overlay node-name missing');
  const overlay = await openTarget(site.graph, {
    filename: args['snapshot-file'],
    format,
    nodeName,
    like: node,
    create: args.mode === 'existing' ? undefined : { size: node.size, backing: node },
    backing: null,
  });
  change.borrow(overlay);
  if (node.readOnly) await makeReadOnly(overlay);
  await cover(site, change, node, overlay);
}
