/** `info block` and `info blockstats`. */
import type { BlockDeviceInfo, BlockInfo, BlockStats, ImageInfo } from '../../qapi/generated/types.ts';
import type { QmpServer } from '../server.ts';

const LIMITS = (['bps', 'iops'] as const).flatMap(
  (unit) => [unit, `${unit}_rd`, `${unit}_wr`, `${unit}_max`, `${unit}_rd_max`, `${unit}_wr_max`] as const,
);
const COUNTERS = [
  'rd_bytes',
  'wr_bytes',
  'rd_operations',
  'wr_operations',
  'flush_operations',
  'wr_total_time_ns',
  'rd_total_time_ns',
  'flush_total_time_ns',
  'rd_merged',
  'wr_merged',
  'idle_time_ns',
] as const;
const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];

type Fact = [label: string, value: string | number | false | undefined];

const facts = (list: Fact[], layout: (label: string, value: string | number) => string): string[] =>
  list.flatMap(([label, value]) => (value ? layout(`${label}:`, value) : []));
const indented = (list: Fact[]): string[] => facts(list, (label, value) => `    ${label.padEnd(17)} ${value}`);
const assignments = <K extends string>(keys: readonly K[], values: Partial<Record<K, number>>): string =>
  keys.map((key) => `${key}=${values[key] ?? 0}`).join(' ');

function humanSize(bytes: number): string {
  const power = Math.max(
    0,
    UNITS.findLastIndex((_, index) => bytes * 1.024 >= 1024 ** index),
  );
  return `${Number((bytes / 1024 ** power).toPrecision(3))} ${UNITS[power]}`;
}

function describeImage(image: ImageInfo | undefined): string[] {
  if (!image) return [];
  const general: Fact[] = [
    ['image', image.filename],
    ['file format', image.format],
    ['virtual size', `${humanSize(image['virtual-size'])} (${image['virtual-size']} bytes)`],
    ['disk size', humanSize(image['actual-size'] ?? 0)],
    ['cluster_size', image['cluster-size']],
    ['backing file', image['backing-filename']],
    ['backing file format', image['backing-filename-format']],
  ];
  const specific = Object.entries(image['format-specific']?.data ?? {});
  return [
    ...facts(general, (label, value) => `${label} ${value}`),
    ...(specific.length ? ['Format specific information:'] : []),
    ...specific.map(([key, value]) => `    ${key.replaceAll('-', ' ')}: ${String(value)}`),
    ...describeImage(image['backing-image']),
  ];
}

function describeMedium(medium: BlockDeviceInfo, verbose: boolean | undefined): string[] {
  const { cache, backing_file: backing, group } = medium;
  const modes = [
    cache.writeback ? 'writeback' : 'writethrough',
    cache.direct && 'direct',
    cache['no-flush'] && 'ignore flushes',
  ];
  return [
    ...indented([
      ['Cache mode', modes.filter(Boolean).join(', ')],
      ['Backing file', backing && `${backing} (chain depth: ${medium.backing_file_depth})`],
      ['Detect zeroes', medium.detect_zeroes !== 'off' && medium.detect_zeroes],
      ['I/O throttling', group && `${assignments([...LIMITS, 'iops_size'], medium)} group=${group}`],
    ]),
    ...(verbose ? ['', 'Images:', ...describeImage(medium.image)] : []),
  ];
}

const title = ({ file, drv, ro }: BlockDeviceInfo): string => `${file} (${drv}${ro ? ', read-only' : ''})`;

function describeDrive(drive: BlockInfo, verbose: boolean | undefined): string[] {
  const { device, qdev, inserted, 'io-status': status } = drive;
  const node = inserted?.['node-name'];
  const name = device && node ? `${device} (${node})` : device || node || qdev;
  const tray = `${drive.locked ? '' : 'not '}locked, tray ${drive.tray_open ? 'open' : 'closed'}`;
  return [
    `${name}: ${inserted ? title(inserted) : '[not inserted]'}`,
    ...indented([
      ['Attached to', qdev],
      ['I/O status', status !== 'ok' && status],
      ['Removable device', drive.removable && tray],
    ]),
    ...(inserted ? describeMedium(inserted, verbose) : []),
  ];
}

/** As in QEMU, a blank line comes before each but the first, even if the first is not shown. */
const spaced = (blocks: (string[] | false)[]): string[] =>
  blocks.flatMap((lines, index) => (lines ? [...(index ? [''] : []), ...lines] : []));

export async function infoBlock(
  server: QmpServer,
  { nodes, verbose, device }: { nodes?: boolean; verbose?: boolean; device?: string },
): Promise<string[]> {
  const wanted = (name: string | undefined): boolean => device === undefined || device === name;
  const drives = nodes ? [] : await server.execute('query-block');
  const shown = spaced(drives.map((drive) => wanted(drive.device) && describeDrive(drive, verbose)));
  if (shown.length || (!nodes && device === undefined)) return shown;
  const describeNode = (node: BlockDeviceInfo): string[] => [
    `${node['node-name']}: ${title(node)}`,
    ...describeMedium(node, verbose),
  ];
  const named = await server.execute('query-named-block-nodes');
  return spaced(named.map((node) => wanted(node['node-name']) && describeNode(node)));
}

export const describeStats = ({ device, stats }: BlockStats): string => `${device}: ${assignments(COUNTERS, stats)}`;
