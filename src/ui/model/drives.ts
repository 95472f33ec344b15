import type { BlockInfo, MediumKind, MediumState } from '../../client/index.ts';
import { baseName } from '../shared/format.ts';
import { SectorMap } from './sector-map.ts';

/** The drive that each option of createMachine fills. */
export const DRIVE_OPTIONS = { cdrom: 'ide1-cd0', fda: 'floppy0', fdb: 'floppy1', hda: 'ide0-hd0', hdb: 'ide0-hd1' };

/** In the order that the panel shows them. */
const LABELS: Record<string, string> = {
  'ide1-cd0': 'CD/DVD',
  floppy0: 'Floppy A',
  floppy1: 'Floppy B',
  'ide0-hd0': 'Hard disk',
  'ide0-hd1': 'Second hard disk',
};

const SECTOR_SIZES: Record<MediumKind, number> = { cdrom: 2048, floppy: 512, disk: 512 };

export interface Medium extends MediumState {
  name: string;
  size: number;
  readOnly: boolean;
  /** Its node in the block graph, which is a new one each time that a medium is inserted. */
  node?: string;
}

export interface Drive {
  device: string;
  label: string;
  kind: MediumKind;
  trayOpen: boolean;
  locked: boolean;
  medium?: Medium;
  sectors?: SectorMap;
}

/** Stands in the panel where a hard disk could be attached. */
export const NO_DISK: Drive = {
  device: DRIVE_OPTIONS.hda,
  label: LABELS[DRIVE_OPTIONS.hda],
  kind: 'disk',
  trayOpen: false,
  locked: false,
};

/** Joins the replies to query-block and __drivebay_query-media. A medium that stayed keeps its map of sectors. */
export function describeDrives(blocks: BlockInfo[], states: MediumState[], before: Drive[]): Drive[] {
  const drives = blocks.map(({ device, removable, locked, tray_open: trayOpen, inserted }): Drive => {
    const kind = !removable ? 'disk' : trayOpen === undefined ? 'floppy' : 'cdrom';
    const drive = { device, label: LABELS[device] ?? device, kind, trayOpen: Boolean(trayOpen), locked } as const;
    const state = states.find((each) => each.device === device);
    if (!inserted || !state) return drive;
    const [size, node] = [inserted.image['virtual-size'], inserted['node-name']];
    const medium = { ...state, name: baseName(state.filename), size, node, readOnly: inserted.ro };
    const kept = before.find((old) => old.device === device && old.medium?.node === node && old.medium?.size === size);
    return { ...drive, medium, sectors: kept?.sectors ?? new SectorMap(size, SECTOR_SIZES[kind]) };
  });
  const order = Object.keys(LABELS);
  return drives.sort((a, b) => order.indexOf(a.device) - order.indexOf(b.device));
}

const EXTENSIONS = { cdrom: /\.(iso|cue|bin|cdr)$/i, floppy: /\.(img|ima|vfd|flp|dsk|\d+)$/i };

/** Goes by the name, since looking inside would mean downloading. A name that says nothing suits either drive. */
export function suits(url: string, kind: 'cdrom' | 'floppy'): boolean {
  const name = baseName(url).replace(/\.(gz|zst|zip)$/i, '');
  return EXTENSIONS[kind].test(name) || !EXTENSIONS[kind === 'cdrom' ? 'floppy' : 'cdrom'].test(name);
}
