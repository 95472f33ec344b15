// How the firmware learns the disks' geometry: the AT's user-defined drive types, and a byte from the Bochs BIOS.
import type { DiskGeometry, Translation } from './geometry.ts';

const DRIVE_TYPES = 0x12;
const TRANSLATIONS = 0x39;
/** Only the primary channel's disks have a place. */
const PLACES = [
  { typeBits: 0xf0, extendedType: 0x19, parameters: 0x1b },
  { typeBits: 0x0f, extendedType: 0x1a, parameters: 0x24 },
];

const USER_DEFINED_TYPE = 47;
const NO_PRECOMPENSATION = [0xff, 0xff];
const ControlByte = { NoRetries: 0xc0, MoreThanEightHeads: 0x08 } as const;
const TRANSLATION_CODES: Record<Translation, number> = { none: 0, lba: 1, large: 2, rechs: 3 };

function parameterBytes({ cylinders, heads, sectors }: DiskGeometry): number[] {
  const cylinderBytes = [cylinders & 0xff, cylinders >> 8];
  const control = ControlByte.NoRetries | (heads > 8 ? ControlByte.MoreThanEightHeads : 0);
  const landingZone = cylinderBytes;
  return [...cylinderBytes, heads, ...NO_PRECOMPENSATION, control, ...landingZone, sectors];
}

/** `disks` has an entry for each of the four units. */
export function diskCmosBytes(disks: (DiskGeometry | undefined)[]): Map<number, number> {
  const bytes = new Map<number, number>();
  let types = 0;
  let translations = 0;
  for (const [index, disk] of disks.entries()) {
    if (!disk) continue;
    translations |= TRANSLATION_CODES[disk.translation] << (index * 2);
    const place = PLACES.at(index);
    if (!place) continue;
    types |= place.typeBits;
    bytes.set(place.extendedType, USER_DEFINED_TYPE);
    for (const [offset, value] of parameterBytes(disk).entries()) bytes.set(place.parameters + offset, value);
  }
  return bytes.set(DRIVE_TYPES, types).set(TRANSLATIONS, translations);
}
