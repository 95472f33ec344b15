// What SeaBIOS reads from CMOS memory.
import { KIB, MIB } from '../../block/bytes.ts';
import { u16 } from '../bytes.ts';
import { ConfigError } from '../config.ts';
import type { Storage } from '../devices/storage.ts';

const Cmos = {
  ShutdownStatus: 0x0f,
  FloppyTypes: 0x10,
  Equipment: 0x14,
  BaseMemory: 0x15,
  ExtendedMemory: 0x17,
  ExtendedMemoryCopy: 0x30,
  MemoryAbove16Mib: 0x34,
  ThirdBootDevice: 0x38,
  BootDevices: 0x3d,
} as const;
const Equipment = { Coprocessor: 0x02, Mouse: 0x04 } as const;
const BASE_MEMORY_KIB = 640;
const RESUME_FROM_S3 = 0xfe;

/** QEMU's drive letters: floppies, hard disk, CD and network. */
const BOOT_DEVICES: Record<string, number | undefined> = { a: 1, b: 1, c: 2, d: 3, n: 4 };
const MAX_BOOT_DEVICES = 3;

export function describeMachine(cmos: Uint8Array, memorySize: number, { ide, floppy }: Storage): void {
  const extended = u16(Math.min((memorySize - MIB) / KIB, 0xffff));
  cmos.set(u16(BASE_MEMORY_KIB), Cmos.BaseMemory);
  cmos.set(extended, Cmos.ExtendedMemory);
  cmos.set(extended, Cmos.ExtendedMemoryCopy);
  cmos.set(u16(Math.max(0, memorySize - 16 * MIB) / (64 * KIB)), Cmos.MemoryAbove16Mib);
  cmos[Cmos.FloppyTypes] = floppy.cmosDriveTypes;
  cmos[Cmos.Equipment] = Equipment.Coprocessor | Equipment.Mouse | floppy.equipmentBits;
  for (const [index, value] of ide.cmosBytes()) cmos[index] = value;
}

export function checkBootOrder(order: string): void {
  [...order].forEach((letter, index) => {
    if (!BOOT_DEVICES[letter]) throw new ConfigError(`Invalid boot device '${letter}'`);
    if (order.indexOf(letter) < index) throw new ConfigError(`Boot device '${letter}' was given twice`);
  });
  if (order.length > MAX_BOOT_DEVICES) throw new ConfigError('Too many boot devices for PC');
}

export function setBootOrder(cmos: Uint8Array, order: string): void {
  checkBootOrder(order);
  const [first = 0, second = 0, third = 0] = [...order].map((letter) => BOOT_DEVICES[letter]);
  cmos[Cmos.BootDevices] = (second << 4) | first;
  cmos[Cmos.ThirdBootDevice] = third << 4;
}

export function noteSuspend(cmos: Uint8Array, suspended: boolean): void {
  if (suspended) cmos[Cmos.ShutdownStatus] = RESUME_FROM_S3;
  else if (cmos[Cmos.ShutdownStatus] === RESUME_FROM_S3) cmos[Cmos.ShutdownStatus] = 0;
}
