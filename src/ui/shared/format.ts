import type { Progress } from '../../client/api.ts';

export const MIB = 1 << 20;
const UNITS = ['KiB', 'MiB', 'GiB', 'TiB'];

export function formatBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(bytes) / 10), UNITS.length);
  if (!(power >= 1)) return `${bytes} bytes`;
  const value = bytes / 1024 ** power;
  return `${Number(value.toFixed(value < 10 ? 2 : value < 100 ? 1 : 0))} ${UNITS[power - 1]}`;
}

export const hex = (value: number | bigint, digits: number): string => value.toString(16).padStart(digits, '0');

/** The last part of a URL, path or library name, for showing to people. */
export function baseName(filename: string): string {
  if (filename.startsWith('data:')) return 'inline data';
  if (/^(idb|local):/.test(filename))
    return filename.replace(/^idb:|^local:(\d+\/)?/, '').replace(/\.zip#/i, '.zip › ');
  const [, path, member] = /^([^?#]*)[^#]*#?(.*)/s.exec(filename)!;
  const name = (member || path).replace(/^.*\//, '') || filename;
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}

const WORK: Record<string, string> = {
  download: 'Downloading',
  unpack: 'Unpacking',
  import: 'Importing',
  export: 'Exporting',
  verify: 'Checking',
};

export const describeWork = ({ action, filename }: Progress): string =>
  `${WORK[action] ?? 'Working on'} ${baseName(filename)}`;

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  const binary = atob(text);
  return new Uint8Array(binary.length).map((_, index) => binary.charCodeAt(index));
}

const DUMP_WIDTH = 16;

/** Lines of an address, 16 bytes and their ASCII. */
export function hexDump(bytes: Uint8Array, address: bigint): string[] {
  return Array.from({ length: Math.ceil(bytes.length / DUMP_WIDTH) }, (_, index) => {
    const row = [...bytes.subarray(index * DUMP_WIDTH, (index + 1) * DUMP_WIDTH)];
    const digits = row.map((byte) => hex(byte, 2)).join(' ');
    const text = String.fromCharCode(...row).replace(/[^ -~]/g, '·');
    return `${hex(address + BigInt(index * DUMP_WIDTH), 8)}  ${digits.padEnd(DUMP_WIDTH * 3)} ${text}`;
  });
}
