import type { Image, MachineOptions } from './api.ts';
import { IMAGE_OPTIONS, type NamedData, type Setup } from './protocol.ts';

export const MEMORY = { least: 2, usual: 128, most: 2048 };

const OTHER_OPTIONS = [
  'append',
  'memory',
  'boot',
  'persist',
  'throwaway',
  'isolated',
  'paused',
  'incoming',
  'files',
  'signal',
  'onProgress',
];
const OPTIONS = [...IMAGE_OPTIONS, ...OTHER_OPTIONS];

const show = (value: unknown): string => (typeof value === 'string' ? `"${value}"` : String(value));

export const nameData = (blob: Blob, fallback: string): NamedData => ({
  name: 'name' in blob && typeof blob.name === 'string' ? blob.name : fallback,
  data: blob,
});

function toSource(option: string, image: Image): string | NamedData {
  if (image instanceof URL) return image.href;
  if (image instanceof Blob) return nameData(image, option);
  // The copies keep the caller's later changes out of the guest, and the guest's out of the caller's bytes.
  if (image instanceof ArrayBuffer) return { name: option, data: new Uint8Array(image.slice(0)) };
  if (ArrayBuffer.isView(image)) {
    return { name: option, data: new Uint8Array(image.buffer, image.byteOffset, image.byteLength).slice() };
  }
  if (typeof image === 'string' && image) return image;
  throw new TypeError(`${option} must be a URL, a Blob or bytes, not ${show(image)}`);
}

/** Throws a TypeError that names the first option that is unknown or has a value that it cannot take. */
export function checkOptions(options: MachineOptions): void {
  const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name));
  if (unknown) throw new TypeError(`There is no option "${unknown}". The options are ${OPTIONS.join(', ')}.`);
  const { memory = MEMORY.usual, boot = 'c', persist, append } = options;
  if (!Number.isInteger(memory) || memory < MEMORY.least || memory > MEMORY.most) {
    throw new TypeError(`memory must be ${MEMORY.least} to ${MEMORY.most} (MiB, a whole number), not ${show(memory)}`);
  }
  if (typeof boot !== 'string' || !/^[acd]+$/.test(boot) || new Set(boot).size < boot.length) {
    throw new TypeError(`boot must list a (floppy), c (hard disk) or d (CD/DVD), each at most once, not ${show(boot)}`);
  }
  if (persist !== undefined && (typeof persist !== 'string' || !persist)) {
    throw new TypeError(`persist must be a name, not ${show(persist)}`);
  }
  if (persist && options.isolated) throw new TypeError('An isolated machine cannot be saved: drop persist or isolated');
  if (options.state && options.incoming) throw new TypeError('A machine cannot start from both state and incoming');
  if (append !== undefined && typeof append !== 'string')
    throw new TypeError(`append must be text, not ${show(append)}`);
  const orphan = (['initrd', 'append'] as const).find((name) => options[name] && !options.kernel);
  if (orphan) throw new TypeError(`${orphan} needs a kernel`);
}

export function toSetup(options: MachineOptions): Setup {
  checkOptions(options);
  const given = IMAGE_OPTIONS.filter((option) => (options[option] ?? undefined) !== undefined);
  return {
    images: Object.fromEntries(given.map((option) => [option, toSource(option, options[option]!)])),
    files: (options.files ?? []).map((file) => nameData(file, 'file')),
    append: options.append,
    memory: options.memory ?? (options.state ? undefined : MEMORY.usual),
    incoming: Boolean(options.incoming),
    boot: options.boot,
    persist: options.persist,
    isolated: Boolean(options.isolated),
    throwaway: Boolean(options.throwaway),
  };
}
