// From a parsed command line to a machine with its consoles and monitors.
import { openSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { BlockGraph } from '../../block/graph.ts';
import type { Chardev, Chardevs } from '../../machine/chardevs.ts';
import { inContext } from '../../machine/config.ts';
import type { MachineHost } from '../../machine/host.ts';
import { Machine } from '../../machine/machine.ts';
import { QmpServer } from '../../qmp/server.ts';
import { ChardevOpener, nodeSystem } from '../chardev/index.ts';
import { createBlockHost } from '../files/index.ts';
import { findFirmware, firmwareLoader } from '../firmware.ts';
import { createScheduler } from '../host.ts';
import { restoreAtLaunch } from '../migration-launch.ts';
import { serveQtest } from '../qtest.ts';
import type { Invocation } from './invocation.ts';

export interface Surroundings {
  chardevs: Chardevs;
  log(message: string): void;
  /** Ctrl-A X. */
  quit(): void;
}

interface Streams {
  monitors: Chardev[];
  qtest?: Chardev;
  gdb?: Chardev;
}

function openQtestLog(path: string | undefined): ((line: string) => void) | undefined {
  if (path === 'none') return undefined;
  if (path === undefined) return (line) => void process.stderr.write(line);
  const file = openSync(path, 'w');
  return (line) => void writeSync(file, line);
}

function writePidFile(path: string): void {
  writeFileSync(path, `${process.pid}\n`);
  process.on('exit', () => rmSync(path, { force: true }));
}

/** Opens the streams in QEMU's order, since a server with wait=on holds up those after it. */
async function openStreams(invocation: Invocation, opener: ChardevOpener): Promise<Streams> {
  const { config } = invocation;
  const open = (flag: string, id: string, spec: string): Promise<Chardev> =>
    inContext(`-${flag} ${spec}`, () => opener.fromSpec(id, spec));
  for (const options of invocation.chardevs)
    await inContext(`-chardev ${options.backend}`, () => opener.fromOptions(options));
  const monitors = [];
  for (const [index, { spec, mode }] of (invocation.monitors ?? []).entries()) {
    monitors.push(await open(mode === 'control' ? 'qmp' : 'monitor', `compat_monitor${index}`, spec));
  }
  const qtest = invocation.qtest === undefined ? undefined : await open('qtest', 'qtest', invocation.qtest);
  config.serial = [];
  for (const [index, spec] of (invocation.serial ?? []).entries()) {
    config.serial.push(spec === 'none' ? undefined : (await open('serial', `serial${index}`, spec)).id);
  }
  for (const spec of invocation.debugcon) {
    config.devices.push({ driver: 'isa-debugcon', chardev: (await open('debugcon', 'debugcon', spec)).id });
  }
  const gdb = invocation.gdb === undefined ? undefined : await open('gdb', 'gdb', invocation.gdb);
  return { monitors, qtest, gdb };
}

/** `adopt` gets the machine as soon as there is one to close, and before any monitor can act on it. */
export async function launch(
  invocation: Invocation,
  { chardevs, log, quit }: Surroundings,
  adopt: (machine: Machine) => void,
): Promise<void> {
  const { config, firmwareFolders, pidFile } = invocation;
  if (pidFile !== undefined) await inContext('-pidfile', () => writePidFile(pidFile));
  const opener = new ChardevOpener(chardevs, quit);
  const { monitors, qtest, gdb } = await openStreams(invocation, opener);

  const blocks = new BlockGraph(createBlockHost());
  const host: MachineHost = { ...createScheduler(), blocks, chardevs, firmware: firmwareLoader(firmwareFolders), log };
  config.bios &&= findFirmware(config.bios, firmwareFolders);
  // The source of a migration has the images until it has sent the machine.
  if (invocation.incoming !== undefined) await blocks.handOver();
  const machine = await Machine.create(config, host);
  adopt(machine);

  const qmp = new QmpServer(machine, { ...host, system: nodeSystem });
  for (const pattern of invocation.traces)
    await inContext('-trace', () => qmp.traces.setLogged(qmp.traces.select(pattern), true));
  const qtestLog = qtest && (await inContext('-qtest-log', () => openQtestLog(invocation.qtestLog)));
  if (invocation.loadvm !== undefined || invocation.incoming !== undefined) await restoreAtLaunch(qmp, invocation);
  // If the guest ran while the monitor was loading, a Ctrl-A C in answer to its first output would be lost.
  if (opener.humanMonitors.length) await import('../../qmp/monitor/console.ts');
  // The state is settled before any monitor can ask for it. The first instruction waits for the event loop.
  if (!invocation.paused) machine.resume();
  if (qtest) serveQtest(machine, qtest, qtestLog);
  for (const [index, { mode, pretty }] of (invocation.monitors ?? []).entries()) {
    if (mode === 'control') qmp.attach(monitors[index], { pretty });
    else await qmp.attachHuman(monitors[index]);
  }
  for (const chardev of opener.humanMonitors) await qmp.attachHuman(chardev);
  if (gdb) (await import('../../qmp/debug/gdb-stub.ts')).serveGdb(qmp, gdb);
}
