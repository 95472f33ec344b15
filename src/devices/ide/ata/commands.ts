// The commands of a hard disk (ATA/ATAPI-7 volume 1, clause 6).
import { sectorFields } from '../../../block/drive/command-trace.ts';
import { SECTOR_SIZE } from '../../../block/node.ts';
import { DEVICE_COMMANDS, MOTIONLESS_COMMANDS, takeParameters } from '../common-commands.ts';
import { addressOf, DeviceBit, requestedSectors, setAddress } from '../task-file.ts';
import type { AtaCommand, AtaCommands } from '../unit.ts';
import type { Disk } from './disk.ts';
import { startDma } from './dma.ts';
import { LARGEST_MULTIPLE } from './identify.ts';
import { startPio } from './pio.ts';
import { SMART } from './smart.ts';

const EXT = true;
const TRIM_FEATURE = 0x01;

type Protocol = 'pio' | 'multiple' | 'dma';

function addressing(disk: Disk, extended: boolean): string {
  if (!(disk.registers.device & DeviceBit.Lba)) return 'CHS';
  return extended ? 'LBA48' : 'LBA28';
}

function transfer(name: string, direction: 'read' | 'write', protocol: Protocol, extended = false): AtaCommand<Disk> {
  return {
    name,
    fields(disk) {
      const lba = addressOf(disk.registers, disk.layout, extended);
      const count = requestedSectors(disk.registers, extended);
      return { addressing: addressing(disk, extended), ...sectorFields(direction, lba, count, SECTOR_SIZE) };
    },
    run(disk) {
      const blockSectors = protocol === 'multiple' ? disk.progress.multiple : 1;
      if (!blockSectors) return disk.abort('multiple mode is off');
      takeParameters(disk, extended);
      if (protocol === 'dma') startDma(disk, direction);
      else startPio(disk, direction, blockSectors);
    },
  };
}

const nativeMaxAddress = (name: string, extended = false): AtaCommand<Disk> => ({
  name,
  run(disk) {
    if (!disk.drive.sectors) return disk.abort('the disk has no sectors');
    if (addressing(disk, extended) === 'CHS' && !disk.layout.sectors) return disk.abort('tracks have no sectors');
    takeParameters(disk, extended);
    setAddress(disk.registers, disk.layout, disk.drive.sectors - 1);
    disk.complete();
  },
});

const INITIALIZE_DEVICE_PARAMETERS: AtaCommand<Disk> = {
  name: 'INITIALIZE DEVICE PARAMETERS',
  fields: ({ registers }) => ({ heads: (registers.device & DeviceBit.Head) + 1, sectors: registers.count }),
  run(disk) {
    disk.layout.heads = (disk.registers.device & DeviceBit.Head) + 1;
    disk.layout.sectors = disk.registers.count;
    disk.complete();
  },
};

const SET_MULTIPLE_MODE: AtaCommand<Disk> = {
  name: 'SET MULTIPLE MODE',
  fields: ({ registers }) => ({ sectors: registers.count & 0xff }),
  run(disk) {
    const sectors = disk.registers.count & 0xff;
    if (sectors > LARGEST_MULTIPLE || sectors & (sectors - 1)) return disk.abort('block size not supported');
    disk.progress.multiple = sectors;
    disk.complete();
  },
};

const DATA_SET_MANAGEMENT: AtaCommand<Disk> = {
  name: 'DATA SET MANAGEMENT',
  fields: ({ registers }) => ({ trim: registers.features === TRIM_FEATURE, blocks: registers.count }),
  run(disk) {
    if (disk.registers.features === TRIM_FEATURE) startDma(disk, 'trim');
    else disk.abort('subcommand not supported');
  },
};

/** Where two codes have one name, the odd one is the obsolete form without retries. */
export const DISK_COMMANDS: AtaCommands<Disk> = {
  ...MOTIONLESS_COMMANDS,
  ...DEVICE_COMMANDS,
  0x06: DATA_SET_MANAGEMENT,
  0x20: transfer('READ SECTORS', 'read', 'pio'),
  0x21: transfer('READ SECTORS', 'read', 'pio'),
  0x24: transfer('READ SECTORS EXT', 'read', 'pio', EXT),
  0x25: transfer('READ DMA EXT', 'read', 'dma', EXT),
  0x27: nativeMaxAddress('READ NATIVE MAX ADDRESS EXT', EXT),
  0x29: transfer('READ MULTIPLE EXT', 'read', 'multiple', EXT),
  0x30: transfer('WRITE SECTORS', 'write', 'pio'),
  0x31: transfer('WRITE SECTORS', 'write', 'pio'),
  0x34: transfer('WRITE SECTORS EXT', 'write', 'pio', EXT),
  0x35: transfer('WRITE DMA EXT', 'write', 'dma', EXT),
  0x39: transfer('WRITE MULTIPLE EXT', 'write', 'multiple', EXT),
  0x3c: transfer('WRITE VERIFY', 'write', 'pio'),
  0x91: INITIALIZE_DEVICE_PARAMETERS,
  0xb0: SMART,
  0xc4: transfer('READ MULTIPLE', 'read', 'multiple'),
  0xc5: transfer('WRITE MULTIPLE', 'write', 'multiple'),
  0xc6: SET_MULTIPLE_MODE,
  0xc8: transfer('READ DMA', 'read', 'dma'),
  0xc9: transfer('READ DMA', 'read', 'dma'),
  0xca: transfer('WRITE DMA', 'write', 'dma'),
  0xcb: transfer('WRITE DMA', 'write', 'dma'),
  0xea: { name: 'FLUSH CACHE EXT', run: (disk) => disk.flush() },
  0xec: { name: 'IDENTIFY DEVICE', run: (disk) => disk.identify() },
  0xf8: nativeMaxAddress('READ NATIVE MAX ADDRESS'),
};
