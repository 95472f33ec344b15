// The options of -drive.
import type { DriveOptions } from '../../block/drive.ts';
import type { ThrottleLimits } from '../../block/drive/throttle.ts';
import { type BlockOptions, Options as OptionReader } from '../../block/options.ts';
import { ConfigError, type Options, requireIdentifier } from '../config.ts';

const UNITS_PER_BUS = 2;
const BUS_COUNT = { ide: 2, floppy: 1, none: Infinity };
type Interface = keyof typeof BUS_COUNT;

const CACHE_MODES = {
  writeback: {},
  writethrough: {},
  none: { 'cache.direct': true },
  off: { 'cache.direct': true },
  directsync: { 'cache.direct': true },
  unsafe: { 'cache.no-flush': true },
};
const WRITE_THROUGH = ['writethrough', 'directsync'];

/** Each limit has a short name, and a long one under `throttling.`. */
const THROTTLE_NAMES = ['bps', 'iops']
  .flatMap((unit) => [
    [unit, `${unit}-total`],
    [`${unit}_rd`, `${unit}-read`],
    [`${unit}_wr`, `${unit}-write`],
  ])
  .flatMap(([short, long]) => [
    [short, long],
    [`${short}_max`, `${long}-max`],
    [`${short}_max_length`, `${long}-max-length`],
  ])
  .concat([['iops_size', 'iops-size']]);

export interface DriveRequest extends Pick<DriveOptions, 'name' | 'readOnly' | 'werror' | 'rerror' | 'writeCache'> {
  interface: Interface;
  /** Counts the units of all buses of the interface. */
  index: number;
  cdrom: boolean;
  /** Undefined for an empty drive. */
  medium: BlockOptions | undefined;
  limits: ThrottleLimits;
  group: string | undefined;
}

export const busOf = (index: number): number => Math.floor(index / UNITS_PER_BUS);
export const unitOf = (index: number): number => index % UNITS_PER_BUS;

function readIndex(options: OptionReader, kind: Interface, others: readonly DriveRequest[]): number {
  const isTaken = (index: number): boolean => others.some((other) => other.interface === kind && other.index === index);
  const [given, bus, unit] = ['index', 'bus', 'unit'].map((key) => options.size(key));
  if (given !== undefined && (bus || unit !== undefined))
    throw new ConfigError('index cannot be used with bus and unit');
  if (kind !== 'none' && unit !== undefined && unit >= UNITS_PER_BUS)
    throw new ConfigError(`unit ${unit} too big (max is 1)`);
  let index = given ?? (bus ?? 0) * UNITS_PER_BUS + (unit ?? 0);
  if (given === undefined && unit === undefined) while (isTaken(index)) index++;
  const place = `bus=${busOf(index)}, unit=${unitOf(index)} (index=${index})`;
  if (isTaken(index)) throw new ConfigError(`drive with ${place} exists`);
  if (busOf(index) >= BUS_COUNT[kind]) throw new ConfigError(`machine type does not support if=${kind} with ${place}`);
  return index;
}

function readInterface(options: OptionReader): Interface {
  const kind = options.string('if') ?? 'ide';
  if (!Object.hasOwn(BUS_COUNT, kind)) throw new ConfigError(`unsupported bus type '${kind}': use ide, floppy or none`);
  return kind as Interface;
}

/** What is left once the drive has taken its own options belongs to the block layer. */
function readMedium(options: OptionReader, settings: BlockOptions): BlockOptions | undefined {
  const filename = options.string('file') || undefined;
  const driver = options.string('format');
  if (driver !== undefined && options.has('driver')) throw new ConfigError("Cannot specify both 'driver' and 'format'");
  const rest: Record<string, string | undefined> = {};
  for (let key; (key = options.leftOver) !== undefined;) rest[key] = options.string(key);
  const isEmpty = !filename && Object.keys(rest).every((key) => /^(cache\.|discard$|detect-zeroes$)/.test(key));
  return isEmpty ? undefined : { filename, driver, ...settings, ...rest };
}

/** `others` are the drives before this one. */
export function readDrive(given: Options, others: readonly DriveRequest[], snapshotAll: boolean): DriveRequest {
  const options = new OptionReader(given);
  const kind = readInterface(options);
  const cdrom = options.choice('media', ['disk', 'cdrom']) === 'cdrom';
  const index = readIndex(options, kind, others);
  const id = options.string('id');
  if (id !== undefined) requireIdentifier(id);
  const name = id ?? (kind === 'ide' ? `ide${busOf(index)}-${cdrom ? 'cd' : 'hd'}${unitOf(index)}` : `${kind}${index}`);
  if (others.some((other) => other.name === name)) throw new ConfigError(`Duplicate ID '${name}' for drive`);

  const werror = options.choice('werror', ['report', 'ignore', 'stop', 'enospc']);
  const rerror = options.choice('rerror', ['report', 'ignore', 'stop']);
  if (kind === 'floppy' && (werror ?? rerror))
    throw new ConfigError(`${werror ? 'werror' : 'rerror'} is not supported by this bus type`);
  const readOnly = [options.boolean('readonly'), options.boolean('read-only'), cdrom].includes(true);
  const snapshot = (options.boolean('snapshot') ?? snapshotAll) && !readOnly;
  const cache = options.choice('cache', Object.keys(CACHE_MODES) as (keyof typeof CACHE_MODES)[]) ?? 'writeback';
  const writeCache = options.boolean('cache.writeback') ?? !WRITE_THROUGH.includes(cache);
  // Every one of these means the same here.
  options.choice('aio', ['threads', 'native', 'io_uring']);
  const limits = Object.fromEntries(
    THROTTLE_NAMES.map(([short, long]) => [short, options.size(short) ?? options.size(`throttling.${long}`)]),
  );
  const group = options.string('group') ?? options.string('throttling.group');
  const medium = readMedium(options, { 'read-only': readOnly, ...(snapshot && { snapshot }), ...CACHE_MODES[cache] });
  return { name, interface: kind, index, cdrom, medium, readOnly, werror, rerror, writeCache, limits, group };
}
