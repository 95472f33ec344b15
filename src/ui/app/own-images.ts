// How the images that the user opens become a machine.
import type { Machine, MachineOptions, MediumKind } from '../../client/index.ts';
import { baseName } from '../shared/format.ts';
import { probeFiles } from '../shared/probe.ts';
import type { Guest } from './guests.ts';
import { type Attributes, webUrl } from './links.ts';

const SLOTS = { cdrom: ['cdrom'], floppy: ['fda', 'fdb'], disk: ['hda', 'hdb'] } as const;
/** An installer's disc or a floppy goes before the hard disk. */
const BOOT_ORDERS = { cdrom: 'dac', floppy: 'acd', disk: 'cda' };
const MEMORY_MIB = '256';

/** The saved machine that last wrote to one of the images. A system that was installed from a disc is found this way. */
async function findSavedMachine({ qmp }: Machine, filenames: string[]): Promise<string | undefined> {
  const sources = filenames.map((name) => webUrl(name, document.baseURI) ?? name.replace(/^local:\d+\//, 'local:'));
  const { machines } = await qmp.execute('__drivebay_library-list');
  return machines.find(({ disks }) => disks.some(({ source }) => sources.includes(source)))?.name;
}

function ownGuest(name: string, first: MediumKind, attributes: Attributes, options?: MachineOptions): Guest {
  const description = 'What the guest writes is saved in this browser. The image itself is never changed.';
  return { name, description, attributes: { boot: BOOT_ORDERS[first], memory: MEMORY_MIB, ...attributes }, options };
}

/** For a URL or a library image. */
export async function guestFromFilename(machine: Machine, filename: string, saved?: string): Promise<Guest> {
  const { medium } = await machine.qmp.execute('__drivebay_probe-image', { filename });
  const name = baseName(filename);
  const persist = saved ?? (await findSavedMachine(machine, [filename])) ?? name;
  return ownGuest(name, medium, { [SLOTS[medium][0]]: filename, persist });
}

/** The Linux boot protocol's magic number, and how far into an image the Multiboot one may be. */
const LINUX_MAGIC = { at: 0x202, value: 0x53726448 };
const MULTIBOOT_MAGIC = { within: 8192, value: 0x1badb002 };
const BOOT_SIGNATURE = { at: 510, value: 0xaa55 };

async function isKernel(file: File): Promise<boolean> {
  const start = new DataView(
    await new Blob([file, new Uint8Array(MULTIBOOT_MAGIC.within)]).slice(0, MULTIBOOT_MAGIC.within).arrayBuffer(),
  );
  if (start.getUint32(LINUX_MAGIC.at, true) === LINUX_MAGIC.value) return true;
  // A disk image can hold a Multiboot kernel right after its boot sector.
  if (start.getUint16(BOOT_SIGNATURE.at, true) === BOOT_SIGNATURE.value) return false;
  return new Uint32Array(start.buffer).includes(MULTIBOOT_MAGIC.value);
}

/** Puts each file where it belongs: a kernel with its initrd, a disc, floppies and hard disks. */
export async function guestFromFiles(machine: Machine, files: File[]): Promise<Guest> {
  const kernel = files[(await Promise.all(files.map(isKernel))).indexOf(true)];
  const initrd = kernel && files.find((file) => file !== kernel && /initr|cpio/i.test(file.name));
  const rest = files.filter((file) => file !== kernel && file !== initrd);
  const images = await probeFiles(machine, rest);
  const kinds = (Object.keys(SLOTS) as MediumKind[]).filter((kind) => images.some(({ medium }) => medium === kind));
  const options: MachineOptions = { kernel, initrd };
  for (const kind of kinds) {
    const suited = images.filter(({ medium }) => medium === kind);
    SLOTS[kind].forEach((slot, index) => (options[slot] = suited[index]?.file));
  }
  options.files = rest.filter((file) => !Object.values(options).includes(file));
  const { name } = kernel ?? images.find(({ medium }) => medium === kinds[0])!.file;
  const persist =
    (await findSavedMachine(
      machine,
      images.map(({ filename }) => filename),
    )) ?? name;
  return ownGuest(
    name,
    kinds[0] ?? 'disk',
    { persist, ...(kernel && { append: 'console=ttyS0 console=tty0' }) },
    options,
  );
}
