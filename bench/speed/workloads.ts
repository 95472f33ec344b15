// What is timed. Each step's output must be the same on every engine.
import { execFileSync } from 'node:child_process';
import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { guest, shell, waitForShell } from '../../tests/support/guests.ts';
import type { Console, Media } from './engines.ts';

export interface Step {
  /** A step without a name prepares for others, and is not reported. */
  name?: string;
  run(console: Console): Promise<string>;
}

export interface Suite {
  media: Media;
  /** The first is timed from the start of the engine. */
  steps: Step[];
}

export const LINUX_LINES: Record<string, string> = {
  gzip: 'gzip -9 <in | md5sum',
  bzip2: 'bzip2 <in | md5sum',
  sha256: 'cat in in in in in in in in | sha256sum',
  awk: `awk 'BEGIN { for (i = 1; i <= 1000000; i++) s += 1 / (i * i); printf "%.9f\\n", s }'`,
  sort: 'seq 200000 | sort -r | md5sum',
  x87: './kernels x87 | od -An -tx4',
  SSE: './kernels vector | od -An -tx4',
  'system calls': './kernels system | od -An -tx4',
  'fork and exec': 'i=0; while [ $i -lt 300 ]; do /bin/true; i=$((i+1)); done; echo $i',
  'CD read': 'for i in 1 2 3 4 5 6; do cat /dev/sr0; done | wc -c',
  'disk write, read':
    'for i in 1 2 3 4; do dd if=in of=/dev/sda bs=64k conv=fsync 2>/dev/null; cat /dev/sda; done | wc -c',
};

export const MAKE_INPUT = 'cd /tmp; for i in 1 2 3 4; do cat /bin/busybox; done >in; wc -c <in';
const COPY_KERNELS =
  'until [ -b /dev/sr0 -a -b /dev/sda ]; do sleep 1; done; head -c 4096 /dev/sda >kernels; chmod +x kernels';

const DISK_BYTES = 16 << 20;
const FLOPPY_BYTES = 1440 << 10;

function assemble(source: string, image: string, size: number, ...flags: string[]): string {
  execFileSync('nasm', ['-f', 'bin', ...flags, '-o', image, join(import.meta.dirname, source)]);
  truncateSync(image, size);
  return image;
}

export const assembleFloppy = (source: string, folder: string): string =>
  assemble(source, join(folder, 'floppy.img'), FLOPPY_BYTES);

function linux(folder: string, arch: string, bits: number): Suite {
  const line =
    (text: string) =>
    (console: Console): Promise<string> =>
      shell(console, text, 600);
  return {
    media: {
      cdrom: guest(`linux-${arch}.iso`),
      hda: assemble('kernels.asm', join(folder, `${arch}.img`), DISK_BYTES, `-DBITS=${bits}`),
    },
    steps: [
      { name: 'boot', run: (console) => waitForShell(console, 600) },
      { run: line(MAKE_INPUT) },
      { run: line(COPY_KERNELS) },
      ...Object.entries(LINUX_LINES).map(([name, text]) => ({ name, run: line(text) })),
    ],
  };
}

function realMode(folder: string): Suite {
  const command =
    (letter: string) =>
    async (console: Console): Promise<string> => {
      console.type(letter);
      return (await console.serial.until(/([a-p]{4})?>/, 600))[1] ?? '';
    };
  return {
    media: { fda: assembleFloppy('real-mode.asm', folder) },
    steps: [
      { run: command('') },
      { name: 'real-mode sieve', run: command('s') },
      { name: 'far calls', run: command('f') },
      { name: 'patched loop', run: command('m') },
      { name: 'VGA 256 colours', run: command('c') },
      { name: 'VGA planar', run: command('p') },
    ],
  };
}

/** Each makes its images in a folder. */
export const SUITES: Record<string, (folder: string) => Suite> = {
  16: realMode,
  32: (folder) => linux(folder, 'i386', 32),
  64: (folder) => linux(folder, 'amd64', 64),
};
