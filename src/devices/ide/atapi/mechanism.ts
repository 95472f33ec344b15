// The commands that work the tray and its lock (MMC-5, 6.11, 6.14 and 6.42).
import { packetCommand, zeros } from './packet.ts';
import { Senses } from './sense.ts';

export const START_STOP_UNIT = packetCommand({
  name: 'START STOP UNIT',
  fields: { start: [4, 1, 0x01], loadOrEject: [4, 1, 0x02], powerCondition: [4, 1, 0xf0] },
  dataOptional: true,
  run({ drive }, { start, loadOrEject, powerCondition }) {
    if (powerCondition || !loadOrEject) return undefined;
    const { open, locked } = drive.tray;
    if (!start && !open && locked) return drive.medium ? Senses.MediumLockedIn : Senses.EmptyTrayLocked;
    drive.moveTray(!start);
    return undefined;
  },
});

export const PREVENT_ALLOW_MEDIUM_REMOVAL = packetCommand({
  name: 'PREVENT ALLOW MEDIUM REMOVAL',
  fields: { prevent: [4, 1, 0x01] },
  dataOptional: true,
  run({ drive }, { prevent }) {
    drive.tray.locked = prevent === 1;
    return undefined;
  },
});

const SLOTS = 1;

/** As in QEMU, the answer is the same whether the tray is open or not. */
export const MECHANISM_STATUS = packetCommand({
  name: 'MECHANISM STATUS',
  fields: { allocationLength: [8, 2] },
  run: () => [...zeros(5), SLOTS, ...zeros(2)],
});
