import { ignore, rechunk } from '../../block/async.ts';
import { MIB } from '../../block/bytes.ts';
import type { Drive } from '../../block/drive.ts';
import type { BlockGraph } from '../../block/graph.ts';
import { checkIdle } from '../../block/jobs/blockers.ts';
import { unfiltered } from '../../block/jobs/filter.ts';
import type { Job } from '../../block/jobs/job.ts';
import * as catalog from '../../block/manage/catalog.ts';
import type { ExportSource } from '../../block/manage/export.ts';
import * as images from '../../block/manage/images.ts';
import { announceRewrite } from '../../block/overlay/changes.ts';
import { watched } from '../../block/tasks.ts';
import type { Machine } from '../../machine/machine.ts';
import type { ExportRequest, LibraryImage, MediumState } from '../../qapi/generated/types.ts';
import { toBase64 } from '../base64.ts';
import type { Handlers } from '../handlers.ts';
import { findDrive, mediumOf } from '../lookup.ts';

const EXPORT_PIECE_SIZE = MIB;
const MAX_OPEN_EXPORTS = 8;

interface OpenExport {
  pieces: AsyncGenerator<Uint8Array>;
  /** With the error that ended it, if any. */
  close(error?: unknown): Promise<void>;
  job: Job;
}

const openExports = new WeakMap<BlockGraph, Map<number, OpenExport>>();
/** The handles whose jobs were cancelled, until their readers have been told. */
const cancelledExports = new Set<number>();
let lastHandle = 0;

function exportsOf(blocks: BlockGraph): Map<number, OpenExport> {
  if (!openExports.has(blocks)) openExports.set(blocks, new Map());
  return openExports.get(blocks)!;
}

function findExport(blocks: BlockGraph, handle: number): OpenExport {
  const open = exportsOf(blocks).get(handle);
  if (!open && cancelledExports.delete(handle)) throw new Error(`Cancelled: export ${handle}`);
  if (!open) throw new Error(`No export is open with the handle ${handle}`);
  return open;
}

function exportSource(machine: Machine, { device, id, filename, disk }: ExportRequest): ExportSource {
  const drive = device !== undefined || id !== undefined;
  if (drive && filename === undefined && disk === undefined)
    return { medium: unfiltered(mediumOf(findDrive(machine, { device, id }))) };
  if (!drive && disk !== undefined) return { overlay: disk, filename };
  if (!drive && filename !== undefined) return { filename };
  throw new Error("Need a drive ('device' or 'id'), a saved 'disk' or a 'filename'");
}

async function listed(blocks: BlockGraph, name: string): Promise<LibraryImage> {
  return (await catalog.listImages(blocks)).find((image) => image.name === name)!;
}

function mediumState(blocks: BlockGraph, { name, qdev, medium: top }: Drive): MediumState[] {
  if (!top) return [];
  const medium = unfiltered(top);
  const { volume } = catalog.overlayOf(medium) ?? {};
  const state: MediumState = {
    device: name,
    qdev,
    filename: medium.filename,
    saving: catalog.savingOf(blocks, medium),
    changed: Math.min(medium.size, volume?.storedBytes ?? 0),
    unsaved: volume?.durable ? volume.unsavedBytes : 0,
    error: volume?.failure?.message,
    set: medium.set && [...medium.set],
  };
  return [state];
}

export const library: Handlers<'library'> = {
  async '__drivebay_query-storage'(_, { machine }) {
    const { storage, options } = machine.blocks;
    const space = await (await storage.store()).space();
    const { persist, throwaway = false } = options;
    return { ...space, 'memory-only': storage.denial, machine: persist, throwaway, notices: storage.notices };
  },

  '__drivebay_query-media': (_, { machine }) => machine.drives.flatMap((drive) => mediumState(machine.blocks, drive)),
  '__drivebay_probe-image': ({ filename }, { machine }) => images.probeImage(machine.blocks, filename),

  '__drivebay_library-list': async (_, { machine: { blocks } }) => ({
    images: await catalog.listImages(blocks),
    machines: await catalog.listMachines(blocks),
    cache: await catalog.cacheSize(blocks),
  }),

  '__drivebay_library-import': async (args, { machine: { blocks } }) =>
    listed(blocks, await images.importImage(blocks, args.filename, args)),
  '__drivebay_library-create-disk': ({ name, size }, { machine: { blocks } }) =>
    images.createDisk(blocks, name, size).then(() => listed(blocks, name)),
  '__drivebay_library-create-floppy': (args, { machine: { blocks } }) =>
    images.createFloppy(blocks, args).then(() => listed(blocks, args.name)),
  '__drivebay_library-create-disc': (args, { machine: { blocks } }) =>
    images.createDisc(blocks, args).then(() => listed(blocks, args.name)),
  '__drivebay_library-rename': (args, { machine }) => catalog.renameImage(machine.blocks, args.name, args['new-name']),
  '__drivebay_library-delete': ({ name, force = false }, { machine }) =>
    catalog.deleteImage(machine.blocks, name, force),
  '__drivebay_machine-rename': (args, { machine }) =>
    catalog.renameMachine(machine.blocks, args.name, args['new-name']),
  '__drivebay_machine-delete': ({ name }, { machine }) => catalog.deleteMachine(machine.blocks, name),
  '__drivebay_cache-clear': async (_, { machine }) => void (await machine.blocks.storage.dropCache()),

  async '__drivebay_saved-disk-delete'({ disk }, { machine: { blocks } }) {
    await blocks.overlays.change([await catalog.savedOverlay(blocks, disk)], () => undefined);
  },

  async '__drivebay_medium-revert'(args, { machine }) {
    const drive = findDrive(machine, args);
    const medium = mediumOf(drive);
    checkIdle(medium);
    // Below a format such as qcow2, reverting would leave that format's tables in memory wrong.
    const overlay = catalog.overlayOf(medium);
    if (!overlay || (overlay !== medium && medium.driver !== 'raw'))
      throw new Error(`Device '${drive.label}' has no overlay to revert`);
    // Each bitmap has one observer. Any other belongs to an export.
    if (medium.writeObservers.size > medium.bitmaps.length) throw new Error(`Device '${drive.label}' is being copied`);
    await announceRewrite(medium);
    await machine.blocks.overlays.revert(overlay.volume);
  },

  async '__drivebay_export-open'(args, { machine }) {
    const { blocks } = machine;
    const all = exportsOf(blocks);
    if (all.size >= MAX_OPEN_EXPORTS) throw new Error(`${MAX_OPEN_EXPORTS} exports are open already; close one first`);
    const { openExport } = await import('../../block/manage/export.ts');
    const opened = await openExport(blocks, exportSource(machine, args), args.format ?? 'raw');
    const handle = ++lastHandle;
    const task = blocks.storage.tasks.begin({ action: 'export', filename: opened.name, total: opened.size });
    const close = async (error?: unknown): Promise<void> => {
      task.end(error);
      if (all.delete(handle)) await opened.close();
    };
    all.set(handle, {
      pieces: watched(rechunk(opened.stream, EXPORT_PIECE_SIZE), task.progress),
      close,
      job: task.job,
    });
    task.onCancel = () => {
      cancelledExports.add(handle);
      return close();
    };
    task.announce();
    return { handle, name: opened.name, size: opened.size };
  },

  async '__drivebay_export-read'({ handle }, { machine }) {
    const { pieces, close } = findExport(machine.blocks, handle);
    const { done, value } = await pieces.next().catch(async (error: unknown) => {
      await close(error).catch(ignore);
      throw error;
    });
    if (done) await close();
    return { data: done ? '' : toBase64(value) };
  },

  async '__drivebay_export-close'({ handle }, { machine }) {
    const { job } = findExport(machine.blocks, handle);
    await job.cancel(true);
    await job.concluded;
    cancelledExports.delete(handle);
  },

  async '__drivebay_export-file'(args, { machine }) {
    const { exportToFile } = await import('../../block/manage/export.ts');
    await exportToFile(machine.blocks, exportSource(machine, args), args.format ?? 'raw', args.target);
  },

  '__drivebay_query-storage-tasks': (_, { machine }) => machine.blocks.storage.tasks.list(),
  '__drivebay_storage-task-cancel': ({ id }, { machine }) => machine.blocks.storage.tasks.cancel(id),
};
