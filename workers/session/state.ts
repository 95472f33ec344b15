// The option `state`, loaded only for a machine that has it.
import { orElse } from '../../src/block/async.ts';
import type { MachineConfig } from '../../src/machine/config.ts';
import type { MachineHost } from '../../src/machine/host.ts';
import { Machine } from '../../src/machine/machine.ts';
import { streamCodec } from '../../src/machine/snapshot/codec.ts';
import { memoryOfState, startFromState, withStateFile } from '../../src/machine/snapshot/start.ts';

/** Like `Machine.create`. Unless the configuration gives the size of RAM, the state does. */
export async function createFromState(
  filename: string,
  config: MachineConfig,
  host: MachineHost,
  codec = streamCodec,
): Promise<Machine> {
  const { blocks } = host;
  const memory = await orElse(
    async () => config.memory ?? withStateFile(blocks, filename, (file) => memoryOfState(file, codec)),
    () => blocks.close(),
  );
  const machine = await Machine.create({ ...config, memory }, host);
  const started = await orElse(
    () => withStateFile(blocks, filename, (file) => startFromState(machine, file, codec)),
    () => machine.close(),
  );
  if (!started)
    host.log(`the machine boots from its saved disks, since the state '${filename}' would undo their writes`);
  return machine;
}
