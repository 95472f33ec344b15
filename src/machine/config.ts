import { MIB } from '../block/bytes.ts';
import { messageOf } from '../block/error.ts';

/** The keys and values of one of QEMU's option strings. */
export type Options = Record<string, string>;

/** What the machine does on each event, as QMP's set-action and `-action` name it. */
export interface Actions {
  reboot: 'reset' | 'shutdown';
  shutdown: 'poweroff' | 'pause';
  panic: 'pause' | 'shutdown' | 'exit-failure' | 'none';
}

export interface BootConfig {
  /** Up to three of QEMU's drive letters: a for the floppy, c for the hard disk, d for the CD. Default 'cad'. */
  order?: string;
  /** The order until the first reset. */
  once?: string;
  menu?: boolean;
  /** Milliseconds that the menu waits. */
  splashTime?: number;
  /** Milliseconds before the firmware tries again when nothing boots. By default it does not. */
  rebootTimeout?: number;
  /** Boots nothing but the devices that have a bootindex. */
  strict?: boolean;
}

export interface RtcConfig {
  /** Where the clock starts: the host's time, or a date in milliseconds since 1970. Default 'utc'. */
  base?: 'utc' | 'localtime' | number;
  /** 'vm' stands still while the machine is paused; the others catch up. Default 'host'. */
  clock?: 'host' | 'rt' | 'vm';
}

/** Guest time from the instruction count. */
export interface IcountConfig {
  /** An instruction takes 2 to the power of `shift` nanoseconds. */
  shift: number;
  /** Whether a halted guest waits for its next timer in real time, or jumps to it. */
  sleep: boolean;
}

/** A default for a property of every device of one type, as `-global` sets it. */
export interface GlobalProperty {
  driver: string;
  property: string;
  value: string;
}

/** A file that the guest finds through fw_cfg, as `-fw_cfg` gives it. */
export type FirmwareFile = { name: string; file: string } | { name: string; string: string };

/** A machine, as plain data. A filename is anything that the block graph can open. */
export interface MachineConfig {
  /** Bytes of RAM. Default 128 MiB. */
  memory?: number;
  name?: string;
  uuid?: string;
  /** Filenames that replace the host's firmware. */
  bios?: string;
  vgaBios?: string;
  kernel?: string;
  /** For a Multiboot kernel, a comma-separated list of modules, each with its arguments after a space. */
  initrd?: string;
  append?: string;
  boot?: BootConfig;
  /** Each as `-drive` takes it. `imageDrive` gives those of `-hda` and its kin. */
  drives?: Options[];
  /** Each as `-blockdev` takes it. */
  blockdevs?: Record<string, unknown>[];
  /** Each as `-device` takes it, with the type under `driver`. */
  devices?: Options[];
  globals?: GlobalProperty[];
  /** Guest writes go to throw-away overlays. */
  snapshot?: boolean;
  /** Whether there is an empty floppy0 and ide1-cd0 unless others take their place. Default true. */
  defaultDrives?: boolean;
  /** Chardev ids, for COM1 and up. Undefined leaves a port out. */
  serial?: (string | undefined)[];
  firmwareFiles?: FirmwareFile[];
  rtc?: RtcConfig;
  icount?: IcountConfig;
  actions?: Partial<Actions>;
  /** False tells firmware that can do so to use COM1 as its console. */
  graphics?: boolean;
  /** Default true. */
  acpi?: boolean;
  /** For `-accel qtest`: the CPU never runs, and time moves only by `clock.advance`. */
  stepped?: boolean;
  /** False keeps the CPU in its interpreter. */
  translate?: boolean;
}

/** A mistake in the configuration or in a file that it names. The message is meant for the user. */
export class ConfigError extends Error {}

export { MIB };
export const DEFAULT_MEMORY = 128 * MIB;

const IMAGE_SLOTS = {
  fda: { if: 'floppy', index: '0' },
  fdb: { if: 'floppy', index: '1' },
  hda: { media: 'disk', index: '0' },
  hdb: { media: 'disk', index: '1' },
  hdc: { media: 'disk', index: '2' },
  hdd: { media: 'disk', index: '3' },
  cdrom: { media: 'cdrom', index: '2' },
} satisfies Record<string, Options>;

export type ImageSlot = keyof typeof IMAGE_SLOTS;
export const imageSlots = Object.keys(IMAGE_SLOTS) as ImageSlot[];

/** The drive that `-hda FILE` and its kin stand for. Without a file, a floppy or CD drive is empty. */
export function imageDrive(slot: ImageSlot, file?: string): Options {
  return { ...IMAGE_SLOTS[slot], ...(file === undefined ? {} : { file }) };
}

export function requireIdentifier(id: string): void {
  if (/^[a-z][\w.-]*$/i.test(id)) return;
  throw new ConfigError(`Parameter 'id' expects an identifier: a letter, then letters, digits, '-', '.' or '_'`);
}

/** Puts what the user wrote in front of any error, as QEMU does. */
export async function inContext<T>(context: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw new ConfigError(`${context}: ${messageOf(error)}`, { cause: error });
  }
}
