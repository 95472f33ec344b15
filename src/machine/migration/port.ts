// A connection over a MessagePort. A message is a Uint8Array, null for the end, or TAKEN for each Uint8Array read.
import type { Connection } from './channel.ts';

/** What a MessagePort has in browsers and in Node alike. */
export interface StatePort {
  postMessage(message: unknown): void;
  addEventListener(type: 'message' | 'close', listener: (event: object) => void): void;
  start(): void;
  close(): void;
}

const TAKEN = 'taken';
/** A port has no back pressure of its own, so a writer stays within this many messages of the reader. */
const WINDOW = 8;

export function portConnection(port: StatePort): Connection {
  const received: Uint8Array[] = [];
  const waiting: (() => void)[] = [];
  let [untaken, ended, closed] = [0, false, false];
  const change = (): Promise<void> => new Promise((resolve) => waiting.push(resolve));
  const notify = (): void => waiting.splice(0).forEach((resolve) => resolve());
  const close = (): void => {
    // Browsers do not tell the other port of a close.
    if (!closed) port.postMessage(null);
    ended = closed = true;
    port.close();
    notify();
  };

  port.addEventListener('close', close);
  port.addEventListener('message', (event) => {
    const { data } = event as { data: unknown };
    if (data instanceof Uint8Array) received.push(data);
    else if (data === TAKEN) untaken--;
    else ended = true;
    notify();
  });
  port.start();

  async function* incoming(): AsyncGenerator<Uint8Array> {
    while (received.length || !ended) {
      if (received.length) {
        port.postMessage(TAKEN);
        yield received.shift()!;
      } else await change();
    }
  }

  return {
    incoming: incoming(),
    async write(bytes) {
      while (untaken >= WINDOW && !ended) await change();
      if (closed || untaken >= WINDOW) throw new Error('The port was closed');
      untaken++;
      port.postMessage(bytes);
    },
    end: () => port.postMessage(null),
    close,
  };
}
