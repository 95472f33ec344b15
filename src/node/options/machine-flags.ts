// The flags that describe the board, its firmware and its time.
import type { Options as OptionReader } from '../../block/options.ts';
import { type BootConfig, ConfigError, type IcountConfig, MIB, type RtcConfig } from '../../machine/config.ts';
import { type Flag, flag, type Invocation } from './invocation.ts';
import { parseSize, readOptions } from './keyval.ts';

const MAX_SHIFT = 10;
/** 250 million instructions a second, which is about what the CPU does. */
const AUTO_SHIFT = 2;
const MAX_WAIT_MS = 0xffff;

/** For a flag that Makefiles pass, where only the value that describes this machine will do. */
const only =
  (pattern: RegExp, reason: string) =>
  (_: Invocation, value: string): void => {
    if (!pattern.test(value)) throw new ConfigError(reason);
  };

const withoutUndefined = <T extends object>(record: T): T =>
  Object.fromEntries(Object.entries(record).filter(([, value]) => value !== undefined)) as T;

/** A bare number counts MiB, and zero asks for the default. */
function readMemory(options: OptionReader): number | undefined {
  const text = options.string('size') ?? '';
  return parseSize('size', text) * (/\d$/.test(text) ? MIB : 1) || undefined;
}

function readWait(options: OptionReader, key: string): number | undefined {
  const text = options.string(key);
  if (text === undefined || text === '-1') return undefined;
  if (!/^\d+$/.test(text) || Number(text) > MAX_WAIT_MS)
    throw new ConfigError(`${key} must be from 0 to ${MAX_WAIT_MS}`);
  return Number(text);
}

const readBoot = (options: OptionReader): BootConfig =>
  withoutUndefined({
    order: options.string('order'),
    once: options.string('once'),
    menu: options.boolean('menu'),
    strict: options.boolean('strict'),
    splashTime: readWait(options, 'splash-time'),
    rebootTimeout: readWait(options, 'reboot-timeout'),
  });

function parseDate(text: string): number {
  const [, ...fields] = /^(\d{4})-(\d\d?)-(\d\d?)(?:T(\d\d?):(\d\d?):(\d\d?))?$/.exec(text) ?? [];
  if (!fields.length)
    throw new ConfigError("invalid datetime format; valid formats: '2006-06-17T16:01:21' or '2006-06-17'");
  const [year, month, ...rest] = fields.map((field) => Number(field ?? 0));
  return Date.UTC(year, month - 1, ...rest);
}

function readRtc(options: OptionReader): RtcConfig {
  const base = options.string('base');
  // Late ticks are always made up for.
  options.choice('driftfix', ['none', 'slew']);
  return withoutUndefined({
    base: base === undefined || base === 'utc' || base === 'localtime' ? base : parseDate(base),
    clock: options.choice('clock', ['host', 'rt', 'vm']),
  });
}

function readIcount(options: OptionReader): IcountConfig {
  const text = options.string('shift') ?? '';
  const shift = text === 'auto' ? AUTO_SHIFT : /^\d+$/.test(text) ? Number(text) : Infinity;
  if (shift > MAX_SHIFT) throw new ConfigError(`shift must be 'auto', or from 0 to ${MAX_SHIFT}`);
  if (options.boolean('align')) throw new ConfigError('align=on is not supported');
  return { shift, sleep: options.boolean('sleep') ?? true };
}

/** A list such as kvm:tcg asks for the first that is there. */
function chooseAccelerator({ config }: Invocation, list: string): void {
  const name = list.split(':').find((each) => each === 'tcg' || each === 'qtest');
  if (!name) throw new ConfigError(`invalid accelerator ${list}: use tcg`);
  config.stepped = name === 'qtest';
}

function applyAccelerator(invocation: Invocation, options: OptionReader): void {
  chooseAccelerator(invocation, options.string('accel') ?? '');
  options.choice('thread', ['single', 'multi']);
  invocation.config.translate = options.boolean('translate');
}

function applyMachine(invocation: Invocation, options: OptionReader): void {
  const type = options.string('type') ?? 'pc';
  if (!/^pc(-i440fx-[\d.]+)?$/.test(type)) throw new ConfigError(`unsupported machine type '${type}': use pc`);
  const { config } = invocation;
  const accelerator = options.string('accel');
  if (accelerator !== undefined) chooseAccelerator(invocation, accelerator);
  config.acpi = options.boolean('acpi') ?? config.acpi;
  config.graphics = options.boolean('graphics') ?? config.graphics;
  for (const absent of ['smm', 'usb', 'vmport', 'hpet']) options.choice(absent, ['off', 'auto']);
}

function applyProcessors(_: Invocation, options: OptionReader): void {
  for (const key of ['cpus', 'maxcpus', 'sockets', 'dies', 'cores', 'threads']) {
    if ((options.size(key) ?? 1) !== 1) throw new ConfigError('the machine has one processor');
  }
}

function applyName({ config }: Invocation, options: OptionReader): void {
  config.name = options.string('guest');
  options.string('process');
  options.boolean('debug-threads');
}

function applyActions({ config }: Invocation, options: OptionReader): void {
  const actions = {
    reboot: options.choice('reboot', ['reset', 'shutdown']),
    shutdown: options.choice('shutdown', ['poweroff', 'pause']),
    panic: options.choice('panic', ['pause', 'shutdown', 'exit-failure', 'none']),
  };
  Object.assign(config.actions, withoutUndefined(actions));
}

function applyFirmwareFile({ config }: Invocation, options: OptionReader): void {
  const [name, file, string] = ['name', 'file', 'string'].map((key) => options.string(key));
  if (!name || (file === undefined) === (string === undefined))
    throw new ConfigError('name, plus exactly one of file and string, are needed');
  config.firmwareFiles.push(file === undefined ? { name, string: string! } : { name, file });
}

const keyed =
  (impliedKey: string | undefined, apply: (invocation: Invocation, options: OptionReader) => unknown): Flag['apply'] =>
  (invocation, text) =>
    readOptions(text, impliedKey, (options) => apply(invocation, options));

export const MACHINE_FLAGS = [
  flag(
    'm SIZE',
    'RAM, in MiB or with a suffix (default 128, at most 2G)',
    keyed('size', ({ config }, options) => (config.memory = readMemory(options))),
  ),
  flag('name NAME', 'the name that query-name reports', keyed('guest', applyName)),
  flag('uuid UUID', 'the UUID that query-uuid and the firmware report', ({ config }, uuid) => (config.uuid = uuid)),
  flag(
    'rtc OPTIONS',
    'base=utc|localtime|DATE, clock=host|rt|vm',
    keyed(undefined, ({ config }, options) => (config.rtc = { ...config.rtc, ...readRtc(options) })),
  ),
  flag(
    'icount SHIFT',
    'guest time from the instruction count; sleep=on|off',
    keyed('shift', ({ config }, options) => (config.icount = readIcount(options))),
  ),
  flag('S', 'start paused', (invocation) => (invocation.paused = true)),
  flag('loadvm TAG', 'start from a snapshot', (invocation, tag) => (invocation.loadvm = tag)),
  flag(
    'incoming URI',
    'receive a migration: file:, unix:, tcp: or defer',
    (invocation, uri) => (invocation.incoming = uri),
  ),
  flag('no-reboot', 'shut down in place of a reset', ({ config }) => (config.actions.reboot = 'shutdown')),
  flag('no-shutdown', 'pause in place of exiting at a shutdown', ({ config }) => (config.actions.shutdown = 'pause')),
  flag('action OPTIONS', 'reboot=, shutdown= and panic=, as in set-action', keyed(undefined, applyActions)),
  flag('no-acpi', 'leave out power management and the ACPI tables', ({ config }) => (config.acpi = false)),
  flag('accel tcg', 'with translate=off, only interpret; qtest never runs the CPU', keyed('accel', applyAccelerator)),
];

export const BOOT_FLAGS = [
  flag(
    'boot ORDER',
    'drive letters a, c, d; once=, menu=, strict=, reboot-timeout=',
    keyed('order', ({ config }, options) => (config.boot = { ...config.boot, ...readBoot(options) })),
  ),
  flag('kernel FILE', 'a Linux bzImage or a Multiboot image', ({ config }, file) => (config.kernel = file)),
  flag(
    'initrd FILE',
    'an initial ram disk, or Multiboot modules: "a arg,b"',
    ({ config }, file) => (config.initrd = file),
  ),
  flag('append TEXT', 'the kernel command line', ({ config }, text) => (config.append = text)),
  flag('bios FILE', 'the firmware', ({ config }, file) => (config.bios = file)),
  flag('L FOLDER', 'look here for the firmware and the VGA BIOS', ({ firmwareFolders }, folder) =>
    firmwareFolders.push(folder),
  ),
  flag('fw_cfg NAME', 'a fw_cfg item, from file=FILE or string=TEXT', keyed('name', applyFirmwareFile)),
];

const NO_NETWORK = only(/^none$/, 'the machine has no network card; use none');
const nothing = (): void => {};

export const COMPATIBILITY_FLAGS = [
  flag('machine|M pc', 'the one machine type', keyed('type', applyMachine)),
  flag('cpu qemu64', 'the one processor; max is the same', only(/^(qemu64|max)$/, 'the processor is qemu64')),
  flag('smp 1', 'one processor', keyed('cpus', applyProcessors)),
  flag('vga std', 'the one display adapter', only(/^std$/, 'the display adapter is std')),
  flag('nic|net none', 'there is no network card', NO_NETWORK),
  flag(
    'parallel none',
    'there is no parallel port',
    only(/^(none|null)$/, 'the machine has no parallel port; use none'),
  ),
  flag('no-hpet', 'there is no HPET', nothing),
  flag('no-user-config', 'there are no configuration files', nothing),
];
