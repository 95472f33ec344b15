// The zip format, after PKWARE's APPNOTE.TXT. It is read from its directory at the end, which fflate cannot do
// without the whole file in memory, so that one member of a large archive costs only its own bytes.
import { streamOf } from '../async.ts';
import { getUint64, hasSignature, viewOf } from '../bytes.ts';
import { cannotOpen } from '../error.ts';
import { decodeAs, decodeCp437 } from '../formats/text.ts';
import { BlockNode } from '../node.ts';
import type { Progress } from '../tasks.ts';
import { type Codec, decode } from './block.ts';
import { crc32 } from './checksums.ts';
import { cutOrDamaged } from './deflate.ts';

const END = { signature: 'PK\x05\x06', size: 22, disk: 4, entries: 10, length: 12, offset: 16, maxComment: 0xffff };
const LOCATOR_64 = { signature: 'PK\x06\x07', size: 20, offset: 8 };
const END_64 = { signature: 'PK\x06\x06', size: 56, entries: 32, length: 40, offset: 48 };
const ENTRY = {
  signature: 'PK\x01\x02',
  size: 46,
  flags: 8,
  method: 10,
  crc: 16,
  packedSize: 20,
  unpackedSize: 24,
  nameLength: 28,
  extraLength: 30,
  commentLength: 32,
  offset: 42,
};
const LOCAL = { signature: 'PK\x03\x04', size: 30, nameLength: 26, extraLength: 28 };
const ZIP64_EXTRA = 1;
const IN_ZIP64_EXTRA = 0xffffffff;
const ENCRYPTED = 1;
export const STORED = 0;
const CODECS: Record<number, Codec | undefined> = { 8: 'deflate', 93: 'zstd' };
const OTHER_METHODS: Record<number, string | undefined> = {
  6: 'Implode',
  9: 'Deflate64',
  12: 'bzip2',
  14: 'LZMA',
  95: 'xz',
};
const MAX_ENTRIES = 10_000;
const MAX_ENTRY_SIZE = 1024;

export interface ZipEntry {
  name: string;
  method: number;
  encrypted: boolean;
  crc: number;
  size: number;
  packedSize: number;
  /** Of the local header. */
  offset: number;
}

/** A read-only part of another file. */
class Slice extends BlockNode {
  readonly driver = 'file';
  readonly size: number;
  readonly #whole: BlockNode;
  readonly #start: number;

  constructor(filename: string, whole: BlockNode, start: number, size: number) {
    super(filename, true);
    this.size = size;
    this.remote = whole.remote;
    this.version = whole.digest ?? whole.version;
    this.#whole = whole.retain();
    this.#start = start;
  }

  override get children(): BlockNode[] {
    return [this.#whole];
  }

  protected readRange(offset: number, into: Uint8Array): Promise<void> {
    return this.#whole.read(this.#start + offset, into);
  }

  protected override tryReadRange(offset: number, into: Uint8Array): boolean {
    return this.#whole.tryRead(this.#start + offset, into);
  }
}

async function findDirectory(zip: BlockNode): Promise<{ entries: number; offset: number; length: number }> {
  const tailSize = Math.min(zip.size, LOCATOR_64.size + END.size + END.maxComment);
  const tail = await zip.bytes(zip.size - tailSize, tailSize);
  let at = tail.length - END.size;
  while (at >= 0 && !hasSignature(tail, END.signature, at)) at--;
  if (at < 0) throw cutOrDamaged(zip, 'zip', 'its directory is missing');
  const end = viewOf(tail.subarray(at));
  if (end.getUint16(END.disk, true)) throw cannotOpen(zip.filename, 'zip archives in several parts are not supported');
  if (!hasSignature(tail, LOCATOR_64.signature, at - LOCATOR_64.size)) {
    return {
      entries: end.getUint16(END.entries, true),
      offset: end.getUint32(END.offset, true),
      length: end.getUint32(END.length, true),
    };
  }
  const record = await zip.bytes(getUint64(viewOf(tail), at - LOCATOR_64.size + LOCATOR_64.offset, true), END_64.size);
  if (!hasSignature(record, END_64.signature)) throw cutOrDamaged(zip, 'zip', 'its directory is missing');
  const field = (offset: number): number => getUint64(viewOf(record), offset, true);
  return { entries: field(END_64.entries), offset: field(END_64.offset), length: field(END_64.length) };
}

/** The 64-bit values that stand in for the fields of an entry that are full, in the order of those fields. */
function wideFields(extra: Uint8Array): number[] {
  const view = viewOf(extra);
  for (let at = 0; at + 4 <= extra.length; at += 4 + view.getUint16(at + 2, true)) {
    if (view.getUint16(at, true) !== ZIP64_EXTRA) continue;
    const count = Math.min(view.getUint16(at + 2, true), extra.length - at - 4) >> 3;
    return Array.from({ length: count }, (_, i) => getUint64(view, at + 4 + 8 * i, true));
  }
  return [];
}

/** The files of an archive, without its folders. */
export async function listZip(zip: BlockNode): Promise<ZipEntry[]> {
  const { entries, offset, length } = await findDirectory(zip);
  if (entries > MAX_ENTRIES || length > MAX_ENTRIES * MAX_ENTRY_SIZE) {
    throw cannotOpen(zip.filename, `the zip archive has more than ${MAX_ENTRIES} files`);
  }
  let rest: Uint8Array = await zip.bytes(offset, length);
  const list: ZipEntry[] = [];
  for (let i = 0; i < entries; i++) {
    if (rest.length < ENTRY.size || !hasSignature(rest, ENTRY.signature))
      throw cutOrDamaged(zip, 'zip', 'bad directory');
    const view = viewOf(rest);
    const short = (field: number): number => view.getUint16(field, true);
    const nameEnd = ENTRY.size + short(ENTRY.nameLength);
    const extraEnd = nameEnd + short(ENTRY.extraLength);
    const wide = wideFields(rest.subarray(nameEnd, extraEnd));
    const long = (field: number): number => {
      const value = view.getUint32(field, true);
      return value === IN_ZIP64_EXTRA ? (wide.shift() ?? value) : value;
    };
    // Many tools write UTF-8 without setting the flag that says so.
    const name = rest.subarray(ENTRY.size, nameEnd);
    list.push({
      name: (decodeAs('utf-8', name) ?? decodeCp437(name)).replaceAll('\\', '/'),
      method: short(ENTRY.method),
      encrypted: (short(ENTRY.flags) & ENCRYPTED) !== 0,
      crc: view.getUint32(ENTRY.crc, true),
      size: long(ENTRY.unpackedSize),
      packedSize: long(ENTRY.packedSize),
      offset: long(ENTRY.offset),
    });
    rest = rest.subarray(extraEnd + short(ENTRY.commentLength));
  }
  return list.filter(({ name }) => !name.endsWith('/'));
}

/** The entry's bytes as they are in the archive. The caller releases them. */
export async function packedData(zip: BlockNode, entry: ZipEntry, filename: string): Promise<BlockNode> {
  const { name, method, encrypted, offset, packedSize } = entry;
  if (encrypted) throw cannotOpen(zip.filename, `'${name}' in it is encrypted, which is not supported`);
  if (method !== STORED && !CODECS[method]) {
    throw cannotOpen(
      zip.filename,
      `'${name}' in it is packed with ${OTHER_METHODS[method] ?? `method ${method}`}, which is not supported`,
    );
  }
  const header = await zip.bytes(offset, LOCAL.size);
  const start =
    offset +
    LOCAL.size +
    viewOf(header).getUint16(LOCAL.nameLength, true) +
    viewOf(header).getUint16(LOCAL.extraLength, true);
  if (!hasSignature(header, LOCAL.signature) || start + packedSize > zip.size)
    throw cutOrDamaged(zip, 'zip', `'${name}' is missing`);
  return new Slice(filename, zip, start, packedSize);
}

/** Unpacks what `packedData` gave, and checks it. */
export async function* contentsOf(packed: BlockNode, entry: ZipEntry, progress: Progress): AsyncGenerator<Uint8Array> {
  const codec = CODECS[entry.method];
  let crc = 0;
  let size = 0;
  for await (const piece of codec ? decode(codec, packed, progress) : streamOf(packed)) {
    size += piece.length;
    if (size > entry.size) break;
    crc = crc32(piece, crc);
    yield piece;
  }
  if (size !== entry.size || crc !== entry.crc) throw cutOrDamaged(packed, 'zip', `wrong checksum for '${entry.name}'`);
}
