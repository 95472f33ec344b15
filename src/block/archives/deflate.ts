import { Gunzip, Inflate } from 'fflate';
import { streamOf } from '../async.ts';
import { isZero, KIB, viewOf } from '../bytes.ts';
import { type BlockError, cannotOpen, messageOf } from '../error.ts';
import type { BlockNode } from '../node.ts';
import type { Progress } from '../tasks.ts';
import { crc32 } from './checksums.ts';

/** Deflate can grow a thousandfold, and fflate gives all that one piece holds at once. */
const PIECE_SIZE = 8 * KIB;
const GZIP_TRAILER_SIZE = 8;

export const cutOrDamaged = (file: BlockNode, kind: string, detail: string): BlockError =>
  cannotOpen(file.filename, `the ${kind} archive is cut short or damaged (${detail})`);

async function* piecesOf(file: BlockNode, progress: Progress): AsyncGenerator<Uint8Array> {
  let done = 0;
  for await (const chunk of streamOf(file)) {
    for (let offset = 0; offset < chunk.length; offset += PIECE_SIZE) {
      yield chunk.subarray(offset, offset + PIECE_SIZE);
      await progress(done + offset);
    }
    done += chunk.length;
  }
}

/** Unpacks a file of bare deflate data, as in a zip archive. The caller checks the result's length. */
export async function* inflate(file: BlockNode, progress: Progress): AsyncGenerator<Uint8Array> {
  const output: Uint8Array[] = [];
  const inflater = new Inflate((data) => output.push(data));
  for await (const piece of piecesOf(file, progress)) {
    try {
      inflater.push(piece);
    } catch (error) {
      throw cutOrDamaged(file, 'zip', messageOf(error));
    }
    yield* output.splice(0);
  }
}

interface Member {
  crc: number;
  length: number;
}

function isTrailerOf({ crc, length }: Member, bytes: Uint8Array, offset = 0): boolean {
  const view = viewOf(bytes);
  return view.getUint32(offset, true) === crc && view.getUint32(offset + 4, true) === length >>> 0;
}

/** Whether the member's trailer comes shortly before `end`, with only zeros after it. Tapes and mail pad that way. */
async function endsWithTrailer(file: BlockNode, end: number, member: Member): Promise<boolean> {
  const start = Math.max(0, end - 2 * PIECE_SIZE);
  const tail = await file.bytes(start, end - start);
  for (let offset = tail.length - GZIP_TRAILER_SIZE; offset >= 0; offset--) {
    if (isTrailerOf(member, tail, offset)) return isZero(tail.subarray(offset + GZIP_TRAILER_SIZE));
  }
  return false;
}

/** Unpacks every member of a gzip file (RFC 1952), and checks each against its trailer. */
export async function* gunzip(file: BlockNode, progress: Progress): AsyncGenerator<Uint8Array> {
  const output: Uint8Array[] = [];
  const ended: { member: Member; end: number }[] = [];
  let member: Member = { crc: 0, length: 0 };
  const inflater = new Gunzip((data) => {
    output.push(data);
    member = { crc: crc32(data, member.crc), length: member.length + data.length };
  });
  inflater.onmember = (end) => {
    ended.push({ member, end });
    member = { crc: 0, length: 0 };
  };

  let taken = 0;
  let failure: string | undefined;
  for await (const piece of piecesOf(file, progress)) {
    taken += piece.length;
    try {
      inflater.push(piece);
    } catch (error) {
      failure = messageOf(error);
    }
    for (const done of ended.splice(0)) {
      const trailer = await file.bytes(done.end - GZIP_TRAILER_SIZE, GZIP_TRAILER_SIZE);
      if (!isTrailerOf(done.member, trailer)) throw cutOrDamaged(file, 'gzip', 'wrong checksum');
    }
    yield* output.splice(0);
    if (failure) break;
  }
  // An empty member's trailer is all zeros, which proves nothing after an error.
  if ((failure && !member.length) || !(await endsWithTrailer(file, taken, member))) {
    throw cutOrDamaged(file, 'gzip', failure ?? 'it does not end in its checksum');
  }
}
