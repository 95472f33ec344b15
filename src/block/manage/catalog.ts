// What the store holds, and changes that touch both images and saved machines.
import { BlockError } from '../error.ts';
import { LIBRARY_PREFIX, MEMBER_MARK } from '../filename.ts';
import type { BlockGraph } from '../graph.ts';
import type { BlockNode, MediumKind } from '../node.ts';
import { OverlayNode } from '../overlay/node.ts';
import { isPartOf } from '../store/library.ts';
import { snapshotPrefix } from '../store/snapshot-names.ts';
import { type OverlayRecord, storedSize, type VolumeRecord } from '../store/store.ts';
import { VolumeNode } from '../store/volume-node.ts';

export interface ListedImage {
  name: string;
  filename: string;
  medium?: MediumKind;
  size: number;
  used: number;
  modified: number;
}

export interface ListedMachine {
  name: string;
  used: number;
  modified: number;
  disks: { id: string; name: string; source: string; drive?: string; size: number; used: number; modified: number }[];
}

const totalSize = (records: readonly VolumeRecord[]): number =>
  records.reduce((sum, record) => sum + storedSize(record), 0);

const recordsOf = async (graph: BlockGraph): Promise<VolumeRecord[]> => (await graph.storage.store()).list();

/** The saved overlays, the latest first. */
export async function savedOverlays(graph: BlockGraph): Promise<OverlayRecord[]> {
  return (await recordsOf(graph)).filter((record) => record.kind === 'overlay').sort((a, b) => b.modified - a.modified);
}

export async function savedOverlay(graph: BlockGraph, id: string): Promise<OverlayRecord> {
  const record = (await savedOverlays(graph)).find((overlay) => overlay.id === id);
  if (!record) throw new BlockError(`No saved machine has a disk with the id '${id}'`, 'ENOENT');
  return record;
}

function byMachine(records: readonly OverlayRecord[]): [string, OverlayRecord[]][] {
  const names = new Set(records.map(({ machine }) => machine));
  return [...names].map((name) => [name, records.filter(({ machine }) => machine === name)]);
}

export async function listImages(graph: BlockGraph): Promise<ListedImage[]> {
  const all = await graph.sources.library.list();
  return all
    .filter((image) => !all.some(({ name }) => isPartOf(image, name)))
    .map((image) => {
      const { name, medium, size, modified } = image;
      const used = totalSize([image, ...all.filter((part) => isPartOf(part, name))]);
      return { name, filename: LIBRARY_PREFIX + name, medium, size, used, modified };
    });
}

export async function listMachines(graph: BlockGraph): Promise<ListedMachine[]> {
  return byMachine(await savedOverlays(graph)).map(([machine, records]) => ({
    name: machine,
    used: totalSize(records),
    modified: records[0].modified,
    disks: records.map((record) => {
      const { id, name, source, drive, size, modified } = record;
      return { id, name, source, drive: drive || undefined, size, used: storedSize(record), modified };
    }),
  }));
}

export const cacheSize = async (graph: BlockGraph): Promise<number> =>
  totalSize((await recordsOf(graph)).filter(({ kind }) => kind === 'cache'));

/** The overlays over a library image, or over a member of it. */
async function overlaysOver(graph: BlockGraph, name: string): Promise<OverlayRecord[]> {
  const filename = LIBRARY_PREFIX + name;
  return (await savedOverlays(graph)).filter(
    ({ source }) => source === filename || source.startsWith(filename + MEMBER_MARK),
  );
}

/** Saved writes follow the image to its new name. */
export function renameImage(graph: BlockGraph, name: string, newName: string): Promise<void> {
  return graph.sources.library.rename(name, newName, async () =>
    graph.overlays.change(await overlaysOver(graph, name), (record) => {
      const renamed = newName + record.source.slice(LIBRARY_PREFIX.length + name.length);
      return { ...record, name: renamed, source: LIBRARY_PREFIX + renamed };
    }),
  );
}

export function deleteImage(graph: BlockGraph, name: string, force: boolean): Promise<void> {
  return graph.sources.library.remove(name, async () => {
    const overlays = await overlaysOver(graph, name);
    if (overlays.length && !force) {
      throw new BlockError(
        `The machine '${overlays[0].machine}' has saved writes to '${name}'; force deletes them too`,
        'EBUSY',
      );
    }
    await graph.overlays.change(overlays, () => undefined);
  });
}

async function machineOverlays(graph: BlockGraph, name: string): Promise<OverlayRecord[]> {
  const records = (await savedOverlays(graph)).filter(({ machine }) => machine === name);
  if (!records.length) throw new BlockError(`There is no saved machine named '${name}'`, 'ENOENT');
  return records;
}

async function snapshotNames(graph: BlockGraph, machine: string): Promise<string[]> {
  const names = (await graph.sources.library.list()).map(({ name }) => name);
  return names.filter((name) => name.startsWith(snapshotPrefix(machine)));
}

/** Its snapshots go with it. */
export async function deleteMachine(graph: BlockGraph, name: string): Promise<void> {
  await graph.overlays.change(await machineOverlays(graph, name), () => undefined);
  for (const snapshot of await snapshotNames(graph, name)) await deleteImage(graph, snapshot, true);
}

export async function renameMachine(graph: BlockGraph, name: string, newName: string): Promise<void> {
  if (!newName) throw new BlockError('A saved machine needs a name');
  if ((await savedOverlays(graph)).some(({ machine }) => machine === newName)) {
    throw new BlockError(`There already is a saved machine named '${newName}'`);
  }
  await graph.overlays.change(await machineOverlays(graph, name), (record) => ({ ...record, machine: newName }));
  for (const snapshot of await snapshotNames(graph, name))
    await renameImage(graph, snapshot, snapshotPrefix(newName) + snapshot.slice(snapshotPrefix(name).length));
}

/** The overlay that takes a medium's writes, if they do not go to its file. */
export function overlayOf(medium: BlockNode): OverlayNode | undefined {
  return medium instanceof OverlayNode ? medium : medium.file && overlayOf(medium.file);
}

/** Where a medium's writes go. */
export function savingOf(graph: BlockGraph, medium: BlockNode): 'read-only' | 'saved' | 'temporary' | 'in-place' {
  if (medium.readOnly) return 'read-only';
  const overlay = overlayOf(medium);
  if (overlay) return overlay.volume.durable && !graph.storage.denial ? 'saved' : 'temporary';
  return medium.file instanceof VolumeNode && !medium.file.volume.durable ? 'temporary' : 'in-place';
}
