import type { MachineConfig, Options } from '../../machine/config.ts';

export interface MonitorRequest {
  /** As `-monitor` takes it; `chardev:ID` for `-mon`. */
  spec: string;
  mode: 'control' | 'readline';
  pretty?: boolean;
}

/** All that a command line asks for. The chardevs are not open yet, so `config.serial` is still to be filled. */
export interface Invocation {
  config: MachineConfig &
    Required<Pick<MachineConfig, 'drives' | 'blockdevs' | 'devices' | 'globals' | 'firmwareFiles' | 'actions'>>;
  chardevs: Options[];
  /** Undefined until a flag replaces the default. */
  serial?: string[];
  monitors?: MonitorRequest[];
  debugcon: string[];
  qtest?: string;
  qtestLog?: string;
  gdb?: string;
  firmwareFolders: string[];
  traces: string[];
  pidFile?: string;
  /** A URI, or 'defer'. */
  incoming?: string;
  /** The tag of the snapshot to start from. */
  loadvm?: string;
  paused: boolean;
  /** The user has said that there is to be no window. */
  headless: boolean;
  /** Text to print in place of running a machine. */
  answer?: string;
}

export interface Flag {
  /** Without the dash. */
  names: string[];
  /** What the help calls its argument, if it takes one. */
  argument?: string;
  help: string;
  apply(invocation: Invocation, argument: string): unknown;
}

export const newInvocation = (): Invocation => ({
  config: { drives: [], blockdevs: [], devices: [], globals: [], firmwareFiles: [], actions: {} },
  chardevs: [],
  debugcon: [],
  firmwareFolders: [],
  traces: [],
  paused: false,
  headless: false,
});

/** A row of a table of flags. `usage` is as the help shows it, such as 'M|machine TYPE'. */
export function flag(usage: string, help: string, apply: Flag['apply']): Flag {
  const [names, argument] = usage.split(' ');
  return { names: names.split('|'), argument, help, apply };
}
