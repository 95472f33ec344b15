// The ATA commands that a packet device takes (ATA/ATAPI-7 volume 1, 4.4).
import { DEVICE_COMMANDS } from '../common-commands.ts';
import { describeCommon, type Nameplate, Word } from '../identity.ts';
import { cylinderOf, Status } from '../task-file.ts';
import type { AtaCommand, AtaCommands } from '../unit.ts';
import type { OpticalDrive } from './optical-drive.ts';
import { PACKET_SIZE } from './packet.ts';
import { InterruptReason } from './transfer.ts';

const PacketFeature = { Dma: 0x01, Overlapped: 0x02 } as const;
const Configuration = { Atapi: 2 << 14, CdRom: 5 << 8, Removable: 1 << 7, PromptDrq: 2 << 5 } as const;
/** Least and recommended multiword DMA; PIO without and with flow control. */
const CYCLE_NANOSECONDS = [180, 180, 300, 180];
const RELEASE_NANOSECONDS = [30, 30];
const ATA_1_TO_4 = 0x001e;

export function describePacketDevice(words: Uint16Array, nameplate: Nameplate): void {
  const { Atapi, CdRom, Removable, PromptDrq } = Configuration;
  describeCommon(words, nameplate);
  words[Word.Configuration] = Atapi | CdRom | Removable | PromptDrq;
  words.set(CYCLE_NANOSECONDS, Word.CycleTimes);
  words.set(RELEASE_NANOSECONDS, Word.ReleaseTimes);
  words[Word.MajorVersion] = ATA_1_TO_4;
}

/** Drivers tell a packet device from a disk by how it refuses these. */
const refuseWithSignature = (name: string): AtaCommand<OpticalDrive> => ({
  name,
  run(drive) {
    drive.showSignature();
    drive.abort('this is a packet device');
  },
});

/** The drive asks for the packet without an interrupt, as PromptDrq promises. */
const PACKET: AtaCommand<OpticalDrive> = {
  name: 'PACKET',
  fields: ({ registers }) => ({ features: registers.features, byteCountLimit: cylinderOf(registers) }),
  run(drive) {
    const { registers } = drive;
    if (registers.features & PacketFeature.Overlapped) return drive.abort('overlapped commands are not supported');
    drive.stream.wantsDma = (registers.features & PacketFeature.Dma) !== 0;
    registers.count = InterruptReason.Command;
    drive.receive(PACKET_SIZE, 'packet');
  },
};

export const PACKET_DEVICE_COMMANDS: AtaCommands<OpticalDrive> = {
  ...DEVICE_COMMANDS,
  0x08: { name: 'DEVICE RESET', resets: true, run: (drive) => drive.finish(Status.None) },
  0x20: refuseWithSignature('READ SECTORS'),
  0xa0: PACKET,
  0xa1: { name: 'IDENTIFY PACKET DEVICE', run: (drive) => drive.identify() },
  0xec: refuseWithSignature('IDENTIFY DEVICE'),
};
