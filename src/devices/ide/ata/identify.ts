// IDENTIFY DEVICE (ATA/ATAPI-7 volume 1, 6.17).
import { SECTOR_SIZE } from '../../../block/node.ts';
import { Capability, describeCommon, enabledFeatures, putNumber, Word } from '../identity.ts';
import type { Disk } from './disk.ts';

export const LARGEST_MULTIPLE = 16;
const LBA28_SECTORS = 2 ** 28 - 1;

const FIXED_DISK = 0x0040;
const Multiple = { LimitMark: 0x8000, SettingValid: 0x0100 } as const;
const TIMING_MODE_2 = 0x0200;
const CYCLE_NANOSECONDS = 120;
const DETERMINISTIC_TRIM = 1 << 14;
const TRIM = 1;
const ATA_4_TO_7 = 0x00f0;
const ATA_5_REVISION_1 = 0x0016;
/** Bit 14 set and bit 15 clear mark a word as filled in. */
const WORD_VALID = 1 << 14;
const Feature2 = { Lba48: 1 << 10, FlushCache: 1 << 12, FlushCacheExt: 1 << 13 } as const;
const EIGHTY_WIRE_CABLE = (1 << 13) | 1;
const SEVERAL_SECTORS_PER_BLOCK = 1 << 13;

export function describeCapacity(words: Uint16Array, sectors: number): void {
  putNumber(words, Word.Lba28Sectors, Math.min(sectors, LBA28_SECTORS), 2);
  putNumber(words, Word.Lba48Sectors, sectors, 4);
}

function describeGeometry(words: Uint16Array, { geometry: { cylinders }, layout: { heads, sectors } }: Disk): void {
  words[Word.Cylinders] = words[Word.CurrentCylinders] = cylinders;
  words[Word.Heads] = words[Word.CurrentHeads] = heads;
  words[Word.SectorsPerTrack] = words[Word.CurrentSectors] = sectors;
  words[Word.BytesPerTrack] = sectors * SECTOR_SIZE;
  words[Word.BytesPerSector] = SECTOR_SIZE;
  putNumber(words, Word.CurrentCapacity, cylinders * heads * sectors, 2);
}

function describeFeatures(words: Uint16Array, writeCache: boolean): void {
  const features2 = Feature2.Lba48 | Feature2.FlushCache | Feature2.FlushCacheExt;
  words[Word.Capabilities] |= Capability.IoReady;
  words[Word.Supported1] = enabledFeatures(true);
  words[Word.Enabled1] = enabledFeatures(writeCache);
  words[Word.Supported2] = WORD_VALID | features2;
  words[Word.Enabled2] = features2;
  words[Word.Supported3] |= WORD_VALID;
  words[Word.Enabled3] |= WORD_VALID;
  words[Word.AdditionalSupport] = DETERMINISTIC_TRIM;
  words[Word.DataSetManagement] = TRIM;
}

export function describeDisk(words: Uint16Array, disk: Disk): void {
  const { rotationRate = 0, physicalBlockSize } = disk.options;
  const { multiple } = disk.progress;
  describeCommon(words, disk.nameplate);
  describeGeometry(words, disk);
  describeCapacity(words, disk.drive.sectors);
  describeFeatures(words, disk.drive.io.writeCache);
  words[Word.Configuration] = FIXED_DISK;
  words[Word.MultipleLimit] = Multiple.LimitMark | LARGEST_MULTIPLE;
  words[Word.Multiple] = multiple && Multiple.SettingValid | multiple;
  words[Word.PioTiming] = words[Word.DmaTiming] = TIMING_MODE_2;
  words.fill(CYCLE_NANOSECONDS, Word.CycleTimes, Word.CycleTimes + 4);
  words[Word.MajorVersion] = ATA_4_TO_7;
  words[Word.MinorVersion] = ATA_5_REVISION_1;
  words[Word.ResetResult] = WORD_VALID | EIGHTY_WIRE_CABLE;
  const sectorsPerBlock = (physicalBlockSize || SECTOR_SIZE) / SECTOR_SIZE;
  words[Word.SectorSize] = WORD_VALID | SEVERAL_SECTORS_PER_BLOCK | Math.log2(sectorsPerBlock);
  words[Word.RotationRate] = rotationRate;
}
