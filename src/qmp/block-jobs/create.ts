import { using } from '../../block/async.ts';
import { checkIdle } from '../../block/jobs/blockers.ts';
import { createFile, openFile, qcow2Formatter } from '../../block/jobs/targets.ts';
import type { BlockNode } from '../../block/node.ts';
import type { BlockdevCreateOptions, BlockdevCreateOptionsQcow2, BlockdevRef } from '../../qapi/generated/types.ts';
import type { Site } from './site.ts';

/** Gives a new reference. */
async function fileOf(site: Site, file: BlockdevRef): Promise<BlockNode> {
  if (typeof file === 'string') return site.find(file).retain();
  return file.driver === 'file' ? openFile(site.graph, file.filename, false) : site.graph.open({ ...file });
}

async function createQcow2(site: Site, options: BlockdevCreateOptionsQcow2): Promise<void> {
  const { file, size, 'backing-file': filename, 'backing-fmt': format } = options;
  if (format && filename === undefined) throw new Error('Backing format cannot be used without backing file');
  if (filename !== undefined && (options.preallocation ?? 'off') !== 'off')
    throw new Error('Backing file and preallocation cannot be used at the same time');
  const write = qcow2Formatter({
    size,
    backing: filename === undefined ? undefined : { filename, format },
    version: options.version === 'v2' ? 2 : 3,
    clusterSize: options['cluster-size'],
    refcountBits: options['refcount-bits'],
    lazyRefcounts: options['lazy-refcounts'],
    compression: options['compression-type'],
  });
  await using(await fileOf(site, file), async (node) => {
    checkIdle(node);
    if (site.drivesOf(node).length || site.parentsOf(node).length) throw new Error(`Node '${node.name}' is in use`);
    await write(node);
  });
}

function creatorOf(site: Site, options: BlockdevCreateOptions): () => Promise<void> {
  if (options.driver === 'file') return () => createFile(site.graph, options.filename, options.size);
  if (options.driver === 'qcow2') return () => createQcow2(site, options);
  throw new Error('Driver does not support blockdev-create');
}

export function blockdevCreate(site: Site, id: string, options: BlockdevCreateOptions): void {
  const create = creatorOf(site, options);
  const job = site.jobs.create(
    {
      type: 'create',
      async run({ progress }) {
        progress.total = 1;
        await create().finally(() => (progress.current = 1));
      },
    },
    { id, autoDismiss: false },
  );
  job.start();
}
