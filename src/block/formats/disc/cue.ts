import { cannotOpen } from '../../error.ts';
import { RAW_DISC_SECTOR_SIZE, type Track } from '../../node.ts';

const FRAMES_PER_SECOND = 75;
const MAX_TRACK = 99;
/** A raw sector followed by its subchannel data. */
export const SUBCODED_SECTOR_SIZE = 2448;

export interface SectorFormat {
  mode: Track['mode'];
  /** The bytes that a sector takes in the file. */
  size: number;
}

const SECTOR_FORMATS: Record<string, SectorFormat | undefined> = {
  AUDIO: { mode: 'audio', size: RAW_DISC_SECTOR_SIZE },
  CDG: { mode: 'audio', size: SUBCODED_SECTOR_SIZE },
  'MODE1/2048': { mode: 'mode1', size: 2048 },
  'MODE1/2352': { mode: 'mode1', size: RAW_DISC_SECTOR_SIZE },
  'MODE1/2448': { mode: 'mode1', size: SUBCODED_SECTOR_SIZE },
  'MODE2/2048': { mode: 'mode2', size: 2048 },
  'MODE2/2324': { mode: 'mode2', size: 2324 },
  'MODE2/2336': { mode: 'mode2', size: 2336 },
  'MODE2/2352': { mode: 'mode2', size: RAW_DISC_SECTOR_SIZE },
  'MODE2/2448': { mode: 'mode2', size: SUBCODED_SECTOR_SIZE },
  'CDI/2336': { mode: 'mode2', size: 2336 },
  'CDI/2352': { mode: 'mode2', size: RAW_DISC_SECTOR_SIZE },
};
const FILE_TYPES = ['BINARY', 'MOTOROLA', 'WAVE'];
/** Commands that do not bear on where the sectors are. */
const IGNORED = [
  'REM',
  'CATALOG',
  'CDTEXTFILE',
  'PERFORMER',
  'SONGWRITER',
  'TITLE',
  'FLAGS',
  'ISRC',
  'ARRANGER',
  'COMPOSER',
  'MESSAGE',
  'GENRE',
];

export interface CueFile {
  name: string;
  type: string;
}

export interface CueTrack {
  number: number;
  format: SectorFormat;
  /** Frames of silence that are in no file. */
  pregap: number;
  postgap: number;
}

/** INDEX 00, where a pregap starts in the file, or INDEX 01, where the track does. */
export interface CuePoint {
  track: CueTrack;
  index: number;
  /** A position in `files`. */
  file: number;
  frame: number;
}

export interface CueSheet {
  files: CueFile[];
  points: CuePoint[];
}

class Parser {
  readonly sheet: CueSheet = { files: [], points: [] };
  readonly tracks: CueTrack[] = [];
  readonly #fail: (cause: string) => never;

  constructor(fail: (cause: string) => never) {
    this.#fail = fail;
  }

  readonly commands: Record<string, ((argument: string) => void) | undefined> = {
    FILE: (argument) => {
      const [, quoted, bare, type] =
        /^(?:["“'](.*)["”']\s*|(.*\S)\s+)(\w+)$/.exec(argument) ?? this.#fail('expected a name and a type');
      if (!FILE_TYPES.includes(type.toUpperCase()))
        this.#fail(`files of type ${type} are not supported; use BINARY or WAVE`);
      if (this.sheet.files.length > MAX_TRACK) this.#fail('there are more files than a disc has tracks');
      this.sheet.files.push({ name: (quoted ?? bare).trim(), type: type.toUpperCase() });
    },
    TRACK: (argument) => {
      const [, digits, name] = /^(\d+)\s+(\S+)$/.exec(argument) ?? this.#fail('expected a number and a mode');
      const number = Number(digits);
      if (!this.sheet.files.length) this.#fail('a TRACK must follow a FILE');
      if (number <= (this.tracks.at(-1)?.number ?? 0) || number > MAX_TRACK)
        this.#fail(`tracks must rise from 1 to ${MAX_TRACK}`);
      const format = SECTOR_FORMATS[name.toUpperCase()] ?? this.#fail(`the mode ${name} is not supported`);
      this.tracks.push({ number, format, pregap: 0, postgap: 0 });
    },
    INDEX: (argument) => {
      const [, digits, time] = /^(\d+)\s+(\S+)$/.exec(argument) ?? this.#fail('expected a number and a time');
      const point = {
        track: this.#track(),
        index: Number(digits),
        file: this.sheet.files.length - 1,
        frame: this.#frames(time),
      };
      if (point.index > 1) return;
      const before = this.sheet.points.at(-1);
      if (before?.track === point.track && before.index >= point.index) this.#fail('indices must rise');
      if (before?.file === point.file && before.frame > point.frame) this.#fail('it lies before the index above it');
      this.sheet.points.push(point);
    },
    PREGAP: (argument) => void (this.#track().pregap = this.#frames(argument)),
    POSTGAP: (argument) => void (this.#track().postgap = this.#frames(argument)),
  };

  #track(): CueTrack {
    return this.tracks.at(-1) ?? this.#fail('it must follow a TRACK');
  }

  #frames(time: string): number {
    const [, minutes, seconds, frames] = (/^(\d{1,3}):(\d\d?):(\d\d?)$/.exec(time) ?? []).map(Number);
    if (!(seconds < 60 && frames < FRAMES_PER_SECOND)) this.#fail('expected a time as minutes:seconds:frames');
    return (minutes * 60 + seconds) * FRAMES_PER_SECOND + frames;
  }
}

export function parseCueSheet(text: string, filename: string): CueSheet {
  let place = '';
  const fail = (cause: string): never => {
    throw cannotOpen(filename, `the CUE sheet is invalid${place}: ${cause}`);
  };
  const parser = new Parser(fail);
  // DOS editors end a file with Ctrl-Z, and some tools with zeros.
  for (const [number, line] of text
    .split(/[\x1a\0]/)[0]
    .split(/\r*\n|\r/)
    .entries()) {
    const [, word, argument] = /^(\S+)\s*(.*)$/s.exec(line.trim()) ?? [];
    const command = word?.toUpperCase();
    if (!command || IGNORED.includes(command) || /^(?:;|#|\/\/)/.test(command)) continue;
    place = ` at line ${number + 1} (${line.trim().slice(0, 80)})`;
    (parser.commands[command] ?? fail('unknown command'))(argument);
  }
  place = '';
  if (!parser.tracks.length) fail('it has no tracks');
  for (const track of parser.tracks) {
    if (!parser.sheet.points.some((point) => point.track === track && point.index === 1))
      fail(`track ${track.number} has no INDEX 01`);
  }
  return parser.sheet;
}

/** The files that a sheet names. None if the text is no valid sheet, as it may not be in a wrong encoding. */
export function cueFiles(text: string): CueFile[] {
  try {
    return parseCueSheet(text, '').files;
  } catch {
    return [];
  }
}
