import { version } from '../../../package.json';
import { messageOf } from '../../block/error.ts';
import { ConfigError, imageDrive } from '../../machine/config.ts';
import { DEVICE_FLAGS } from './device-flags.ts';
import { type Flag, flag, type Invocation, newInvocation } from './invocation.ts';
import { BOOT_FLAGS, COMPATIBILITY_FLAGS, MACHINE_FLAGS } from './machine-flags.ts';
import { STREAM_FLAGS } from './stream-flags.ts';

const VERSION = `Drivebay emulator version ${version}`;
const HELP_COLUMN = 22;

export const SECTIONS: Record<string, Flag[]> = {
  General: [
    flag('h|help', 'show this text', (invocation) => (invocation.answer = help())),
    flag('version', 'show the version', (invocation) => (invocation.answer = VERSION)),
  ],
  Machine: MACHINE_FLAGS,
  Booting: BOOT_FLAGS,
  'Drives and devices': DEVICE_FLAGS,
  'Consoles and monitors': STREAM_FLAGS,
  'Accepted for the sake of existing scripts': COMPATIBILITY_FLAGS,
};

const FLAGS = new Map(
  Object.values(SECTIONS)
    .flat()
    .flatMap((each) => each.names.map((name) => [name, each] as const)),
);

function describe({ names, argument, help: text }: Flag): string {
  const usage = `  ${names.map((name) => `-${name}`).join(', ')} ${argument ?? ''}`;
  return (usage.length < HELP_COLUMN ? usage.padEnd(HELP_COLUMN) : `${usage}\n${' '.repeat(HELP_COLUMN)}`) + text;
}

function help(): string {
  const sections = Object.entries(SECTIONS).map(([title, flags]) => [`${title}:`, ...flags.map(describe)].join('\n'));
  return [`${VERSION}\nusage: drivebay [options] [disk_image]`, ...sections].join('\n\n');
}

/** QEMU's defaults. What it would show in a window goes nowhere. */
function addDefaultStreams(invocation: Invocation): void {
  if (invocation.config.graphics === false) {
    const { serial, monitors } = invocation;
    invocation.serial ??= [monitors ? 'stdio' : 'mon:stdio'];
    invocation.monitors ??= serial ? [{ spec: 'stdio', mode: 'readline' }] : [];
  }
  invocation.serial ??= invocation.config.devices.some(({ driver }) => driver === 'isa-serial') ? [] : ['null'];
}

/** Throws a ConfigError that names the flag at fault. It opens nothing. */
export function parseCommandLine(words: readonly string[]): Invocation {
  const invocation = newInvocation();
  for (let at = 0; at < words.length && invocation.answer === undefined;) {
    const word = words[at++];
    if (!word.startsWith('-')) {
      invocation.config.drives.push(imageDrive('hda', word));
      continue;
    }
    const known = FLAGS.get(word.replace(/^--?/, ''));
    if (!known) throw new ConfigError(`${word}: invalid option`);
    const argument = known.argument ? words[at++] : '';
    if (argument === undefined) throw new ConfigError(`${word}: requires an argument`);
    try {
      known.apply(invocation, argument);
    } catch (error) {
      throw new ConfigError(`${word} ${argument}: ${messageOf(error)}`, { cause: error });
    }
  }
  addDefaultStreams(invocation);
  return invocation;
}
