import type { MachineOptions } from '../../client/api.ts';
import type { Attributes } from './links.ts';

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
