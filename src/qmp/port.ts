import { Chardev } from '../machine/chardevs.ts';
import { MAX_MESSAGE_BYTES } from './json/reader.ts';
import { toJson } from './json/write.ts';
import type { QmpServer } from './server.ts';

/** What a MessagePort has in browsers and in Node alike. */
export interface QmpPort {
  postMessage(text: string): void;
  addEventListener(type: 'message' | 'close', listener: (event: object) => void): void;
  start(): void;
  close(): void;
}

/** A port cannot hold its sender back, so one that runs this far ahead of the replies is closed instead. */
const MAX_BACKLOG_BYTES = 4 * MAX_MESSAGE_BYTES;
/** A byte that is an error wherever it stands. */
const STRAY = Uint8Array.of(0xff);

const encoder = new TextEncoder();
const decoder = new TextDecoder();

function bytesOf(data: unknown): Uint8Array {
  if (data instanceof ArrayBuffer) return new Uint8Array(data);
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  try {
    return encoder.encode(typeof data === 'string' ? data : toJson(data));
  } catch {
    // An object that contains itself.
    return STRAY;
  }
}

/**
 * Runs a monitor on a port. Each message out is one line of the protocol. A message in is text or bytes, cut
 * anywhere, or a request as an object. Returns the function that closes the monitor and the port.
 */
export function serveQmpPort(server: QmpServer, port: QmpPort): () => void {
  /** Bytes that came since the monitor asked for a pause. */
  let backlog: number | undefined;
  const chardev = new Chardev('port', {
    write: (bytes) => port.postMessage(decoder.decode(bytes)),
    throttleInput: (paused) => (backlog = paused ? 0 : undefined),
  });
  const detach = server.attach(chardev);
  const close = (): void => {
    detach();
    port.close();
  };
  port.addEventListener('close', close);
  port.addEventListener('message', (event) => {
    const bytes = bytesOf((event as { data: unknown }).data);
    if (backlog === undefined || (backlog += bytes.length) <= MAX_BACKLOG_BYTES) return chardev.push(bytes);
    server.host.log('A QMP port was closed, because its client sent more than 64 MiB without waiting for replies');
    close();
  });
  port.start();
  return close;
}
