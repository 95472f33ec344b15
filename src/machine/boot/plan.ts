// What the option ROM in guests/loader reads from fw_cfg: the pieces to put in memory, then how to start them.
import { concat, u16, u32 } from '../bytes.ts';
import { ConfigError, MIB } from '../config.ts';

/** The firmware keeps its tables at the top of RAM. This is the room that QEMU leaves for them. */
const FIRMWARE_RESERVE = 0x28000;

export interface Piece {
  address: number;
  bytes: Uint8Array;
  /** With the zeros that follow the bytes. Default: there are none. */
  size?: number;
}

export type Start =
  { protocol: 'linux'; segment: number; stack: number } | { protocol: 'multiboot'; entry: number; information: number };

export interface BootPlan {
  pieces: Piece[];
  start: Start;
}

export interface KernelRequest {
  filename: string;
  image: Uint8Array;
  commandLine: string;
  initrd: string | undefined;
  memorySize: number;
  readFile(filename: string): Promise<Uint8Array>;
  log(message: string): void;
}

/** The end of the RAM that a kernel may be loaded into. */
export const usableEnd = ({ memorySize }: KernelRequest): number => memorySize - FIRMWARE_RESERVE;

export function requireMemory(request: KernelRequest, end: number, what: string): void {
  if (end <= usableEnd(request)) return;
  const [needed, present] = [end + FIRMWARE_RESERVE, request.memorySize].map((size) => Math.ceil(size / MIB));
  throw new ConfigError(`${what} needs at least ${needed} MiB of memory, and the machine has ${present} MiB`);
}

/** The layouts are `piece` and `start` in loader.asm. */
export function encodePlan({ pieces, start }: BootPlan): Uint8Array {
  const records = pieces.flatMap(({ address, bytes, size = bytes.length }) =>
    size ? [u32(address), u32(bytes.length), u32(size - bytes.length), bytes] : [],
  );
  const last =
    start.protocol === 'linux'
      ? [u32(0), u16(start.segment), u16(start.stack)]
      : [u32(start.information), u32(start.entry)];
  return concat(...records, u32(0xffffffff), ...last);
}
