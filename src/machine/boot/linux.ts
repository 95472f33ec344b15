// The real-mode entry of the Linux/x86 boot protocol (the kernel's Documentation/arch/x86/boot.rst).
import { viewOf } from '../../block/bytes.ts';
import { PAGE_SIZE } from '../../hardware/arena.ts';
import { cString } from '../bytes.ts';
import { ConfigError } from '../config.ts';
import { type BootPlan, type KernelRequest, type Piece, requireMemory, usableEnd } from './plan.ts';

const Header = {
  OldCommandLineMagic: 0x20,
  OldCommandLineOffset: 0x22,
  SetupSectors: 0x1f1,
  VideoMode: 0x1fa,
  BootFlag: 0x1fe,
  Magic: 0x202,
  Version: 0x206,
  LoaderType: 0x210,
  LoadFlags: 0x211,
  RamdiskImage: 0x218,
  RamdiskSize: 0x21c,
  HeapEnd: 0x224,
  CommandLine: 0x228,
  InitrdAddressMax: 0x22c,
} as const;
const HDRS = 0x53726448;
const BOOT_FLAG = 0xaa55;
const OLD_COMMAND_LINE_MAGIC = 0xa33f;
const LoadFlag = { LoadedHigh: 0x01, CanUseHeap: 0x80 } as const;
const LOADER_QEMU = 0xb0;
const SECTOR = 512;
const DEFAULT_SETUP_SECTORS = 4;
const DEFAULT_INITRD_ADDRESS_MAX = 0x37ffffff;
const STACK_GAP = 16;
const VIDEO_MODES: Record<string, number> = { normal: 0xffff, ext: 0xfffe, ask: 0xfffd };

/** Where the real-mode code, the command line and the rest of the kernel go, and where the command line must end. */
const Layout = {
  zImage: { setup: 0x90000, commandLine: 0x9a000, commandLineEnd: 0x9f000, kernel: 0x10000 },
  oldBzImage: { setup: 0x90000, commandLine: 0x9a000, commandLineEnd: 0x9f000, kernel: 0x100000 },
  bzImage: { setup: 0x10000, commandLine: 0x20000, commandLineEnd: 0x90000, kernel: 0x100000 },
};

/** vga= is the boot loader's to interpret, because the kernel sets the mode before it reads its command line. */
function videoMode(commandLine: string): number | undefined {
  const [, word] = /(?:^|\s)vga=(\S+)/.exec(commandLine) ?? [];
  if (word === undefined) return undefined;
  const mode = Object.hasOwn(VIDEO_MODES, word) ? VIDEO_MODES[word] : Number(word);
  if (!Number.isInteger(mode)) throw new ConfigError(`invalid 'vga=${word}' kernel parameter`);
  return mode;
}

async function loadInitrd(request: KernelRequest, filename: string, limit: number, kernelEnd: number): Promise<Piece> {
  const bytes = await request.readFile(filename);
  requireMemory(request, kernelEnd + bytes.length + PAGE_SIZE, `initrd '${filename}'`);
  const highest = Math.min(limit, usableEnd(request) - 1) - bytes.length;
  if (highest < kernelEnd) throw new ConfigError(`initrd '${filename}' is too large for this kernel`);
  return { address: highest - (highest % PAGE_SIZE), bytes };
}

export async function planLinux(request: KernelRequest): Promise<BootPlan> {
  const { filename, image, initrd } = request;
  const setupSize = ((image[Header.SetupSectors] || DEFAULT_SETUP_SECTORS) + 1) * SECTOR;
  const setup = Uint8Array.from(image.subarray(0, setupSize));
  const header = viewOf(setup);
  if (image.length < setupSize || header.getUint16(Header.BootFlag, true) !== BOOT_FLAG) {
    throw new ConfigError(`kernel '${filename}' is neither a Linux bzImage nor a Multiboot image`);
  }
  const version = header.getUint32(Header.Magic, true) === HDRS ? header.getUint16(Header.Version, true) : 0;
  const loadedHigh = version >= 0x200 && setup[Header.LoadFlags] & LoadFlag.LoadedHigh;
  const layout = Layout[!loadedHigh ? 'zImage' : version < 0x202 ? 'oldBzImage' : 'bzImage'];
  const heapEnd = layout.commandLine - layout.setup;
  const commandLine = cString(request.commandLine);
  if (layout.commandLine + commandLine.length > layout.commandLineEnd) {
    throw new ConfigError('the kernel command line is too long');
  }

  const kernel = image.subarray(setupSize);
  const kernelEnd = layout.kernel + kernel.length;
  requireMemory(request, kernelEnd, `kernel '${filename}'`);
  if (setupSize > heapEnd || (!loadedHigh && kernelEnd > layout.setup)) {
    throw new ConfigError(`kernel '${filename}' does not fit where its header asks to be loaded`);
  }
  const pieces: Piece[] = [
    { address: layout.setup, bytes: setup },
    { address: layout.commandLine, bytes: commandLine },
    { address: layout.kernel, bytes: kernel },
  ];

  if (version >= 0x202) {
    header.setUint32(Header.CommandLine, layout.commandLine, true);
  } else {
    header.setUint16(Header.OldCommandLineMagic, OLD_COMMAND_LINE_MAGIC, true);
    header.setUint16(Header.OldCommandLineOffset, heapEnd, true);
  }
  if (version >= 0x200) setup[Header.LoaderType] = LOADER_QEMU;
  if (version >= 0x201) {
    setup[Header.LoadFlags] |= LoadFlag.CanUseHeap;
    header.setUint16(Header.HeapEnd, heapEnd - SECTOR, true);
  }
  const mode = videoMode(request.commandLine);
  if (mode !== undefined) header.setUint16(Header.VideoMode, mode, true);

  if (initrd !== undefined) {
    if (!version) throw new ConfigError(`kernel '${filename}' is too old to load a ram disk`);
    const limit = version >= 0x203 ? header.getUint32(Header.InitrdAddressMax, true) : DEFAULT_INITRD_ADDRESS_MAX;
    const piece = await loadInitrd(request, initrd, limit, kernelEnd);
    header.setUint32(Header.RamdiskImage, piece.address, true);
    header.setUint32(Header.RamdiskSize, piece.bytes.length, true);
    pieces.push(piece);
  }
  return { pieces, start: { protocol: 'linux', segment: layout.setup >> 4, stack: heapEnd - STACK_GAP } };
}
