// The generator copies this file next to the types, where the public API may import it.
import type {
  CommandName,
  Commands,
  EventName,
  Events,
  OutOfBandCommandName,
  QapiErrorClass,
  QMPCapability,
  VersionInfo,
} from '../generated/types.ts';

export interface Greeting {
  QMP: { version: VersionInfo; capabilities: QMPCapability[] };
}

export interface Timestamp {
  seconds: number;
  microseconds: number;
}

export type EventListener<E extends EventName> = (data: Events[E], timestamp: Timestamp) => void;
export type TrafficListener = (direction: 'sent' | 'received', text: string) => void;

type Arguments<C extends CommandName> = Commands[C]['arguments'];
/** The arguments may be left out when none is required. */
type ArgumentList<C extends CommandName> = {} extends Arguments<C> ? [args?: Arguments<C>] : [args: Arguments<C>];
type Result<C extends CommandName> = Promise<Commands[C]['returns']>;

interface Message extends Partial<Greeting> {
  id?: number;
  return?: unknown;
  error?: { class: QapiErrorClass; desc: string };
  event?: EventName;
  data?: object;
  timestamp?: Timestamp;
}

interface Pending {
  outOfBand: boolean;
  resolve(value: never): void;
  reject(error: Error): void;
}

/** An error reply. */
export class QmpError extends Error {
  override readonly name = 'QmpError';
  readonly class: QapiErrorClass;
  readonly desc: string;

  constructor(errorClass: QapiErrorClass, desc: string) {
    super(desc);
    this.class = errorClass;
    this.desc = desc;
  }
}

/** JSON.stringify refuses a bigint, so it crosses as a string whose mark no other string can carry. */
function encode(request: object): string {
  const mark = `bigint${Math.random().toString(36).slice(2)}:`;
  const text = JSON.stringify(request, (_, value: unknown) => (typeof value === 'bigint' ? mark + value : value));
  return text.replace(new RegExp(`"${mark}(-?\\d+)"`, 'g'), '$1');
}

/** A typed QMP client over any channel that carries whole messages. It negotiates when the greeting arrives. */
export class QmpClient {
  /** Settles when capabilities have been negotiated. Commands may be issued before that. */
  readonly ready: Promise<void>;
  greeting?: Greeting;

  readonly #send: (text: string) => void;
  readonly #pending = new Map<number, Pending>();
  readonly #listeners = new Map<EventName, Set<EventListener<never>>>();
  readonly #traffic = new Set<TrafficListener>();
  /** Requests that wait for the greeting. */
  readonly #held: string[] = [];
  #nextId = 0;
  #closed?: Error;

  constructor(send: (text: string) => void) {
    this.#send = send;
    this.ready = this.execute('qmp_capabilities', { enable: ['oob'] }).then(() => {});
    // A client that is closed early reports that through its commands; nobody has to await `ready`.
    this.ready.catch(() => {});
  }

  /** Resolves to the reply's "return", or rejects with a QmpError. */
  execute<C extends CommandName>(command: C, ...[args]: ArgumentList<C>): Result<C> {
    return this.#request('execute', command, args);
  }

  /** Like `execute`, but overtakes commands that are waiting or running. */
  async executeOob<C extends OutOfBandCommandName>(command: C, ...[args]: ArgumentList<C>): Result<C> {
    await this.ready;
    return this.#request('exec-oob', command, args);
  }

  /** Returns the function that stops listening. */
  on<E extends EventName>(event: E, listener: EventListener<E>): () => void {
    this.#listeners.set(event, (this.#listeners.get(event) ?? new Set()).add(listener));
    return () => this.off(event, listener);
  }

  off<E extends EventName>(event: E, listener: EventListener<E>): void {
    this.#listeners.get(event)?.delete(listener);
  }

  /** Resolves to the data of the next such event. */
  once<E extends EventName>(event: E): Promise<Events[E]> {
    return new Promise((resolve) => {
      const stop = this.on(event, (data) => {
        stop();
        resolve(data);
      });
    });
  }

  /** Reports the text of every message. Returns the function that stops that. */
  onTraffic(listener: TrafficListener): () => void {
    this.#traffic.add(listener);
    return () => this.#traffic.delete(listener);
  }

  /** Takes one whole message from the server. */
  receive(text: string): void {
    for (const listener of this.#traffic) listener('received', text.trimEnd());
    const message = JSON.parse(text) as Message;
    if (message.QMP) {
      this.greeting = { QMP: message.QMP };
      for (const request of this.#held.splice(0)) this.#transmit(request);
    } else if (message.event) {
      // Each in its own task, so that a listener that throws does not keep the event from the others.
      for (const listener of this.#listeners.get(message.event) ?? []) {
        queueMicrotask(() => listener((message.data ?? {}) as never, message.timestamp!));
      }
    } else {
      this.#settle(message);
    }
  }

  /** Rejects the commands that are in flight, and all later ones. */
  close(reason: Error | string = 'The QMP connection is closed'): void {
    this.#closed ??= typeof reason === 'string' ? new Error(reason) : reason;
    for (const { reject } of this.#pending.values()) reject(this.#closed);
    this.#pending.clear();
  }

  #request(key: 'execute' | 'exec-oob', command: string, args: unknown): Promise<never> {
    return new Promise((resolve, reject) => {
      if (this.#closed) throw this.#closed;
      const id = this.#nextId++;
      const text = encode({ [key]: command, arguments: args, id });
      this.#pending.set(id, { outOfBand: key === 'exec-oob', resolve, reject });
      if (this.greeting) this.#transmit(text);
      else this.#held.push(text);
    });
  }

  #transmit(text: string): void {
    for (const listener of this.#traffic) listener('sent', text);
    this.#send(text);
  }

  #settle(reply: Message): void {
    // A request that could not be parsed is answered in its turn, but without its id.
    const id = reply.id ?? [...this.#pending].find(([, { outOfBand }]) => !outOfBand)?.[0] ?? NaN;
    const pending = this.#pending.get(id);
    this.#pending.delete(id);
    if (reply.error) pending?.reject(new QmpError(reply.error.class, reply.error.desc));
    else pending?.resolve(reply.return as never);
  }
}
