// Encodes the terms of the ACPI Machine Language that our DSDT uses (ACPI 6.5, chapter 20).
import { type Bytes, concat, text, u16, u32, u8 } from '../bytes.ts';

/** A number is an integer, and a string is a name. */
export type Term = Uint8Array | number | string;

const Op = {
  Name: 0x08,
  BytePrefix: 0x0a,
  WordPrefix: 0x0b,
  DwordPrefix: 0x0c,
  StringPrefix: 0x0d,
  Scope: 0x10,
  Buffer: 0x11,
  Package: 0x12,
  Method: 0x14,
  MultiNamePrefix: 0x2f,
  Extended: 0x5b,
  Root: 0x5c,
  Arg0: 0x68,
  Store: 0x70,
  And: 0x7b,
  Or: 0x7d,
  CreateDwordField: 0x8a,
  If: 0xa0,
  Return: 0xa4,
} as const;
const ExtendedOp = { Region: 0x80, Field: 0x81, Device: 0x82, Processor: 0x83 } as const;
const NO_TARGET = [0];
const PCI_CONFIG_SPACE = 2;
const BYTE_ACCESS = 1;
const SERIALIZED = 0x08;

const nameString = (segment: string): Bytes => text(segment.padEnd(4, '_'));

function integer(value: number): Bytes {
  if (value <= 1) return [value];
  if (value <= 0xff) return [Op.BytePrefix, value];
  return value <= 0xffff ? [Op.WordPrefix, ...u16(value)] : [Op.DwordPrefix, ...u32(value)];
}

export function terms(...list: Term[]): Uint8Array {
  const encode = (term: Term): Bytes =>
    typeof term === 'number' ? integer(term) : typeof term === 'string' ? nameString(term) : term;
  return concat(...list.map(encode));
}

/** Puts a PkgLength, which counts its own bytes, in front of the contents. */
export function withLength(...contents: Bytes[]): Uint8Array {
  const body = concat(...contents);
  if (body.length < 0x3f) return concat([body.length + 1], body);
  const following = body.length + 2 < 0x1000 ? 1 : 2;
  const length = body.length + 1 + following;
  return concat([(following << 6) | (length & 0xf)], u16(length >> 4).slice(0, following), body);
}

export const ARG0 = Uint8Array.of(Op.Arg0);

/** A name from the root. */
export const absolute = (...segments: string[]): Uint8Array =>
  concat([Op.Root, Op.MultiNamePrefix, segments.length], terms(...segments));

export const string = (value: string): Uint8Array => concat([Op.StringPrefix], text(value), [0]);

export const buffer = (bytes: Bytes): Uint8Array => concat([Op.Buffer], withLength(integer(bytes.length), bytes));

export const pack = (...items: Term[]): Uint8Array =>
  concat([Op.Package], withLength(u8(items.length), terms(...items)));

/** An id such as PNP0A03: three letters of five bits each and four hexadecimal digits, big-endian. */
export function eisaId(id: string): Uint8Array {
  const vendor = text(id.slice(0, 3)).reduce((bits, letter) => (bits << 5) | (letter & 0x1f), 0);
  return concat([Op.DwordPrefix], u32(vendor * 0x10000 + parseInt(id.slice(3), 16)).reverse());
}

export const name = (path: string, value: Term): Uint8Array => concat([Op.Name], terms(path, value));

export const scope = (path: string, ...body: Term[]): Uint8Array =>
  concat([Op.Scope], withLength(terms(path, ...body)));

export const device = (path: string, ...body: Term[]): Uint8Array =>
  concat([Op.Extended, ExtendedOp.Device], withLength(terms(path, ...body)));

/** A processor with no control block. */
export const processor = (path: string, id: number): Uint8Array =>
  concat([Op.Extended, ExtendedOp.Processor], withLength(nameString(path), u8(id), u32(0), u8(0)));

export const method = (path: string, argumentCount: number, ...body: Term[]): Uint8Array =>
  concat([Op.Method], withLength(nameString(path), [argumentCount | SERIALIZED], terms(...body)));

/** Names consecutive bytes of the enclosing device's PCI configuration space. */
export function configBytes(region: string, offset: number, names: string[]): Uint8Array {
  const fields = names.map((field) => concat(nameString(field), [8]));
  return concat(
    [Op.Extended, ExtendedOp.Region],
    nameString(region),
    [PCI_CONFIG_SPACE],
    terms(offset, names.length),
    [Op.Extended, ExtendedOp.Field],
    withLength(nameString(region), [BYTE_ACCESS], ...fields),
  );
}

export const dwordField = (source: Term, offset: number, path: string): Uint8Array =>
  concat([Op.CreateDwordField], terms(source, offset, path));

export const store = (value: Term, target: string): Uint8Array => concat([Op.Store], terms(value, target));

export const and = (left: Term, right: Term): Uint8Array => concat([Op.And], terms(left, right), NO_TARGET);

export const or = (left: Term, right: Term): Uint8Array => concat([Op.Or], terms(left, right), NO_TARGET);

export const when = (condition: Term, ...body: Term[]): Uint8Array =>
  concat([Op.If], withLength(terms(condition, ...body)));

export const returns = (value: Term): Uint8Array => concat([Op.Return], terms(value));
