// The entry of dist/node.js: the API of src/client/index.ts, with the machine in this thread.
import './engine.ts';
import { MachineSession } from '../../workers/session/session.ts';
import type { Machine, MachineOptions } from '../client/api.ts';
import { MachineClient } from '../client/machine.ts';
import { toSetup } from '../client/setup.ts';
import { nodeSystem } from './chardev/system.ts';
import { createBlockHost } from './files/index.ts';
import { firmwareLoader } from './firmware.ts';
import { createScheduler } from './host.ts';

export { connectFrame } from '../client/frame-transport.ts';
export { QmpError } from '../qapi/generated/client.ts';

export async function createMachine(options: MachineOptions = {}): Promise<Machine> {
  const setup = toSetup(options);
  const session = new MachineSession({
    ...createScheduler(),
    system: nodeSystem,
    blockHost: (isolated) => createBlockHost({ isolated }),
    firmware: firmwareLoader(),
    log: (message) => console.error(`drivebay: ${message}`),
  });
  return MachineClient.start({ link: session, dispose: () => session.quit() }, setup, options);
}
