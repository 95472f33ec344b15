import { QmpClient } from '../qapi/generated/client.ts';

export interface Traffic {
  monitor: string;
  direction: 'sent' | 'received';
  text: string;
}

const isEvent = (text: string): boolean => /^\{\s*"(?:timestamp|event)"/.test(text);

function toText(data: unknown): string {
  if (typeof data === 'string') return data;
  if (data instanceof ArrayBuffer || ArrayBuffer.isView(data)) return new TextDecoder().decode(data);
  return JSON.stringify(data, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value));
}

/** The client's ends of a machine's QMP connections. */
export class Monitors {
  readonly #connect: (port: MessagePort) => void;
  readonly #lifetime: AbortSignal;
  readonly #listeners = new Set<(traffic: Traffic) => void>();
  /** For each open connection, a promise that its last message has come. */
  readonly #open = new Set<Promise<void>>();
  /** The one monitor whose events are reported, since every monitor gets the same ones. */
  #eventSource?: string;
  #rawCount = 0;

  constructor(connect: (port: MessagePort) => void, lifetime: AbortSignal) {
    this.#connect = connect;
    this.#lifetime = lifetime;
  }

  /** Reports what passes on raw ports and named clients. Returns the function that stops that. */
  onTraffic(listener: (traffic: Traffic) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  client(name?: string): QmpClient {
    const client = new QmpClient((text) => port.postMessage(text));
    const { port } = this.#dial((text) => client.receive(text));
    this.#lifetime.addEventListener('abort', () => client.close(this.#lifetime.reason as Error));
    this.#eventSource ??= name;
    if (name) client.onTraffic((direction, text) => this.#report(name, direction, text));
    return client;
  }

  /** The port is relayed rather than joined straight to the session, so that the inspector sees its traffic. */
  raw(): MessagePort {
    const name = `port ${++this.#rawCount}`;
    const { port1: relay, port2: theirs } = new MessageChannel();
    const { port, hangUp } = this.#dial((text) => {
      this.#report(name, 'received', text);
      relay.postMessage(text);
    });
    relay.onmessage = ({ data }) => {
      port.postMessage(data);
      this.#report(name, 'sent', data);
    };
    relay.addEventListener('close', hangUp);
    this.#lifetime.addEventListener('abort', () => relay.close());
    return theirs;
  }

  /** Resolves once a machine that has ended has been heard out. */
  async ended(): Promise<void> {
    await Promise.all(this.#open);
  }

  #dial(receive: (text: string) => void): { port: MessagePort; hangUp(): void } {
    this.#lifetime.throwIfAborted();
    const { port1: port, port2: theirs } = new MessageChannel();
    let hangUp!: () => void;
    const over = new Promise<void>((resolve) => (hangUp = resolve));
    this.#open.add(over);
    void over.then(() => {
      this.#open.delete(over);
      port.close();
    });
    port.onmessage = ({ data }: MessageEvent<string | null>) => (data === null ? hangUp() : receive(data));
    this.#lifetime.addEventListener('abort', hangUp);
    this.#connect(theirs);
    return { port, hangUp };
  }

  #report(monitor: string, direction: Traffic['direction'], data: unknown): void {
    if (!this.#listeners.size) return;
    const text = toText(data).trim();
    if (!text || (direction === 'received' && monitor !== this.#eventSource && isEvent(text))) return;
    for (const listener of this.#listeners) listener({ monitor, direction, text });
  }
}
