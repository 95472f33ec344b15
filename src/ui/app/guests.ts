import type { MachineOptions } from '../../client/api.ts';
import type { Attributes } from './links.ts';
import { recall, remember } from './preferences.ts';

/** Also the form of each entry of gallery/index.json. */
export interface Guest {
  name: string;
  description: string;
  attributes: Attributes;
  /** Images that have no URL. */
  options?: MachineOptions;
}

export const DEFAULT_GUEST: Guest = {
  name: 'Drive demo',
  description: 'A small guest that watches its drives. Eject the disc, or drop an image of your own on this page.',
  attributes: {
    fda: 'guests/boot.img',
    cdrom: 'guests/disc-one.iso',
    hda: 'guests/blank-disk.img',
    media: 'guests/disc-one.iso guests/disc-two.iso guests/boot.img guests/second.img',
    boot: 'adc',
    memory: '32',
    persist: 'Drive demo',
  },
};

/** The number is the version of what is stored under this key. */
const LAST_GUEST = 'drivebay-guest-1';

/** The guest that this tab last ran, so that a reload comes back to it. */
export const lastGuest = (): Guest =>
  (JSON.parse(recall('sessionStorage', LAST_GUEST) || 'null') as Guest | null) ?? DEFAULT_GUEST;

/** A link is its own reminder, and a file from the user's computer cannot be opened again without them. */
export function rememberGuest(guest: Guest): void {
  if ('isolated' in guest.attributes) return;
  const local = guest.options ?? Object.values(guest.attributes).some((value) => value.startsWith('local:'));
  remember('sessionStorage', LAST_GUEST, local ? '' : JSON.stringify(guest));
}
