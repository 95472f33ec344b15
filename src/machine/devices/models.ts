// The device models that -device and -global know, with QEMU's properties.
import type { Options as OptionReader } from '../../block/options.ts';
import { PanicEvent } from '../../devices/chipset/debug-ports.ts';
import { ConfigError } from '../config.ts';

export interface PropertyType<Value> {
  /** QOM's name for it. */
  name: string;
  /** What qom-get shows where the value is undefined. */
  unset: unknown;
  read(options: OptionReader, key: string): Value;
}

const str: PropertyType<string | undefined> = { name: 'str', unset: '', read: (options, key) => options.string(key) };

const bool: PropertyType<boolean | undefined> = {
  name: 'bool',
  unset: false,
  read: (options, key) => options.boolean(key),
};

const size: PropertyType<number | undefined> = { name: 'size', unset: 0, read: (options, key) => options.size(key) };

function readInteger(options: OptionReader, key: string, min: bigint, max: bigint): bigint | undefined {
  const text = options.string(key);
  if (text === undefined) return undefined;
  const value = /^(-?\d+|0x[\da-f]+)$/i.test(text) ? BigInt(text) : undefined;
  if (value === undefined || value < min || value > max) {
    throw new ConfigError(`Parameter '${key}' expects a whole number from ${min} to ${max}`);
  }
  return value;
}

function integer(name: string, min: number, max: number): PropertyType<number | undefined> {
  const read = (options: OptionReader, key: string): number | undefined => {
    const value = readInteger(options, key, BigInt(min), BigInt(max));
    return value === undefined ? undefined : Number(value);
  };
  return { name, unset: min, read };
}

const choice = <Choice extends string>(name: string, ...choices: Choice[]): PropertyType<Choice | undefined> => ({
  name,
  unset: choices[0],
  read: (options, key) => options.choice(key, choices),
});

const withDefault = <Value>(type: PropertyType<Value | undefined>, fallback: Value): PropertyType<Value> => ({
  ...type,
  read: (options, key) => type.read(options, key) ?? fallback,
});

const uint64: PropertyType<bigint | undefined> = {
  name: 'uint64',
  unset: 0,
  read: (options, key) => readInteger(options, key, 0n, 2n ** 64n - 1n),
};
const uint16 = integer('uint16', 0, 0xffff);
const uint32 = integer('uint32', 0, 0xffffffff);
const port = integer('uint32', 0, 0xffff);
const bootIndex = withDefault(integer('int32', -1, 0x7fffffff), -1);
const onOffAuto = choice('OnOffAuto', 'auto', 'on', 'off');
const errorPolicy = choice('BlockdevOnError', 'auto', 'report', 'ignore', 'enospc', 'stop');
const floppyType = choice('FdcDriveType', 'auto', '144', '288', '120', 'none');

const BLOCK = {
  drive: str,
  unit: uint32,
  'write-cache': onOffAuto,
  'share-rw': bool,
  logical_block_size: size,
  physical_block_size: size,
};
const IDE = {
  ...BLOCK,
  bootindex: bootIndex,
  model: str,
  serial: str,
  ver: str,
  wwn: uint64,
  werror: errorPolicy,
  rerror: errorPolicy,
};

export const MODELS = {
  'ide-hd': {
    ...IDE,
    cyls: uint32,
    heads: uint32,
    secs: uint32,
    rotation_rate: uint16,
    'bios-chs-trans': choice('BiosAtaTranslation', 'auto', 'none', 'lba', 'large', 'rechs'),
  },
  'ide-cd': IDE,
  floppy: { ...BLOCK, 'drive-type': floppyType },
  'isa-fdc': {
    fdtypeA: floppyType,
    fdtypeB: floppyType,
    fallback: withDefault(floppyType, '288'),
    bootindexA: bootIndex,
    bootindexB: bootIndex,
  },
  'isa-serial': { chardev: str, index: integer('uint32', 0, 3), iobase: port, irq: integer('uint32', 0, 15) },
  'isa-debugcon': { chardev: str, iobase: withDefault(port, 0xe9), readback: withDefault(uint32, 0xe9) },
  'isa-debug-exit': { iobase: withDefault(port, 0x501), iosize: withDefault(port, 2) },
  pvpanic: {
    ioport: withDefault(uint16, 0x505),
    events: withDefault(integer('uint8', 0, 0xff), PanicEvent.Panicked | PanicEvent.CrashLoaded),
  },
} satisfies Record<string, Record<string, PropertyType<unknown>>>;

export type Model = keyof typeof MODELS;

export type Properties<M extends Model> = {
  [Key in keyof (typeof MODELS)[M]]: (typeof MODELS)[M][Key] extends PropertyType<infer Value> ? Value : never;
};

export const isModel = (name: string): name is Model => Object.hasOwn(MODELS, name);
