import { hasSignature, viewOf } from '../../bytes.ts';
import { cannotOpen } from '../../error.ts';
import { baseName } from '../../filename.ts';
import { type BlockNode, RAW_DISC_SECTOR_SIZE, type Track } from '../../node.ts';
import type { FormatSource } from '../drivers.ts';
import { DISC_SYNC, MAX_CUE_SIZE } from '../probe.ts';
import { decodeText } from '../text.ts';
import { type CueFile, cueFiles, type CuePoint, parseCueSheet, SUBCODED_SECTOR_SIZE } from './cue.ts';
import { DiscNode, MODE_OFFSET, type Run } from './node.ts';

const WAVE = { headerSize: 12, chunkHeaderSize: 8, maxChunks: 64 };
/** The start of a WAVE format chunk for PCM, two channels, 44100 Hz. */
const CD_AUDIO_FORMAT = '\x01\0\x02\0\x44\xac\0\0';

/** The sectors in one file of a CUE sheet. */
interface TrackData {
  file: BlockNode;
  offset: number;
  end: number;
  bigEndian?: boolean;
}

/** One data track of raw sectors, with no sheet to describe it. */
export async function openRawDisc(file: BlockNode): Promise<BlockNode> {
  const start = await file.bytes(0, 2 * SUBCODED_SECTOR_SIZE);
  const subcoded =
    !hasSignature(start, DISC_SYNC, RAW_DISC_SECTOR_SIZE) && hasSignature(start, DISC_SYNC, SUBCODED_SECTOR_SIZE);
  const size = subcoded ? SUBCODED_SECTOR_SIZE : RAW_DISC_SECTOR_SIZE;
  const mode = start[MODE_OFFSET] === 2 ? 'mode2' : 'mode1';
  const sectors = Math.ceil(file.size / size);
  const run: Run = { start: 0, sectors, format: { mode, size }, source: { file, offset: 0 } };
  return new DiscNode('cdraw', file, [run], [{ number: 1, mode, start: 0, sectors }]);
}

async function waveData(file: BlockNode): Promise<TrackData> {
  const wave = hasSignature(await file.bytes(0, WAVE.headerSize), 'WAVE', 8);
  for (let at = WAVE.headerSize, chunks = 0; wave && chunks < WAVE.maxChunks; chunks++) {
    const chunk = await file.bytes(at, WAVE.chunkHeaderSize + CD_AUDIO_FORMAT.length);
    const [offset, length] = [at + WAVE.chunkHeaderSize, viewOf(chunk).getUint32(4, true)];
    if (hasSignature(chunk, 'fmt ') && !hasSignature(chunk, CD_AUDIO_FORMAT, WAVE.chunkHeaderSize)) break;
    if (hasSignature(chunk, 'data')) return { file, offset, end: Math.min(file.size, offset + length) };
    at = offset + length + (length % 2);
  }
  throw cannotOpen(file.filename, 'it is not a WAVE file of CD audio (PCM, stereo, 44.1 kHz)');
}

/** A web server cannot be asked for a name in any letter case, so the likely ones are tried. */
function spellings(name: string, sheetName: string): string[] {
  const stem = (text: string): string => text.replace(/\.[^.]*$/, '');
  const sheetStem = stem(baseName(sheetName));
  const likeSheet =
    stem(name).toLowerCase() === sheetStem.toLowerCase()
      ? sheetStem + name.slice(sheetStem.length).toLowerCase()
      : name;
  return [name, likeSheet, name.toLowerCase(), name.toUpperCase()];
}

/** `readings` are the same line under each encoding that the sheet may have. The one whose file exists is right. */
async function findData({ file: sheet, beside }: FormatSource, readings: CueFile[]): Promise<TrackData> {
  const names = readings.map(({ name }) => baseName(name));
  const [{ type }] = readings;
  for (const name of new Set([...names, ...spellings(names[0], sheet.filename)])) {
    const file = await beside(name);
    if (!file) continue;
    return type === 'WAVE' ? waveData(file) : { file, offset: 0, end: file.size, bigEndian: type === 'MOTOROLA' };
  }
  throw cannotOpen(
    sheet.filename,
    `the CUE sheet needs '${names[0]}', which is not beside it; supply both files together`,
  );
}

function layOut(points: readonly CuePoint[], data: readonly TrackData[]): { runs: Run[]; tracks: Track[] } {
  const runs: Run[] = [];
  const tracks: Track[] = [];
  let lba = 0;
  let offset = 0;
  points.forEach(({ track, index, file, frame }, position) => {
    const { format, number } = track;
    const [before, after] = [points[position - 1], points[position + 1]];
    const add = (sectors: number, source?: Run['source']): void => {
      // The disc's addresses start at the first track, after its pregap.
      if (!sectors || !tracks.length) return;
      runs.push({ start: lba, sectors, format, source });
      lba += sectors;
    };
    if (before?.track !== track) add(track.pregap);
    if (before?.file !== file) {
      add(frame, data[file]);
      offset = data[file].offset + frame * format.size;
    }
    const left = Math.ceil((data[file].end - offset) / format.size);
    const sectors = after?.file === file ? after.frame - frame : left;
    if (sectors > left || sectors < index) {
      throw cannotOpen(data[file].file.filename, `it is too short for track ${number} of its CUE sheet`);
    }
    if (index === 1) tracks.push({ number, mode: format.mode, start: lba, sectors: sectors + track.postgap });
    add(sectors, { ...data[file], offset });
    if (index === 1) add(track.postgap);
    offset += sectors * format.size;
  });
  return { runs, tracks };
}

export async function openCue(source: FormatSource): Promise<BlockNode> {
  const { file } = source;
  if (file.size > MAX_CUE_SIZE) throw cannotOpen(file.filename, 'it is too large to be a CUE sheet');
  const [text, ...otherTexts] = decodeText(await file.bytes(0, file.size));
  const sheet = parseCueSheet(text, file.filename);
  const otherReadings = otherTexts.map(cueFiles);
  const data: TrackData[] = [];
  for (const [position, named] of sheet.files.entries()) {
    data.push(await findData(source, [named, ...otherReadings.flatMap((files) => files[position] ?? [])]));
  }
  const { runs, tracks } = layOut(sheet.points, data);
  return new DiscNode('cue', file, runs, tracks);
}
