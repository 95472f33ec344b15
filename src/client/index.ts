// The public API in a browser. src/node/index.ts exports the same names.
import type { Machine, MachineOptions } from './api.ts';

export type * from './api.ts';
export type * from '../qapi/generated/types.ts';
export { type QmpClient, QmpError } from '../qapi/generated/client.ts';
export { connectFrame } from './frame-transport.ts';

/** Builds a machine and, unless `paused`, starts it. Rejects with a message that names the option or file at fault. */
export async function createMachine(options: MachineOptions = {}): Promise<Machine> {
  return (await import('./browser/start.ts')).startInWorker(options);
}
