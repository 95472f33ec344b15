// The script in fw_cfg's etc/table-loader, which has the firmware place files in memory and link them.
import { FW_CFG_NAME_SIZE } from '../../devices/chipset/fw-cfg.ts';
import { type Bytes, concat, padded, text, u32 } from '../bytes.ts';

const COMMAND_SIZE = 128;
const Command = { Allocate: 1, AddPointer: 2, AddChecksum: 3 } as const;
export const Zone = { High: 1, BiosSegment: 2 } as const;

const fileName = (name: string): Bytes => padded(text(name), FW_CFG_NAME_SIZE);
const command = (code: number, file: string, ...fields: Bytes[]): Bytes =>
  padded(concat(u32(code), fileName(file), ...fields), COMMAND_SIZE);

export const allocate = (file: string, alignment: number, zone: number): Bytes =>
  command(Command.Allocate, file, u32(alignment), [zone]);

/** Adds the address of `target` to the 32-bit field at `offset` in `file`. */
export const addPointer = (file: string, offset: number, target: string): Bytes =>
  command(Command.AddPointer, file, fileName(target), u32(offset), [4]);

/** Sets the byte at `offset` so that the range sums to zero. */
export const addChecksum = (file: string, offset: number, start: number, length: number): Bytes =>
  command(Command.AddChecksum, file, u32(offset), u32(start), u32(length));
