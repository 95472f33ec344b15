import { hasSignature, KIB, viewOf } from '../bytes.ts';
import { type BlockNode, SECTOR_SIZE } from '../node.ts';
import { sniffText } from './text.ts';

export type Archive = 'gzip' | 'zstd' | 'zip';
export type Format = 'raw' | 'qcow2' | 'vpc' | 'vdi' | 'vmdk' | 'cue' | 'cdraw';

/** What a file is. A `refusal` completes the sentence "Could not open …:". */
export type Identity = { format: Format } | { archive: Archive } | { refusal: string };

/** All that probing looks at, so that guarding a raw image means guarding these two sectors. */
export interface Ends {
  head: Uint8Array;
  tail: Uint8Array;
  size: number;
}

export const MAX_CUE_SIZE = 128 * KIB;
/** ECMA-130, 14.1. */
export const DISC_SYNC = `\0${'\xff'.repeat(10)}\0`;

const CUE_COMMAND = /^\s*(?:REM|FILE|CATALOG|CDTEXTFILE|PERFORMER|SONGWRITER|TITLE)\s/i;
const WEB_PAGE = /^\s*(?:<!doctype\s+html|<html[\s>]|<head[\s>]|<body[\s>]|<\?xml\s|<!--|<h1>|<title>)/i;

type Test = (ends: Ends) => boolean;

const starts =
  (signature: string, offset = 0): Test =>
  ({ head }) =>
    hasSignature(head, signature, offset);
const ends =
  (signature: string, offset = 0): Test =>
  ({ tail }) =>
    hasSignature(tail, signature, offset);
const text =
  (pattern: RegExp): Test =>
  ({ head }) =>
    pattern.test(sniffText(head));

const unpack = (kind: string): Identity => ({ refusal: `it is ${kind}, which is not supported; unpack it first` });
const convert = (kind: string, tool = 'qemu-img'): Identity => ({
  refusal: `it is ${kind}, which is not supported; convert it to a raw image first, with ${tool}`,
});

const ZSTD_SKIPPABLE = 0x184d2a5;

/** In order. qcow2 comes before all trailers, since a guest can choose the last bytes of a qcow2 file. */
const SIGNATURES: [Test, Identity][] = [
  [starts('QFI\xfb'), { format: 'qcow2' }],
  [ends('conectix'), { format: 'vpc' }],
  // Virtual PC 2004 and older left the last byte of the footer out.
  [ends('conectix', 1), { format: 'vpc' }],
  [starts('conectix'), { format: 'vpc' }],
  [starts('\x7f\x10\xda\xbe', 0x40), { format: 'vdi' }],
  [starts('KDMV'), { format: 'vmdk' }],
  [starts('# Disk DescriptorFile'), { format: 'vmdk' }],
  [starts('\x1f\x8b\x08'), { archive: 'gzip' }],
  [starts('\x28\xb5\x2f\xfd'), { archive: 'zstd' }],
  [({ head }) => viewOf(head).getUint32(0, true) >>> 4 === ZSTD_SKIPPABLE, { archive: 'zstd' }],
  [starts('PK\x03\x04'), { archive: 'zip' }],
  [starts('PK\x05\x06'), { archive: 'zip' }],
  [starts('PK\x07\x08'), { archive: 'zip' }],
  [starts(DISC_SYNC), { format: 'cdraw' }],
  [starts('\xfd7zXZ\0'), unpack('an xz archive')],
  [(file) => starts('BZh')(file) && starts('1AY&SY', 4)(file), unpack('a bzip2 archive')],
  [starts("7z\xbc\xaf'\x1c"), unpack('a 7-Zip archive')],
  [starts('Rar!\x1a\x07'), unpack('a RAR archive')],
  [starts('\x04\x22\x4d\x18'), unpack('an LZ4 archive')],
  [starts('vhdxfile'), convert('a VHDX image')],
  [starts('QED\0'), convert('a QED image')],
  [starts('COWD'), convert('a VMDK version 3 image')],
  [starts('WithoutFreeSpace'), convert('a Parallels image')],
  [starts('WithouFreSpacExt'), convert('a Parallels image')],
  [starts('Bochs Virtual HD Image'), convert('a Bochs image')],
  [ends('koly\0\0\0\x04'), convert('an Apple DMG image')],
  [starts('MComprHD'), convert('a CHD image', 'chdman')],
  [starts('MEDIA DESCRIPTOR'), convert('an Alcohol MDS descriptor', 'mdf2iso')],
  [starts('[CloneCD]'), convert('a CloneCD descriptor', 'ccd2iso')],
  [text(/^IMD \d\.\d+:/), convert('an ImageDisk floppy', 'libdsk')],
  [starts('version https://git-lfs'), { refusal: 'it is a Git LFS pointer, not the image that it stands for' }],
  [
    text(WEB_PAGE),
    { refusal: 'it is a web page (HTML or XML), not a disk image; the address may be wrong or need a login' },
  ],
  [(file) => file.size <= MAX_CUE_SIZE && text(CUE_COMMAND)(file), { format: 'cue' }],
];

export const identify = (file: Ends): Identity => SIGNATURES.find(([test]) => test(file))?.[1] ?? { format: 'raw' };

export const isRaw = (identity: Identity): boolean => 'format' in identity && identity.format === 'raw';

export const tailOffset = (size: number): number => Math.max(0, size - SECTOR_SIZE);

export async function readEnds(file: BlockNode): Promise<Ends> {
  const [head, tail] = await Promise.all([0, tailOffset(file.size)].map((offset) => file.bytes(offset, SECTOR_SIZE)));
  return { head, tail, size: file.size };
}
