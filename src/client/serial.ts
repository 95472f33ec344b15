import type { SerialPort, WaitOptions } from './api.ts';
import { SERIAL_TAKEN } from './protocol.ts';
import { toRegExp, waitUntil } from './wait.ts';

/** Characters of unconsumed output that `waitFor` can still see. A guest that never stops cannot use more memory. */
const UNREAD_LIMIT = 4 << 20;
/** Bytes that a new subscriber is given. */
const HISTORY_LIMIT = 128 << 10;

export class SerialClient implements SerialPort {
  /** Resolves when the guest's last byte has come. */
  readonly ended: Promise<void>;
  readonly #port: MessagePort;
  readonly #lifetime: AbortSignal;
  readonly #decoder = new TextDecoder();
  readonly #subscribers = new Set<(bytes: Uint8Array) => void>();
  /** In the order in which they began, which is the order in which they may consume. */
  readonly #waits = new Set<() => void>();
  readonly #history: Uint8Array[] = [];
  #historySize = 0;
  #unread = '';

  constructor(port: MessagePort, lifetime: AbortSignal) {
    this.#port = port;
    this.#lifetime = lifetime;
    this.ended = new Promise((resolve) => {
      port.onmessage = ({ data }: MessageEvent<Uint8Array | null>) => (data ? this.#receive(data) : resolve());
    });
  }

  write(data: string | Uint8Array): void {
    this.#lifetime.throwIfAborted();
    if (typeof data !== 'string' && !(data instanceof Uint8Array)) throw new TypeError('write takes text or bytes');
    this.#port.postMessage(typeof data === 'string' ? new TextEncoder().encode(data) : new Uint8Array(data));
  }

  waitFor(pattern: RegExp | string, options?: WaitOptions): Promise<RegExpExecArray> {
    const regExp = toRegExp(pattern);
    const subject = `${regExp} on the serial port`;
    return waitUntil({ ...options, subject, seen: () => this.#unread, lifetime: this.#lifetime }, (found, over) => {
      const check = (): void => {
        const match = regExp.exec(this.#unread);
        if (!match) return;
        this.#unread = this.#unread.slice(match.index + match[0].length);
        found(match);
      };
      this.#waits.add(check);
      over.addEventListener('abort', () => this.#waits.delete(check));
      check();
    });
  }

  subscribe(listener: (bytes: Uint8Array) => void): () => void {
    for (const bytes of this.#history) listener(bytes);
    this.#subscribers.add(listener);
    return () => this.#subscribers.delete(listener);
  }

  #receive(bytes: Uint8Array): void {
    this.#port.postMessage(SERIAL_TAKEN);
    this.#history.push(bytes);
    this.#historySize += bytes.length;
    while (this.#historySize - this.#history[0].length >= HISTORY_LIMIT) {
      this.#historySize -= this.#history.shift()!.length;
    }
    this.#unread += this.#decoder.decode(bytes, { stream: true });
    // Cutting copies the string, so it is done in large steps.
    if (this.#unread.length > 2 * UNREAD_LIMIT) this.#unread = this.#unread.slice(-UNREAD_LIMIT);
    for (const check of this.#waits) check();
    for (const listener of this.#subscribers) listener(bytes);
  }
}
