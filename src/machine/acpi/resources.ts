// Resource descriptors (ACPI 6.5, section 6.4).
import { type Bytes, concat, u16, u32 } from '../bytes.ts';
import { buffer } from './aml.ts';

const Tag = {
  Irq: 0x22,
  Dma: 0x2a,
  Io: 0x47,
  End: 0x79,
  DwordSpace: 0x87,
  WordSpace: 0x88,
  ExtendedIrq: 0x89,
} as const;
const DECODES_16_BITS = 1;
const Space = { Memory: 0, Io: 1, Bus: 2 } as const;
const FIXED_MIN_AND_MAX = 0x0c;
const ENTIRE_IO_RANGE = 0x03;
const READ_WRITE = 0x01;
const SHARED_LEVEL_HIGH_CONSUMER = 0x09;

/** Where the first interrupt number lies in a template that starts with `sharedInterrupt`. */
export const INTERRUPT_NUMBER_OFFSET = 5;

function large(tag: number, ...fields: Bytes[]): Bytes {
  const body = concat(...fields);
  return concat([tag], u16(body.length), body);
}

function window(space: number, flags: number, first: number, last: number): Bytes {
  const [tag, field] = space === Space.Memory ? [Tag.DwordSpace, u32] : [Tag.WordSpace, u16];
  return large(tag, [space, FIXED_MIN_AND_MAX, flags], ...[0, first, last, 0, last - first + 1].map(field));
}

export const template = (...descriptors: Bytes[]): Uint8Array => buffer(concat(...descriptors, [Tag.End, 0]));

export const io = (port: number, count: number): Bytes => [
  Tag.Io,
  DECODES_16_BITS,
  ...u16(port),
  ...u16(port),
  1,
  count,
];

export const irq = (number: number): Bytes => [Tag.Irq, ...u16(1 << number)];

export const dma = (channel: number): Bytes => [Tag.Dma, 1 << channel, 0];

export const sharedInterrupt = (numbers: number[]): Bytes =>
  large(Tag.ExtendedIrq, [SHARED_LEVEL_HIGH_CONSUMER, numbers.length], ...numbers.map(u32));

export const busWindow = (first: number, last: number): Bytes => window(Space.Bus, 0, first, last);

export const ioWindow = (first: number, last: number): Bytes => window(Space.Io, ENTIRE_IO_RANGE, first, last);

export const memoryWindow = (first: number, last: number): Bytes => window(Space.Memory, READ_WRITE, first, last);
