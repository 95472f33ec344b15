// The section 'summary', which comes first: what a list of snapshots shows, and the memory that a machine needs.
import { formatSize } from '../../block/bytes.ts';
import type { Machine } from '../machine.ts';
import { mismatch } from './parts.ts';
import { corrupt, type Section, tooNew } from './sections.ts';
import { decodeLike, encodeValue } from './values.ts';

const SUMMARY = 'summary';
const THUMBNAIL_WIDTH = 240;
const RGBA = 4;

const EXAMPLE = {
  /** Milliseconds since 1970. */
  date: 0,
  /** Nanoseconds of guest time. */
  clock: 0,
  /** RAM is the first. */
  blocks: [{ name: '', size: 0 }],
  thumbnail: { width: 0, height: 0, pixels: new Uint8Array() },
};

export type Summary = typeof EXAMPLE;

/** Each pixel is the mean of those that it covers, which keeps text legible. */
function thumbnailOf(screen: { width: number; height: number; pixels: ArrayLike<number> }): Summary['thumbnail'] {
  const scale = Math.max(1, Math.max(screen.width, screen.height) / THUMBNAIL_WIDTH);
  const [width, height] = [screen.width, screen.height].map((length) => Math.ceil(length / scale));
  const sums = new Uint32Array(width * height * RGBA);
  const counts = new Uint32Array(width * height);
  for (let y = 0, from = 0; y < screen.height; y++) {
    for (let x = 0; x < screen.width; x++) {
      const to = Math.floor(y / scale) * width + Math.floor(x / scale);
      counts[to]++;
      for (let channel = 0; channel < RGBA; channel++) sums[to * RGBA + channel] += screen.pixels[from++];
    }
  }
  return { width, height, pixels: Uint8Array.from(sums, (sum, index) => sum / counts[Math.floor(index / RGBA)]) };
}

export function summarySection(machine: Machine, date: number): Section {
  const summary: Summary = {
    date,
    clock: machine.clock.now(),
    blocks: machine.memory.arena.blocks.map(({ name, size }) => ({ name, size })),
    thumbnail: thumbnailOf(machine.vga.screenshot()),
  };
  return { name: SUMMARY, version: 1, data: encodeValue(summary) };
}

/** All sections but those of the parts have had one version so far. */
export function checkVersion({ name, version }: Section): void {
  if (version !== 1) throw tooNew(`version ${version} of '${name}'`);
}

export function readSummary(section: Section): Summary {
  if (section.name !== SUMMARY) throw corrupt('it does not begin with a summary');
  checkVersion(section);
  const summary = decodeLike(section, EXAMPLE);
  const { width, height, pixels } = summary.thumbnail;
  const sized = [width, height].every((length) => length > 0 && Number.isInteger(length));
  if (!summary.blocks.length || !sized || pixels.length !== width * height * RGBA)
    throw corrupt(`'${SUMMARY}' is malformed`);
  return summary;
}

export function checkMemory(machine: Machine, { blocks }: Summary): void {
  for (const block of machine.memory.arena.blocks) {
    const size = blocks.find(({ name }) => name === block.name)?.size ?? 0;
    if (size === block.size) continue;
    const what = block === machine.ram ? 'RAM' : `firmware in ${block.name}`;
    throw mismatch(`it has ${formatSize(size)} of ${what}, and this machine has ${formatSize(block.size)}`);
  }
}
