// The table of internal snapshots, after docs/interop/qcow2.txt in QEMU.
import { getUint64, MIB, roundUp, viewOf } from '../../bytes.ts';
import type { BlockNode } from '../../node.ts';

const ENTRY = {
  l1Offset: 0,
  l1Entries: 8,
  idLength: 12,
  nameLength: 14,
  dateSeconds: 16,
  dateNanoseconds: 20,
  clock: 24,
  shortStateSize: 32,
  extraLength: 36,
  extra: 40,
} as const;
const EXTRA = { stateSize: 0, diskSize: 8, instructions: 16, size: 24 } as const;
const ALIGNMENT = 8;
const NOT_COUNTED = -1n;
const NS_PER_SECOND = 1e9;
const NS_PER_MS = 1e6;
const MS_PER_SECOND = 1000;
const MAX_TABLE_SIZE = 64 * MIB;
export const MAX_SNAPSHOTS = 65536;

/** QMP's SnapshotInfo. */
export interface SnapshotInfo {
  id: string;
  name: string;
  'vm-state-size': number;
  'date-sec': number;
  'date-nsec': number;
  'vm-clock-sec': number;
  'vm-clock-nsec': number;
}

/** When a snapshot was taken: in milliseconds since 1970, and in nanoseconds of guest time. */
export interface Moment {
  date: number;
  clock: number;
}

export interface Snapshot {
  info: SnapshotInfo;
  l1Offset: number;
  l1Entries: number;
  /** Old writers leave it out. */
  diskSize: number | undefined;
  /** The entry as it is in the file, with whatever its writer added. */
  bytes: Uint8Array;
}

export const snapshotInfo = (id: string, name: string, stateSize: number, { date, clock }: Moment): SnapshotInfo => ({
  id,
  name,
  'vm-state-size': stateSize,
  'date-sec': Math.floor(date / MS_PER_SECOND),
  'date-nsec': Math.floor((date % MS_PER_SECOND) * NS_PER_MS),
  'vm-clock-sec': Math.floor(clock / NS_PER_SECOND),
  'vm-clock-nsec': Math.floor(clock % NS_PER_SECOND),
});

function boundsOf(view: DataView): { id: number; name: number; end: number } {
  const id = ENTRY.extra + view.getUint32(ENTRY.extraLength);
  const name = id + view.getUint16(ENTRY.idLength);
  return { id, name, end: name + view.getUint16(ENTRY.nameLength) };
}

function parse(bytes: Uint8Array): Snapshot {
  const view = viewOf(bytes);
  const { id, name, end } = boundsOf(view);
  const text = (from: number, to: number): string => new TextDecoder().decode(bytes.subarray(from, to));
  const extra = (field: number): number | undefined =>
    ENTRY.extra + field + 8 <= id ? getUint64(view, ENTRY.extra + field) : undefined;
  const stateSize = extra(EXTRA.stateSize) ?? view.getUint32(ENTRY.shortStateSize);
  const moment = { date: view.getUint32(ENTRY.dateSeconds) * MS_PER_SECOND, clock: getUint64(view, ENTRY.clock) };
  const info = snapshotInfo(text(id, name), text(name, end), stateSize, moment);
  return {
    info: { ...info, 'date-nsec': view.getUint32(ENTRY.dateNanoseconds) },
    l1Offset: getUint64(view, ENTRY.l1Offset),
    l1Entries: view.getUint32(ENTRY.l1Entries),
    diskSize: extra(EXTRA.diskSize),
    bytes,
  };
}

export function makeSnapshot(info: SnapshotInfo, l1Offset: number, l1Entries: number, diskSize: number): Snapshot {
  const [id, name] = [info.id, info.name].map((text) => new TextEncoder().encode(text));
  const start = ENTRY.extra + EXTRA.size;
  const bytes = new Uint8Array(roundUp(start + id.length + name.length, ALIGNMENT));
  const view = viewOf(bytes);
  view.setBigUint64(ENTRY.l1Offset, BigInt(l1Offset));
  view.setUint32(ENTRY.l1Entries, l1Entries);
  view.setUint16(ENTRY.idLength, id.length);
  view.setUint16(ENTRY.nameLength, name.length);
  view.setUint32(ENTRY.dateSeconds, info['date-sec']);
  view.setUint32(ENTRY.dateNanoseconds, info['date-nsec']);
  view.setBigUint64(ENTRY.clock, BigInt(info['vm-clock-sec'] * NS_PER_SECOND + info['vm-clock-nsec']));
  view.setUint32(ENTRY.shortStateSize, info['vm-state-size'] < 2 ** 32 ? info['vm-state-size'] : 0);
  view.setUint32(ENTRY.extraLength, EXTRA.size);
  view.setBigUint64(ENTRY.extra + EXTRA.stateSize, BigInt(info['vm-state-size']));
  view.setBigUint64(ENTRY.extra + EXTRA.diskSize, BigInt(diskSize));
  view.setBigInt64(ENTRY.extra + EXTRA.instructions, NOT_COUNTED);
  bytes.set(id, start);
  bytes.set(name, start + id.length);
  return parse(bytes);
}

/** Undefined if the table cannot be one. */
export async function readSnapshots(file: BlockNode, offset: number, count: number): Promise<Snapshot[] | undefined> {
  if (count > MAX_SNAPSHOTS) return undefined;
  const snapshots: Snapshot[] = [];
  for (let at = offset; snapshots.length < count; at += snapshots.at(-1)!.bytes.length) {
    if (!(at + ENTRY.extra <= file.size)) return undefined;
    const { end } = boundsOf(viewOf(await file.bytes(at, ENTRY.extra)));
    if (at + end > Math.min(file.size, offset + MAX_TABLE_SIZE)) return undefined;
    snapshots.push(parse(await file.bytes(at, roundUp(end, ALIGNMENT))));
  }
  return snapshots;
}
