// The loadable segments of a 32-bit ELF executable.
import { viewOf } from '../../block/bytes.ts';
import { ConfigError } from '../config.ts';
import type { Piece } from './plan.ts';

const MAGIC = 0x464c457f;
const Header = {
  Class: 4,
  Machine: 18,
  Entry: 24,
  ProgramHeaders: 28,
  EntrySize: 42,
  EntryCount: 44,
  Size: 52,
} as const;
const Segment = { Type: 0, Offset: 4, Virtual: 8, Physical: 12, FileSize: 16, MemorySize: 20, Size: 32 } as const;
const CLASS_32 = 1;
const MACHINE_386 = 3;
const LOAD = 1;

export interface Executable {
  pieces: Piece[];
  /** A physical address. */
  entry: number;
}

export const isElf = (image: Uint8Array): boolean =>
  image.length >= Header.Size && viewOf(image).getUint32(0, true) === MAGIC;

export function loadElf(filename: string, image: Uint8Array): Executable {
  const view = viewOf(image);
  if (image[Header.Class] !== CLASS_32 || view.getUint16(Header.Machine, true) !== MACHINE_386) {
    throw new ConfigError(
      `kernel '${filename}' is not a 32-bit x86 ELF file, as Multiboot requires; convert it with objcopy -O elf32-i386`,
    );
  }
  const damaged = (): never => {
    throw new ConfigError(`kernel '${filename}' is a damaged or truncated ELF file`);
  };
  const virtualEntry = view.getUint32(Header.Entry, true);
  const executable: Executable = { pieces: [], entry: virtualEntry };
  for (let index = 0; index < view.getUint16(Header.EntryCount, true); index++) {
    const at = view.getUint32(Header.ProgramHeaders, true) + index * view.getUint16(Header.EntrySize, true);
    if (at + Segment.Size > image.length) damaged();
    const field = (offset: number): number => view.getUint32(at + offset, true);
    const [address, size, fileSize] = [Segment.Physical, Segment.MemorySize, Segment.FileSize].map(field);
    if (field(Segment.Type) !== LOAD || !size) continue;
    const bytes = image.subarray(field(Segment.Offset), field(Segment.Offset) + fileSize);
    if (bytes.length < fileSize || fileSize > size) damaged();
    executable.pieces.push({ address, bytes, size });
    // A higher-half kernel names its entry by a virtual address, and paging is still off.
    const entryOffset = virtualEntry - field(Segment.Virtual);
    if (entryOffset >= 0 && entryOffset < fileSize) executable.entry = address + entryOffset;
  }
  return executable.pieces.length ? executable : damaged();
}
