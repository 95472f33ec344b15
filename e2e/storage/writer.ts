// Drives the guest of writer.asm in a page.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Page } from '@playwright/test';

/** Records that follow each other land in different chunks of the store. */
const LAYOUT = { stride: 521, slots: 16383 };

export function writerDisk() {
  const folder = mkdtempSync(join(tmpdir(), 'drivebay-writer-'));
  const source = fileURLToPath(new URL('writer.asm', import.meta.url));
  execFileSync('nasm', [`-DSTRIDE=${LAYOUT.stride}`, `-DSLOTS=${LAYOUT.slots}`, source, '-o', join(folder, 'boot')]);
  const disk = Buffer.concat([readFileSync(join(folder, 'boot'))], (LAYOUT.slots + 1) * 512);
  rmSync(folder, { recursive: true });
  return disk;
}

/** Makes `window.machine`, and gives the error if there is none. */
export const start = (page: Page, options: object) =>
  page.evaluate(async (given) => {
    try {
      window.machine = await window.drivebay.createMachine({ memory: 16, boot: 'c', ...given });
      return undefined;
    } catch ({ name, message }) {
      return { name, message };
    }
  }, options);

export const qmp = (page: Page, command: string, args?: object) =>
  page.evaluate(([name, given]) => window.machine.qmp.execute(name, given), [command, args] as const);

export const beginRecords = (page: Page, first: number, count: number) =>
  page.evaluate(
    async (words) => {
      await window.machine.serial.waitFor('>');
      window.machine.serial.write(new Uint8Array(Uint16Array.from(words).buffer));
    },
    [first, count],
  );

/** The guest's answers for that many records. */
export const answers = (page: Page, count: number) =>
  page.evaluate(async (length) => (await window.machine.serial.waitFor(new RegExp(`[.!]{${length}}`)))[0], count);

export async function writeRecords(page: Page, first: number, count: number) {
  await beginRecords(page, first, count);
  return answers(page, count);
}

/** The numbers of the records that are whole and in their place, in order. */
export const recordsOnDisk = (page: Page) =>
  page.evaluate(async ({ stride, slots }) => {
    const monitor = window.machine.qmp;
    const { handle } = await monitor.execute('__drivebay_export-open', { device: 'ide0-hd0' });
    const pieces = [];
    for (let data; ({ data } = await monitor.execute('__drivebay_export-read', { handle })).data;) {
      pieces.push(await (await fetch(`data:;base64,${data}`)).blob());
    }
    const words = new Uint16Array(await new Blob(pieces).arrayBuffer());
    const records = [];
    for (let lba = 1; lba <= slots; lba++) {
      const sector = words.subarray(lba * 256, (lba + 1) * 256);
      const [number] = sector;
      if (number && sector.every((word) => word === number) && 1 + ((number * stride) % slots) === lba)
        records.push(number);
    }
    return records.sort((a, b) => a - b);
  }, LAYOUT);

export const numbers = (first: number, count: number) => Array.from({ length: count }, (_, i) => first + i);
