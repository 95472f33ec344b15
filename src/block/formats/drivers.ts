import type { BlockHost } from '../host.ts';
import type { BlockNode } from '../node.ts';
import type { Options } from '../options.ts';
import type { Format } from './probe.ts';
import { RawNode } from './raw.ts';

/** What a format is opened from. The nodes are borrowed: a format retains those that it keeps. */
export interface FormatSource {
  file: BlockNode;
  options: Options;
  /** The format was guessed from the contents. */
  probed: boolean;
  host: BlockHost;
  /** Opens a file that the image names. Undefined unless it lies in the same folder. */
  beside(reference: string): Promise<BlockNode | undefined>;
}

/** Each opens its format read-only. All but raw are loaded when first met. */
export const FORMATS: Record<Format, (source: FormatSource) => Promise<BlockNode>> = {
  raw: async ({ file, options, probed }) =>
    new RawNode(file, { offset: options.size('offset'), size: options.size('size'), probed }),
  qcow2: async (source) => (await import('./qcow2/open.ts')).openQcow2(source),
  vpc: async ({ file }) => (await import('./vhd.ts')).openVhd(file),
  vdi: async ({ file }) => (await import('./vdi.ts')).openVdi(file),
  vmdk: async (source) => (await import('./vmdk.ts')).openVmdk(source),
  cue: async (source) => (await import('./disc/open.ts')).openCue(source),
  cdraw: async ({ file }) => (await import('./disc/open.ts')).openRawDisc(file),
};

export const isFormat = (driver: string): driver is Format => Object.hasOwn(FORMATS, driver);
