// The Multiboot Specification 0.6.96. The option ROM adds the memory sizes and map, which only the firmware knows.
import { roundUp, viewOf } from '../../block/bytes.ts';
import { PAGE_SIZE } from '../../hardware/arena.ts';
import { concat, cString, u32, zeros } from '../bytes.ts';
import { ConfigError } from '../config.ts';
import { type Executable, isElf, loadElf } from './elf.ts';
import { type BootPlan, type KernelRequest, type Piece, requireMemory } from './plan.ts';

const MAGIC = 0x1badb002;
const SEARCH_LIMIT = 8192;
const Header = {
  Flags: 4,
  Checksum: 8,
  HeaderAddress: 12,
  LoadAddress: 16,
  LoadEnd: 20,
  BssEnd: 24,
  Entry: 28,
  Size: 32,
} as const;
const HeaderFlag = { VideoMode: 1 << 2, Addresses: 1 << 16 } as const;

const Information = {
  Flags: 0,
  BootDevice: 12,
  CommandLine: 16,
  ModuleCount: 20,
  Modules: 24,
  MemoryMap: 48,
  LoaderName: 64,
  Size: 116,
} as const;
const Has = {
  Memory: 1 << 0,
  BootDevice: 1 << 1,
  CommandLine: 1 << 2,
  Modules: 1 << 3,
  MemoryMap: 1 << 6,
  LoaderName: 1 << 9,
} as const;
const FIRST_PARTITION_OF_FIRST_DISK = 0x8000ffff;
const MODULE_ENTRY_SIZE = 16;

/** What the option ROM works with, by offset from the memory map. It reaches only the first 64 KiB. */
const Workspace = { Start: -0x800, Information: 0x500, End: 0x500 + Information.Size, Limit: 0x10000 } as const;
/** QEMU's address, which kernels that were only ever run there may take for granted. */
const USUAL_MEMORY_MAP = 0x9000;

/** Finds room for the ROM's stack, the memory map and the information beside a kernel that is linked low. */
function placeMemoryMap(filename: string, pieces: Piece[]): number {
  const isFree = (map: number): boolean =>
    pieces.every(
      ({ address, bytes, size = bytes.length }) =>
        address >= map + Workspace.End || address + size <= map + Workspace.Start,
    );
  if (isFree(USUAL_MEMORY_MAP)) return USUAL_MEMORY_MAP;
  for (let map = PAGE_SIZE; map < Workspace.Limit; map += PAGE_SIZE) if (isFree(map)) return map;
  throw new ConfigError(`kernel '${filename}' leaves no room in the first 64 KiB for the Multiboot information`);
}

/** The offset of the Multiboot header, if the image has one. */
export function findMultibootHeader(image: Uint8Array): number | undefined {
  const view = viewOf(image);
  for (let at = 0; at + Header.HeaderAddress <= Math.min(image.length, SEARCH_LIMIT); at += 4) {
    if (view.getUint32(at, true) !== MAGIC) continue;
    const sum = MAGIC + view.getUint32(at + Header.Flags, true) + view.getUint32(at + Header.Checksum, true);
    if (sum % 2 ** 32 === 0) return at;
  }
  return undefined;
}

/** The "a.out kludge": the header itself says what to load. */
function loadByAddresses({ filename, image }: KernelRequest, at: number): Executable {
  const invalid = (): never => {
    throw new ConfigError(`kernel '${filename}' has invalid addresses in its Multiboot header`);
  };
  if (at + Header.Size > image.length) invalid();
  const field = (offset: number): number => viewOf(image).getUint32(at + offset, true);
  const address = field(Header.LoadAddress);
  const start = at - (field(Header.HeaderAddress) - address);
  const length = field(Header.LoadEnd) ? field(Header.LoadEnd) - address : image.length - start;
  const size = field(Header.BssEnd) ? field(Header.BssEnd) - address : length;
  if (start < 0 || start > at || length < 0 || start + length > image.length || size < length) invalid();
  return { pieces: [{ address, bytes: image.subarray(start, start + length), size }], entry: field(Header.Entry) };
}

/** A doubled comma stands for a comma. */
const splitModules = (list = ''): string[] =>
  (list.match(/(?:[^,]|,,)+/g) ?? []).map((item) => item.replaceAll(',,', ','));

export async function planMultiboot(request: KernelRequest, headerOffset: number): Promise<BootPlan> {
  const { filename, image } = request;
  const flags = viewOf(image).getUint32(headerOffset + Header.Flags, true);
  if (flags & HeaderFlag.VideoMode) request.log(`kernel '${filename}' asks for a video mode, and starts in text mode`);
  if (!(flags & HeaderFlag.Addresses) && !isElf(image)) {
    throw new ConfigError(`kernel '${filename}' is not an ELF file, and its Multiboot header gives no addresses`);
  }
  const { pieces, entry } =
    flags & HeaderFlag.Addresses ? loadByAddresses(request, headerOffset) : loadElf(filename, image);

  let free = Math.max(...pieces.map(({ address, size = 0 }) => address + size));
  requireMemory(request, free, `kernel '${filename}'`);
  const place = (bytes: Uint8Array, alignment = 1): Piece => {
    const piece = { address: roundUp(free, alignment), bytes };
    free = piece.address + bytes.length;
    pieces.push(piece);
    return piece;
  };

  const modules = splitModules(request.initrd);
  const table = place(zeros(modules.length * MODULE_ENTRY_SIZE), PAGE_SIZE);
  const moduleLines = modules.map((line) => place(cString(line)).address);
  const commandLine = place(cString(`${filename} ${request.commandLine}`));
  const loaderName = place(cString('Drivebay'));
  for (const [index, line] of modules.entries()) {
    const { address: start } = place(await request.readFile(line.split(' ')[0]), PAGE_SIZE);
    table.bytes.set(concat(...[start, free, moduleLines[index]].map(u32)), index * MODULE_ENTRY_SIZE);
  }
  requireMemory(request, free, `kernel '${filename}' with its modules`);

  const memoryMap = placeMemoryMap(filename, pieces);
  const address = memoryMap + Workspace.Information;
  const information = zeros(Information.Size);
  const fields = [
    [Information.Flags, Has.Memory | Has.BootDevice | Has.CommandLine | Has.Modules | Has.MemoryMap | Has.LoaderName],
    [Information.BootDevice, FIRST_PARTITION_OF_FIRST_DISK],
    [Information.CommandLine, commandLine.address],
    [Information.ModuleCount, modules.length],
    [Information.Modules, table.address],
    [Information.MemoryMap, memoryMap],
    [Information.LoaderName, loaderName.address],
  ];
  for (const [offset, value] of fields) information.set(u32(value), offset);
  pieces.push({ address, bytes: information });
  return { pieces, start: { protocol: 'multiboot', entry, information: address } };
}
