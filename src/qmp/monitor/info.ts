/** The topics of `info`. */
import type { Machine } from '../../machine/machine.ts';
import type { CommandName } from '../../qapi/generated/types.ts';
import type { Returns } from '../handlers.ts';
import { describeStats, infoBlock } from './block.ts';
import { describePciDevice, infoIrq, infoPic } from './buses.ts';
import { type Command, command, type CommandTable, drive, flag, optional, word } from './command.ts';
import { describeJobs } from './jobs.ts';
import { infoMem, infoTlb } from './paging.ts';
import { infoRegisters } from './registers.ts';
import { SNAPSHOT_INFO } from './snapshots.ts';

/** Puts the result of a QMP query into words. */
const query = <C extends CommandName>(name: C, help: string, show: (result: Returns<C>) => string[]): Command =>
  command(help, {}, async (_, { server }) => show(await server.execute(name)));

/** For what QMP does not tell. */
const inspect = (help: string, show: (machine: Machine) => string[]): Command =>
  command(help, {}, (_, { server }) => show(server.machine));

export const INFO: CommandTable = {
  ...SNAPSHOT_INFO,
  status: query('query-status', 'whether the guest runs', ({ running, status }) => [
    `VM status: ${running ? 'running' : 'paused'}${running || status === 'paused' ? '' : ` (${status})`}`,
  ]),
  version: query('query-version', 'the version', ({ qemu, package: name }) => [
    `${qemu.major}.${qemu.minor}.${qemu.micro} ${name}`,
  ]),
  name: query('query-name', "the machine's name", ({ name }) => (name === undefined ? [] : [name])),
  uuid: query('query-uuid', "the machine's UUID", ({ UUID }) => [UUID]),
  kvm: query('query-kvm', 'whether KVM is in use', ({ enabled }) => [
    `kvm support: ${enabled ? 'enabled' : 'disabled'}`,
  ]),
  cpus: query('query-cpus-fast', 'the CPUs', (cpus) =>
    cpus.map((cpu) => `* CPU #${cpu['cpu-index']}: thread_id=${cpu['thread-id']}`),
  ),
  memory_size_summary: query('query-memory-size-summary', 'the size of RAM', (memory) => [
    `base memory: ${memory['base-memory']}`,
    `plugged memory: ${memory['plugged-memory']}`,
  ]),
  balloon: query('query-balloon', 'the memory balloon', ({ actual }) => [`balloon: actual=${actual / 2 ** 20}`]),
  mice: query('query-mice', 'the pointing devices', (mice) =>
    mice.map(({ index, name }) => `* Mouse #${index}: ${name}`),
  ),
  chardev: query('query-chardev', 'the chardevs', (chardevs) =>
    chardevs.map(({ label, filename }) => `${label}: filename=${filename}`),
  ),
  jit: query('x-query-jit', "the translator's counters", (report) =>
    report['human-readable-text'].trimEnd().split('\n'),
  ),
  pci: query('query-pci', 'the PCI functions', (buses) =>
    buses.flatMap(({ devices }) => devices.flatMap(describePciDevice)),
  ),
  'block-jobs': query('query-block-jobs', 'the block jobs', describeJobs),
  blockstats: query('query-blockstats', "the drives' counters", (drives) => drives.map(describeStats)),

  block: command(
    'the drives, or one; -n shows nodes instead, -v adds their images',
    { nodes: flag('n'), verbose: flag('v'), device: optional(drive) },
    (args, { server }) => infoBlock(server, args),
  ),

  'trace-events': command('the trace events, and which are logged', { name: optional(word()) }, async (args, shell) => {
    const events = await shell.server.execute('trace-event-get-state', { name: args.name ?? '*' });
    return events.map(({ name, state }) => `${name} : state ${Number(state === 'enabled')}`);
  }),

  registers: command("the CPU's registers", { all: flag('a') }, (_, { server }) =>
    infoRegisters(server.machine.cpu.registers()),
  ),
  mem: inspect('the ranges of linear addresses that are mapped', infoMem),
  tlb: inspect('every mapped page, with the bits of its entry', infoTlb),
  pic: inspect('the interrupt controllers', infoPic),
  irq: inspect('how often each IRQ has risen', infoIrq),
};
