// The commands that address sectors (MMC-5, 6.15 to 6.19 and 6.37).
import { sectorFields } from '../../../block/drive/command-trace.ts';
import { DISC_SECTOR_SIZE, type Track } from '../../../block/node.ts';
import type { TraceFields } from '../../../hardware/trace.ts';
import type { OpticalDrive } from './optical-drive.ts';
import { be32, type Decoded, type Field, type PacketCommand, packetCommand } from './packet.ts';
import { Senses } from './sense.ts';

type Run = Decoded<'lba' | 'count'>;

const LBA: Field = [2, 4];
/** READ CD's choice of sync, header, subheader, user data and error correction. */
const Parts = { None: 0b00000, UserData: 0b00010, All: 0b11111 } as const;
/** The tracks that fit each of READ CD's expected sector types. Zero is any. */
const EXPECTED_MODES: (Track['mode'] | undefined)[] = [undefined, 'audio', 'mode1', 'mode2', 'mode2', 'mode2'];

const describe = ({ lba, count }: Run): TraceFields => sectorFields('read', lba, count, DISC_SECTOR_SIZE);
const isOnDisc = (drive: OpticalDrive, { lba, count }: Run): boolean => lba + count <= drive.blocks;

/** The modes of the tracks that a run touches. A pregap belongs to the track after it. */
function modesOf({ tracks }: OpticalDrive, { lba, count }: Run): Track['mode'][] {
  const ends = tracks.map((track) => track.start + track.sectors);
  return tracks.filter((_, index) => lba < ends[index] && lba + count > (ends[index - 1] ?? 0)).map(({ mode }) => mode);
}

const read = (name: string, count: Field): PacketCommand =>
  packetCommand({
    name,
    fields: { lba: LBA, count },
    needsDisc: true,
    describe,
    run(drive, run) {
      if (!run.count) return undefined;
      if (!isOnDisc(drive, run)) return Senses.OutOfRange;
      return modesOf(drive, run).includes('audio') ? Senses.IllegalTrackMode : { ...run, raw: false };
    },
  });

export const READ_10 = read('READ (10)', [7, 2]);
export const READ_12 = read('READ (12)', [6, 4]);

export const READ_CD = packetCommand({
  name: 'READ CD',
  fields: { sectorType: [1, 1, 0x1c], lba: LBA, count: [6, 3], parts: [9, 1, 0xf8] },
  needsDisc: true,
  dataOptional: true,
  describe,
  run(drive, { sectorType, parts, ...run }) {
    if (!run.count) return undefined;
    if (!isOnDisc(drive, run)) return Senses.OutOfRange;
    if (parts === Parts.None) return undefined;

    const modes = modesOf(drive, run);
    // QEMU, which has only plain images, ignores the expected type.
    const expected = drive.drive.medium?.disc && EXPECTED_MODES[sectorType];
    if (expected && modes.some((mode) => mode !== expected)) return Senses.IllegalTrackMode;
    // All of an audio sector is user data.
    const allAudio = modes.every((mode) => mode === 'audio');
    if (parts === Parts.All || (allAudio && parts & Parts.UserData)) return { ...run, raw: true };
    if (parts !== Parts.UserData) return Senses.InvalidField;
    return modes.includes('audio') ? Senses.IllegalTrackMode : { ...run, raw: false };
  },
});

export const SEEK = packetCommand({
  name: 'SEEK',
  fields: { lba: LBA },
  needsDisc: true,
  dataOptional: true,
  run: (drive, { lba }) => (lba < drive.blocks ? undefined : Senses.OutOfRange),
});

export const READ_CAPACITY = packetCommand({
  name: 'READ CAPACITY',
  fields: {},
  needsDisc: true,
  run: (drive) => [...be32(drive.blocks - 1), ...be32(DISC_SECTOR_SIZE)],
});
