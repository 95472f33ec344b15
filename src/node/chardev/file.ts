import { writeFileSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { type CharBackend, Chardev } from '../../hardware/chardev.ts';
import type { ChardevFile } from '../../qapi/generated/types.ts';
import type { Tap } from '../../qmp/host.ts';
import { systemError } from '../files/errors.ts';

function openFile(path: string, flags: string): Promise<FileHandle> {
  return open(path, flags).catch((error: unknown) => {
    throw systemError('open', path, error);
  });
}

/** Writes at once, so that the file is whole even if the process is killed. */
export async function openLog(path: string, append: boolean): Promise<CharBackend> {
  const file = await openFile(path, append ? 'a' : 'w');
  let reported = false;
  return {
    write(bytes) {
      try {
        if (file.fd >= 0) writeFileSync(file.fd, bytes);
      } catch (error) {
        if (!reported) console.error(systemError('write to', path, error).message);
        reported = true;
      }
    },
    close: () => file.close(),
  };
}

export async function openFileChardev(id: string, options: ChardevFile, tap: Tap): Promise<Chardev> {
  // The input comes first: if it is missing, the output has not been emptied.
  const input = options.in === undefined ? undefined : (await openFile(options.in, 'r')).createReadStream();
  const output = await openLog(options.out, options.append ?? false).catch((error: unknown) => {
    input?.destroy();
    throw error;
  });
  const backend: CharBackend = {
    write: output.write,
    throttleInput: (paused) => void (paused ? input?.pause() : input?.resume()),
    close() {
      input?.destroy();
      return output.close?.();
    },
  };
  const chardev = new Chardev(id, tap(backend));
  input?.on('data', (bytes) => chardev.push(bytes as Buffer));
  input?.on('error', (error) => console.error(systemError('read', options.in!, error).message));
  return chardev;
}
