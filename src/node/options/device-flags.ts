// The flags for drives and devices.
import { ConfigError, type GlobalProperty, imageDrive, type ImageSlot } from '../../machine/config.ts';
import { isModel, MODELS, type PropertyType } from '../../machine/devices/models.ts';
import { type Flag, flag, type Invocation } from './invocation.ts';
import { parseOptions, parseStructured, readOptions } from './keyval.ts';

const image = (slot: ImageSlot, help: string): Flag =>
  flag(`${slot} FILE`, help, ({ config }, file) => config.drives.push(imageDrive(slot, file)));

const isHelp = (word: string): boolean => word === 'help' || word === '?';

function applyDevice(invocation: Invocation, text: string): void {
  const entries = Object.entries(parseStructured(text, 'driver'));
  const options = Object.fromEntries(entries.map(([key, value]) => [key, String(value)]));
  const { driver } = options;
  if (driver === undefined) throw new ConfigError("Parameter 'driver' is missing");
  if (isHelp(driver)) {
    invocation.answer = Object.keys(MODELS).join('\n');
  } else if (isModel(driver) && Object.keys(options).some(isHelp)) {
    const properties = Object.entries<PropertyType<unknown>>(MODELS[driver]);
    invocation.answer = [`${driver} options:`, ...properties.map(([key, type]) => `  ${key}=<${type.name}>`)].join(
      '\n',
    );
  } else {
    invocation.config.devices.push(options);
  }
}

function parseGlobal(text: string): GlobalProperty {
  const [, ...short] = /^([^.=]+)\.([^=]+)=([^]*)$/.exec(text) ?? [];
  const [driver, property, value] = short.length
    ? short
    : readOptions(text, undefined, (options) => ['driver', 'property', 'value'].map((key) => options.string(key)));
  if (!driver || !property || value === undefined)
    throw new ConfigError("options 'driver', 'property', and 'value' are required");
  return { driver, property, value };
}

function leaveOutDefaults(invocation: Invocation): void {
  invocation.config.defaultDrives = false;
  invocation.serial ??= [];
  invocation.monitors ??= [];
}

export const DEVICE_FLAGS = [
  image('fda', 'floppy drive A'),
  image('fdb', 'floppy drive B'),
  image('hda', 'primary master disk; a bare FILE means the same'),
  image('hdb', 'primary slave disk'),
  image('hdc', 'secondary master disk'),
  image('hdd', 'secondary slave disk'),
  image('cdrom', 'secondary master CD/DVD drive'),
  flag('drive OPTIONS', 'file=, if=ide|floppy|none, media=, index=, format=, ...', ({ config }, text) =>
    config.drives.push(parseOptions(text)),
  ),
  flag('blockdev OPTIONS', 'a named block node, in options or JSON', ({ config }, text) =>
    config.blockdevs.push(parseStructured(text, 'driver')),
  ),
  flag('device MODEL', 'add a device; -device help and -device MODEL,help say more', applyDevice),
  flag('global MODEL.PROPERTY=VALUE', 'a default for a property', ({ config }, text) =>
    config.globals.push(parseGlobal(text)),
  ),
  flag('snapshot', 'leave the images as they are, and drop writes at exit', ({ config }) => (config.snapshot = true)),
  flag('nodefaults', 'no empty drives, serial port or monitor unless asked for', leaveOutDefaults),
];
