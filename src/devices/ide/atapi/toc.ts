// READ TOC/PMA/ATIP and READ DISC INFORMATION (MMC-5, 6.26 and 6.22), for a finished disc with one session.
import type { Track } from '../../../block/node.ts';
import type { OpticalDrive } from './optical-drive.ts';
import { type Answer, be32, packetCommand, withLength, zeros } from './packet.ts';
import { msf } from './raw-sector.ts';
import { Senses } from './sense.ts';

const SESSION = 1;
const Point = { FirstTrack: 0xa0, LastTrack: 0xa1, LeadOutStart: 0xa2, LeadOut: 0xaa } as const;
/** The Q sub-channel's mode and control bits. */
const Q = { Position: 0x10, Data: 0x04, CopyPermitted: 0x02 } as const;
const DiscType = { CdRomOrAudio: 0x00, Xa: 0x20 } as const;

interface TocRequest {
  tracks: readonly Track[];
  first: Track;
  last: Track;
  leadOut: number;
  startingTrack: number;
  address(lba: number): number[];
}

const control = ({ mode }: Track): number => Q.Position | (mode === 'audio' ? 0 : Q.Data);
const discType = (tracks: readonly Track[]): number =>
  tracks.some(({ mode }) => mode === 'mode2') ? DiscType.Xa : DiscType.CdRomOrAudio;

function formattedToc({ tracks, first, last, leadOut, startingTrack, address }: TocRequest): Answer {
  if (startingTrack > last.number && startingTrack !== Point.LeadOut) return Senses.InvalidField;
  const entries = tracks
    .filter(({ number }) => number >= startingTrack)
    .flatMap((track) => [0, control(track), track.number, 0, ...address(track.start)]);
  const leadOutEntry = [0, control(last) | Q.CopyPermitted, Point.LeadOut, 0, ...address(leadOut)];
  return withLength([first.number, last.number, ...entries, ...leadOutEntry]);
}

/** QEMU leaves the descriptor of the session's first track zero, which is still its logical block address. */
const sessionInformation = (): Answer => withLength([SESSION, SESSION, ...zeros(8)]);

function rawToc({ tracks, first, last, leadOut, address }: TocRequest): Answer {
  const entry = (track: Track, point: number, value: number[]): number[] => {
    return [SESSION, control(track), 0, point, ...zeros(3), ...value];
  };
  return withLength([
    SESSION,
    SESSION,
    ...entry(first, Point.FirstTrack, [0, first.number, discType(tracks), 0]),
    ...entry(last, Point.LastTrack, [0, last.number, 0, 0]),
    ...entry(last, Point.LeadOutStart, address(leadOut)),
    ...tracks.flatMap((track) => entry(track, track.number, address(track.start))),
  ]);
}

const FORMATS: ((request: TocRequest) => Answer)[] = [formattedToc, sessionInformation, rawToc];

function trackRange({ tracks }: OpticalDrive): Pick<TocRequest, 'tracks' | 'first' | 'last'> {
  return { tracks, first: tracks[0], last: tracks[tracks.length - 1] };
}

export const READ_TOC = packetCommand({
  name: 'READ TOC',
  // As in QEMU, the format is where SFF-8020i has it, and MMC's field in byte 2 is ignored.
  fields: { inMsf: [1, 1, 0x02], startingTrack: [6, 1], allocationLength: [7, 2], format: [9, 1, 0xc0] },
  needsDisc: true,
  run(drive, { inMsf, startingTrack, format }) {
    const address = inMsf ? (lba: number) => [0, ...msf(lba)] : be32;
    const request = { ...trackRange(drive), leadOut: drive.blocks, startingTrack, address };
    return FORMATS.at(format)?.(request) ?? Senses.InvalidField;
  },
});

const STANDARD_INFORMATION = 0;
const INFORMATION_SIZE = 32;
const COMPLETE_DISC_AND_SESSION = 0x0e;
const UNRESTRICTED_USE = 0x20;

export const READ_DISC_INFORMATION = packetCommand({
  name: 'READ DISC INFORMATION',
  fields: { dataType: [1, 1, 0x07], allocationLength: [7, 2] },
  needsDisc: true,
  run(drive, { dataType }) {
    if (dataType !== STANDARD_INFORMATION) return Senses.InvalidField;
    const { tracks, first, last } = trackRange(drive);
    const lastSession = [first.number, last.number];
    const known = [
      COMPLETE_DISC_AND_SESSION,
      first.number,
      SESSION,
      ...lastSession,
      UNRESTRICTED_USE,
      discType(tracks),
    ];
    return withLength([...known, ...zeros(INFORMATION_SIZE - known.length)]);
  },
});
