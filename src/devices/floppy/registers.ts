// The bits of the 82078's registers and status bytes (82078 data sheet, sections 2.1 and 7).

export const Dor = { Select: 0x01, NotReset: 0x04, DmaGate: 0x08, Motors: 0x30 } as const;
export const Msr = { Busy: 0x10, NonDma: 0x20, ToHost: 0x40, Request: 0x80 } as const;
export const Dsr = { Rate: 0x03, PowerDown: 0x40, Reset: 0x80 } as const;

export const St0 = { Drive: 0x03, Head: 0x04, SeekEnd: 0x20, Abnormal: 0x40, Invalid: 0x80, Polled: 0xc0 } as const;
const St1 = { MissingAddressMark: 0x01, NotWritable: 0x02, DataError: 0x20, EndOfCylinder: 0x80 } as const;
const St2 = { ScanHit: 0x08, DataFieldError: 0x20 } as const;
export const St3 = { Head: 0x04, AlwaysSet: 0x28, TrackZero: 0x10, WriteProtected: 0x40 } as const;

/** The values of Dsr.Rate. */
export const Rate = { Kbps500: 0, Kbps300: 1, Kbps250: 2, Mbps1: 3 } as const;

/** How a command that works on the disk ended: ST0 to ST2, and the same in words. */
export interface Ending {
  st0: number;
  st1: number;
  st2: number;
  text: string;
}

const abnormal = (text: string, st1 = 0, st0 = 0, st2 = 0): Ending => ({ st0: St0.Abnormal | st0, st1, st2, text });

export const Endings = {
  Normal: { st0: 0, st1: 0, st2: 0, text: 'ok' },
  ScanHit: { st0: 0, st1: 0, st2: St2.ScanHit, text: 'ok' },
  NoTrack: abnormal('no disk, or no such track'),
  NoSector: abnormal('end of cylinder', St1.EndOfCylinder),
  WrongRate: abnormal('missing address mark: wrong data rate', St1.MissingAddressMark),
  EndsBeforeStart: abnormal('missing address mark: the last sector is before the first', St1.MissingAddressMark),
  WriteProtected: abnormal('the disk is write-protected', St1.NotWritable, St0.SeekEnd),
  WriteFailed: abnormal('the sector could not be written', 0, St0.SeekEnd),
  ReadFailed: abnormal('data error: the image gave an error', St1.DataError, 0, St2.DataFieldError),
  NoDeletedData: abnormal('images have no deleted-data marks', 0, St0.SeekEnd),
} satisfies Record<string, Ending>;
