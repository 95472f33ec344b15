import type { MachineOptions } from '../../client/api.ts';
import { checkOrigin } from '../../client/frame-transport.ts';
import { checkOptions } from '../../client/setup.ts';
import { KEYBOARD_MODES, type KeyboardMode } from '../console/keyboard-mode.ts';

export const PANELS = ['screen', 'devices', 'serial', 'monitor', 'inspector', 'snapshots'] as const;
export type Panel = (typeof PANELS)[number];

/** The attributes that are options of createMachine as they stand, and the option that each one is. */
const TEXT_OPTIONS = {
  cdrom: 'cdrom',
  fda: 'fda',
  fdb: 'fdb',
  hda: 'hda',
  hdb: 'hdb',
  kernel: 'kernel',
  initrd: 'initrd',
  append: 'append',
  boot: 'boot',
  persist: 'persist',
  state: 'state',
  bios: 'bios',
  'vga-bios': 'vgaBios',
};

export const ATTRIBUTES = [
  ...Object.keys(TEXT_OPTIONS),
  ...'memory isolated paused autostart panels media keyboard theme qmp-origins'.split(' '),
];

/** What the attributes say about the element itself. */
export interface Presentation {
  panels: Panel[];
  /** URLs that the drives offer. */
  media: string[];
  keyboard: KeyboardMode;
  qmpOrigins: string[];
}

export interface Settings extends Presentation {
  options: MachineOptions;
}

type Attributes = Pick<Element, 'getAttribute' | 'hasAttribute'>;

function oneOf<T extends string>(name: string, value: string, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  throw new TypeError(`${name} cannot be "${value}". The choices are ${choices.join(', ')}.`);
}

/** Accepts QEMU's suffixes. Other text is passed on as it is, for the check of the options to report. */
function readMemory(text: string): number | string {
  const [, number, unit] = /^\s*(\d+(?:\.\d+)?)\s*(?:([MG])i?B?)?\s*$/i.exec(text) ?? [];
  return number ? Number(number) * (unit?.toUpperCase() === 'G' ? 1024 : 1) : text;
}

/** Throws a TypeError that names the first attribute with a value that it cannot take. */
export function readSettings(element: Attributes, overrides: MachineOptions = {}): Settings {
  const read = (name: string): string | undefined => element.getAttribute(name) || undefined;
  const list = (name: string): string[] | undefined => read(name)?.split(/,?\s+/).filter(Boolean);
  const memory = read('memory');
  const options = {
    ...Object.fromEntries(Object.entries(TEXT_OPTIONS).map(([name, option]) => [option, read(name)])),
    memory: memory && readMemory(memory),
    isolated: element.hasAttribute('isolated'),
    paused: element.hasAttribute('paused'),
    ...overrides,
  } as MachineOptions;
  checkOptions(options);
  oneOf('theme', read('theme') ?? 'auto', ['auto', 'light', 'dark']);
  const words = (name: string): string[] | undefined => list(name)?.flatMap((item) => item.split(','));
  return {
    options,
    panels: (words('panels') ?? PANELS).map((panel) => oneOf('panels', panel, PANELS)),
    media: list('media') ?? [],
    keyboard: oneOf('keyboard', read('keyboard') ?? 'characters', KEYBOARD_MODES),
    qmpOrigins: (words('qmp-origins') ?? []).map(checkOrigin),
  };
}

/** Global attributes of HTML that no property of an element is named after. */
const OTHER_GLOBALS = /^(class|is|exportparts|item\w+|on\w+)$/;

/**
 * The attributes that look like mistakes. They only earn a warning, because a later release may know them. Names with
 * punctuation belong to HTML (data-, aria-) or to frameworks, unless they are one of ours but for a dash.
 */
export function strayAttributes(names: string[], properties: string[]): string[] {
  const known = [...ATTRIBUTES, ...properties.map((name) => name.toLowerCase())];
  return names.filter((name) => {
    if (known.includes(name) || OTHER_GLOBALS.test(name)) return false;
    return /^[a-z\d]+$/.test(name) || ATTRIBUTES.includes(name.replace(/[-_]/g, ''));
  });
}
