// What a packet command is made of, and the numbers in packets and replies, which are all big-endian.
import type { TraceFields } from '../../../hardware/trace.ts';
import type { OpticalDrive } from './optical-drive.ts';
import type { Sense } from './sense.ts';

export const PACKET_SIZE = 12;

/** A run of sectors, which is read from the medium as the guest takes it. */
export interface SectorRun {
  lba: number;
  count: number;
  raw: boolean;
}

/** Bytes to send, sectors to send, an error, or success with no data. */
export type Answer = ArrayLike<number> | SectorRun | Sense | undefined;

/** Where a number lies in a packet: its first byte and size, and for part of a byte, its mask. */
export type Field = readonly [offset: number, size: number, mask?: number];

export type Decoded<Name extends string> = Record<Name, number>;

export interface PacketCommand<Name extends string = string> {
  name: string;
  /** The reply is cut to the field named `allocationLength`. */
  fields: Record<Name, Field>;
  /** It neither reports nor uses up a unit attention. */
  ignoresAttention?: boolean;
  needsDisc?: boolean;
  /** It may have nothing to send, so a byte count limit of zero is refused only once it does. */
  dataOptional?: boolean;
  /** Trace fields besides those of the packet. */
  describe?(fields: Decoded<Name>): TraceFields;
  run(drive: OpticalDrive, fields: Decoded<Name>): Answer;
}

/** Lets the compiler check a command's use of its own fields. */
export const packetCommand = <Name extends string>(command: PacketCommand<Name>): PacketCommand => command;

export function decode(packet: Uint8Array, fields: Record<string, Field>): Decoded<string> {
  const decoded: Decoded<string> = {};
  for (const [name, [offset, size, mask]] of Object.entries(fields)) {
    let value = 0;
    for (let index = 0; index < size; index++) value = value * 256 + packet[offset + index];
    decoded[name] = mask ? (value & mask) / (mask & -mask) : value;
  }
  return decoded;
}

export const be16 = (value: number): number[] => [(value >> 8) & 0xff, value & 0xff];
export const be32 = (value: number): number[] => [...be16(value >>> 16), ...be16(value)];
export const zeros = (length: number): number[] => Array.from({ length }, () => 0);

/** Most replies start with the number of bytes that follow. */
export const withLength = (body: number[]): number[] => [...be16(body.length), ...body];
