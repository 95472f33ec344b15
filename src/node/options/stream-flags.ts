// The flags for consoles, monitors and other byte streams.
import { ConfigError } from '../../machine/config.ts';
import { flag, type Invocation, type MonitorRequest } from './invocation.ts';
import { parseOptions, readOptions } from './keyval.ts';

function addMonitor(invocation: Invocation, request: MonitorRequest): void {
  invocation.monitors ??= [];
  if (request.spec !== 'none') invocation.monitors.push(request);
}

const readMonitor = (text: string): MonitorRequest =>
  readOptions(text, 'chardev', (options) => {
    const chardev = options.string('chardev');
    if (!chardev) throw new ConfigError('chardev is required');
    options.string('id');
    const mode = options.choice('mode', ['readline', 'control']) ?? 'readline';
    const pretty = options.boolean('pretty');
    if (pretty && mode === 'readline') throw new ConfigError("'pretty' is not compatible with HMP monitors");
    return { spec: `chardev:${chardev}`, mode, pretty };
  });

function addSerial(invocation: Invocation, spec: string): void {
  (invocation.serial ??= []).push(spec);
  if (spec.startsWith('mon:')) invocation.monitors ??= [];
}

/** As in QEMU, a TCP address is one to listen on. */
function setDebugger(invocation: Invocation, spec: string): void {
  const listening = spec.startsWith('tcp:') ? `${spec},server=on,wait=off,nodelay=on` : spec;
  invocation.gdb = spec === 'none' ? undefined : listening;
}

function setDisplay(invocation: Invocation, type: string): void {
  if (type !== 'none') throw new ConfigError('the command line has no window; use none, or the web page');
  invocation.headless = true;
}

function useTerminal(invocation: Invocation): void {
  invocation.headless = true;
  invocation.config.graphics = false;
}

export const STREAM_FLAGS = [
  flag('nographic', 'COM1 and the monitor on this terminal; Ctrl-A H for help', useTerminal),
  flag('display none', 'no window, which is always so', setDisplay),
  flag('serial DEV', 'the next serial port: stdio, mon:stdio, file:, unix:, tcp:, none', addSerial),
  flag('debugcon DEV', 'what the guest writes to port 0xe9', ({ debugcon }, spec) => debugcon.push(spec)),
  flag('chardev TYPE', 'a named stream, for chardev:ID and -mon', ({ chardevs }, text) =>
    chardevs.push(parseOptions(text, 'backend')),
  ),
  flag('qmp DEV', 'a QMP monitor', (invocation, spec) => addMonitor(invocation, { spec, mode: 'control' })),
  flag('qmp-pretty DEV', 'a QMP monitor that indents', (invocation, spec) =>
    addMonitor(invocation, { spec, mode: 'control', pretty: true }),
  ),
  flag('monitor DEV', 'a human monitor', (invocation, spec) => addMonitor(invocation, { spec, mode: 'readline' })),
  flag('mon CHARDEV', 'a monitor on a -chardev; mode=readline|control', (invocation, text) =>
    addMonitor(invocation, readMonitor(text)),
  ),
  flag('qtest DEV', "QEMU's line protocol for ports and memory", (invocation, spec) => (invocation.qtest = spec)),
  flag(
    'qtest-log FILE',
    'where its traffic is logged, or none (default: stderr)',
    (invocation, file) => (invocation.qtestLog = file),
  ),
  flag('gdb DEV', 'a stub for gdb; add -S to stop at the first instruction', setDebugger),
  flag('s', 'the same as -gdb tcp::1234', (invocation) => setDebugger(invocation, 'tcp::1234')),
  flag('trace PATTERN', 'log matching trace events to stderr', ({ traces }, text) =>
    traces.push(readOptions(text, 'enable', (options) => options.string('enable') ?? '')),
  ),
  flag('pidfile FILE', 'write the process id', (invocation, file) => (invocation.pidFile = file)),
];
