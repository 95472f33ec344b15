import type { QmpServer } from './server.ts';

const MAX_KEPT_BYTES = 512 << 20;

/** Writes to a file, to the image library or, on a host without files, to memory. `size` is that of all the pieces. */
export async function saveDump(
  server: QmpServer,
  filename: string,
  pieces: Iterable<Uint8Array>,
  size: number,
): Promise<void> {
  const { machine, host, keptFiles } = server;
  if (filename.startsWith('idb:')) return machine.blocks.writeFile(filename, pieces);
  if (host.system) return host.system.writeFile(filename, pieces);
  const others = [...keptFiles].reduce((sum, [name, { length }]) => (name === filename ? sum : sum + length), 0);
  if (others + size > MAX_KEPT_BYTES) {
    throw new Error(`No room for '${filename}': dumps in memory may take 512 MiB. Remove some, or write to idb:NAME`);
  }
  const bytes = new Uint8Array(size);
  let at = 0;
  for (const piece of pieces) bytes.set(piece, (at += piece.length) - piece.length);
  keptFiles.set(filename, bytes);
  server.emit('__drivebay_FILE_WRITTEN', { filename, size });
}
