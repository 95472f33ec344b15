import { hasSignature } from '../bytes.ts';

/** The code pages in which Windows tools write text with no mark, the commonest first. */
const LEGACY_ENCODINGS = [
  'windows-1252',
  'windows-1251',
  'windows-1250',
  'shift_jis',
  'gbk',
  'big5',
  'euc-kr',
  'windows-1253',
  'windows-1254',
  'ibm866',
  'macintosh',
];

/** Code page 437 from 0x80 to 0xa8, its letters. The Encoding Standard leaves it out. */
const CP437_LETTERS = 'ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿';
const CP437_SHARP_S = 0xe1;

export function decodeCp437(bytes: Uint8Array): string {
  const high = (byte: number): string => (byte === CP437_SHARP_S ? 'ß' : (CP437_LETTERS[byte - 0x80] ?? '_'));
  return Array.from(bytes, (byte) => (byte < 0x80 ? String.fromCharCode(byte) : high(byte))).join('');
}

export function decodeAs(encoding: string, bytes: Uint8Array): string | undefined {
  try {
    // As a stream, so that a sample may end in the middle of a character.
    return new TextDecoder(encoding, { fatal: true }).decode(bytes, { stream: true });
  } catch {
    return undefined;
  }
}

function decodeUnicode(bytes: Uint8Array): string | undefined {
  if (hasSignature(bytes, '\xff\xfe') || (bytes[0] && !bytes[1] && bytes[2] && !bytes[3]))
    return decodeAs('utf-16le', bytes);
  if (hasSignature(bytes, '\xfe\xff') || (!bytes[0] && bytes[1] && !bytes[2] && bytes[3]))
    return decodeAs('utf-16be', bytes);
  return decodeAs('utf-8', bytes);
}

/** Good enough to find ASCII words in. */
export const sniffText = (bytes: Uint8Array): string => decodeUnicode(bytes) ?? decodeCp437(bytes);

/** Every way to read the bytes as text, the likeliest first. There is only one if they are Unicode. */
export function decodeText(bytes: Uint8Array): string[] {
  const unicode = decodeUnicode(bytes);
  if (unicode !== undefined) return [unicode];
  return [...new Set([...LEGACY_ENCODINGS.flatMap((encoding) => decodeAs(encoding, bytes) ?? []), decodeCp437(bytes)])];
}
