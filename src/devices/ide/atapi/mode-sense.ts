// MODE SENSE (10) and its pages (SFF-8020i, 10.8.5 and 10.8.6).
import type { OpticalDrive } from './optical-drive.ts';
import { be16, packetCommand, withLength, zeros } from './packet.ts';
import { Senses } from './sense.ts';

const PageControl = { Current: 0, Saved: 3 } as const;
/** "Door closed, no disc", which is what QEMU says whatever is in the drive. */
const MEDIUM_TYPE = 0x70;
const READ_RETRIES = 5;

const READS_CD_R_RW_AND_DVD = 0x3b;
const WRITES_NOTHING = 0x00;
const AUDIO_MODE_2_AND_MULTISESSION = 0x71;
const READS_ISRC_AND_UPC = 0x60;
const Mechanism = { CanLock: 0x01, Locked: 0x02, CanEject: 0x08, Tray: 0x20 } as const;
const NO_SEPARATE_VOLUME = 0x00;
const QUADRUPLE_SPEED_KB = 704;
const VOLUME_LEVELS = 2;
const BUFFER_KB = 512;

function capabilities({ drive }: OpticalDrive): number[] {
  const { CanLock, Locked, CanEject, Tray } = Mechanism;
  const mechanism = Tray | CanEject | CanLock | (drive.tray.locked ? Locked : 0);
  const formats = [READS_CD_R_RW_AND_DVD, WRITES_NOTHING, AUDIO_MODE_2_AND_MULTISESSION, READS_ISRC_AND_UPC];
  const figures = [QUADRUPLE_SPEED_KB, VOLUME_LEVELS, BUFFER_KB, QUADRUPLE_SPEED_KB].flatMap(be16);
  return [...formats, mechanism, NO_SEPARATE_VOLUME, ...figures, ...zeros(6)];
}

const errorRecovery = (): number[] => [0, READ_RETRIES, ...zeros(4)];
/** Every output port is muted. */
const audioControl = (): number[] => zeros(14);

const PAGES: Partial<Record<number, (drive: OpticalDrive) => number[]>> = {
  0x01: errorRecovery,
  0x0e: audioControl,
  0x2a: capabilities,
};

export const MODE_SENSE = packetCommand({
  name: 'MODE SENSE (10)',
  fields: { pageControl: [2, 1, 0xc0], pageCode: [2, 1, 0x3f], allocationLength: [7, 2] },
  run(drive, { pageControl, pageCode }) {
    if (pageControl === PageControl.Saved) return Senses.CannotSave;
    const page = pageControl === PageControl.Current && PAGES[pageCode]?.(drive);
    return page ? withLength([MEDIUM_TYPE, ...zeros(5), pageCode, page.length, ...page]) : Senses.InvalidField;
  },
});
