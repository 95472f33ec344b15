// QMP between a page and a machine in another window. Each message is text of the raw protocol.
import { QmpClient } from '../qapi/generated/client.ts';
import type { Machine } from './api.ts';

const KNOCK_MS = 200;

/** Throws unless the text is exactly an origin: a pattern or "null" would let in pages that nobody listed. */
export function checkOrigin(text: string): string {
  if (URL.canParse(text) && new URL(text).origin === text) return text;
  throw new TypeError(`"${text}" is not an origin such as https://course.example (no path, no wildcard)`);
}

/**
 * Gives a monitor to each window of a listed origin that posts a string to this one. Messages from any other origin
 * get no answer. Returns the function that ends all of those monitors.
 */
export function serveFrames(machine: Machine, origins: readonly string[]): () => void {
  for (const origin of origins) checkOrigin(origin);
  const monitors = new Map<MessageEventSource, { port: MessagePort; origin: string }>();
  const relay = ({ source, origin, data }: MessageEvent<unknown>): void => {
    if (!source || !origins.includes(origin) || typeof data !== 'string') return;
    let monitor = monitors.get(source);
    // An empty message asks for a fresh monitor, as does a window that has moved to another origin.
    if (data === '' || monitor?.origin !== origin) {
      monitor?.port.close();
      monitor = { port: machine.connectQmp(), origin };
      monitor.port.onmessage = (reply) => source.postMessage(reply.data, { targetOrigin: origin });
      monitors.set(source, monitor);
    }
    if (data) monitor.port.postMessage(data);
  };
  window.addEventListener('message', relay);
  return () => {
    window.removeEventListener('message', relay);
    for (const { port } of monitors.values()) port.close();
  };
}

/** Connects to the machine in an iframe, once it runs. The frame must list this page's origin in `qmp-origins`. */
export function connectFrame(frame: HTMLIFrameElement, options: { signal?: AbortSignal } = {}): Promise<QmpClient> {
  const { origin } = new URL(frame.src);
  const post = (text: string, targetOrigin = origin): void => frame.contentWindow?.postMessage(text, targetOrigin);
  return new Promise((resolve, reject) => {
    options.signal?.throwIfAborted();
    const client = new QmpClient(post);
    // A knock says nothing, so it may go to any origin. A frame that is still loading has another one.
    const knocking = setInterval(() => post('\n', '*'), KNOCK_MS);
    const receive = (event: MessageEvent<unknown>): void => {
      if (event.source !== frame.contentWindow || event.origin !== origin || typeof event.data !== 'string') return;
      clearInterval(knocking);
      client.receive(event.data);
    };
    window.addEventListener('message', receive);
    options.signal?.addEventListener('abort', () => {
      clearInterval(knocking);
      window.removeEventListener('message', receive);
      client.close('The connection was aborted');
      reject(options.signal?.reason);
    });
    post('', '*');
    client.ready.then(() => resolve(client), reject);
  });
}
