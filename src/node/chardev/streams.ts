import type { Writable } from 'node:stream';
import type { Chardev } from '../../hardware/chardev.ts';

/** Enough for a client that sends thousands of requests before it reads a reply. */
const CONGESTION_BYTES = 4 << 20;
/** How long an exit waits for a reader that may never read. */
const LINGER_MS = 2000;

/** Writes, and tells the chardev while the reader is far behind. */
export function send(chardev: Chardev, stream: Writable, bytes: Uint8Array): void {
  if (!stream.writable) return;
  stream.write(bytes);
  if (chardev.congested || stream.writableLength < CONGESTION_BYTES) return;
  chardev.setCongested(true);
  stream.write('', () => chardev.setCongested(false));
}

/** Settles when what was written has left, or is not going to. */
export function flushed(stream: Writable): Promise<void> {
  return new Promise((resolve) => {
    if (!stream.writable || !stream.writableLength) return resolve();
    const timer = setTimeout(resolve, LINGER_MS);
    stream.write('', () => {
      clearTimeout(timer);
      resolve();
    });
  });
}
