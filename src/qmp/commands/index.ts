import type { CommandGroups } from '../../qapi/generated/types.ts';
import type { Handlers } from '../handlers.ts';
import { block } from './block.ts';
import { blockdev } from './blockdev.ts';
import { control } from './control.ts';
import { input } from './input.ts';
import { machine } from './machine.ts';
import { media } from './media.ts';
import { runState } from './run-state.ts';
import { trace } from './trace.ts';

/**
 * The handlers of each schema file; without one this does not compile. A group that a page seldom needs is a
 * function that loads it.
 */
export const GROUPS: { [Group in keyof CommandGroups]: Handlers<Group> | (() => Promise<Handlers<Group>>) } = {
  block,
  blockdev,
  control,
  input,
  machine,
  media,
  'run-state': runState,
  trace,
  'block-job': async () => (await import('./block-job.ts')).blockJob,
  chardev: async () => (await import('./chardev.ts')).chardev,
  debug: async () => (await import('./debug.ts')).debug,
  files: async () => (await import('./files.ts')).files,
  inspector: async () => (await import('./inspector.ts')).inspector,
  introspect: async () => (await import('./introspect.ts')).introspect,
  job: async () => (await import('./job.ts')).job,
  library: async () => (await import('./library.ts')).library,
  migration: async () => (await import('./migration.ts')).migration,
  monitor: async () => (await import('./monitor.ts')).monitor,
  qom: async () => (await import('./qom.ts')).qom,
  snapshot: async () => (await import('./snapshot.ts')).snapshot,
  transaction: async () => (await import('./transaction.ts')).transaction,
};
