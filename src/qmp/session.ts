import { messageOf } from '../block/error.ts';
import type { Chardev } from '../machine/chardevs.ts';
import type { EventName, Events, QMPCapability } from '../qapi/generated/types.ts';
import { VERSION_INFO } from './commands/control.ts';
import { dispatch } from './dispatch.ts';
import { ClassedError } from './errors.ts';
import { type Message, MessageReader } from './json/reader.ts';
import { isObject } from './json/value.ts';
import { toJson } from './json/write.ts';
import { asksForOutOfBand, readRequest } from './request.ts';
import type { QmpServer } from './server.ts';

/** The specification promises that an out-of-band request gets past eight others. */
const MAX_QUEUED_REQUESTS = 8;
const MAX_HELD_EVENT_BYTES = 1 << 20;
const READ_SIZE = 64 << 10;
const NEGOTIATE = 'qmp_capabilities';

const encoder = new TextEncoder();

const errorReply = (error: unknown): object => ({
  error: { class: error instanceof ClassedError ? error.errorClass : 'GenericError', desc: messageOf(error) },
});

/**
 * One client, from its greeting until it goes. Its memory is bounded: while replies cannot leave, no request is read,
 * and only the newest events are kept.
 */
export class Session {
  /** Ends what __drivebay_subscribe started. */
  unsubscribe: (() => void) | undefined;

  readonly #server: QmpServer;
  readonly #chardev: Chardev;
  readonly #pretty: boolean;
  readonly #reader = new MessageReader();
  readonly #queue: Message[] = [];
  readonly #held = { events: [] as string[], bytes: 0, dropped: 0 };
  #phase: 'negotiating' | 'commands' | 'closed' = 'negotiating';
  #outOfBand = false;
  #executing = false;
  #pumping = false;

  constructor(server: QmpServer, chardev: Chardev, pretty: boolean) {
    this.#server = server;
    this.#chardev = chardev;
    this.#pretty = pretty;
    this.#write(this.#line({ QMP: { version: VERSION_INFO, capabilities: ['oob'] } }));
  }

  /** How many bytes `receive` can take. */
  get room(): number {
    return this.#wantsRequest && this.#reader.exhausted ? READ_SIZE : 0;
  }

  get busy(): boolean {
    return this.#executing || this.#chardev.congested;
  }

  receive(bytes: Uint8Array): void {
    this.#reader.feed(bytes);
    this.#pump();
  }

  /** The client reads again. */
  drained(): void {
    const held = this.#held;
    const { dropped } = held;
    const events = held.events.splice(0);
    held.bytes = held.dropped = 0;
    if (dropped) this.emit('__drivebay_EVENTS_DROPPED', { count: dropped });
    for (const line of events) this.#sendEventLine(line);
    this.#pump();
  }

  negotiate(capabilities: QMPCapability[]): void {
    if (this.#phase !== 'negotiating') {
      throw new ClassedError('CommandNotFound', 'Capabilities negotiation is already complete, command ignored');
    }
    this.#phase = 'commands';
    this.#outOfBand = capabilities.includes('oob');
  }

  /** Sends an event to this client alone. */
  emit<E extends EventName>(event: E, data: Events[E]): void {
    this.sendEvent(this.#server.stamp(event, data));
  }

  sendEvent(message: object): void {
    if (this.#phase === 'commands') this.#sendEventLine(this.#line(message));
  }

  /** A command that is running goes on, but its reply and the waiting requests are dropped. */
  close(): void {
    this.#phase = 'closed';
    this.unsubscribe?.();
  }

  get #mayReply(): boolean {
    return this.#phase !== 'closed' && !this.#server.ended && !this.#chardev.congested;
  }

  /** Without out-of-band execution nothing is read ahead, since a command may change how the next is to be read. */
  get #wantsRequest(): boolean {
    return this.#mayReply && (this.#outOfBand ? this.#queue.length < MAX_QUEUED_REQUESTS : !this.#executing);
  }

  #pump(): void {
    if (this.#pumping) return;
    this.#pumping = true;
    while (this.#startQueued() || this.#readRequest());
    this.#pumping = false;
    this.#chardev.acceptInput();
  }

  #startQueued(): boolean {
    const message = this.#mayReply && !this.#executing && this.#queue.shift();
    if (!message) return false;
    const pending = this.#answer(message);
    this.#executing = Boolean(pending);
    void pending?.then(() => {
      this.#executing = false;
      this.#pump();
    });
    return true;
  }

  #readRequest(): boolean {
    const message = this.#wantsRequest && this.#reader.next();
    if (!message) return false;
    if (this.#outOfBand && 'value' in message && asksForOutOfBand(message.value)) void this.#answer(message);
    else this.#queue.push(message);
    return true;
  }

  /** Returns a promise if the reply has yet to be sent. */
  #answer(message: Message): Promise<void> | undefined {
    const id = 'value' in message && isObject(message.value) ? message.value.id : undefined;
    const succeed = (result: unknown = {}): void => this.#write(this.#line({ return: result, id }));
    const fail = (error: unknown): void => this.#write(this.#line({ ...errorReply(error), id }));
    try {
      const result = this.#execute(message);
      if (result instanceof Promise) return result.then(succeed).catch(fail);
      succeed(result);
    } catch (error) {
      fail(error);
    }
    return undefined;
  }

  #execute(message: Message): unknown {
    if ('error' in message) throw message.error;
    const { command, args, outOfBand } = readRequest(message.value, this.#outOfBand);
    if (this.#phase === 'negotiating' && command !== NEGOTIATE) {
      throw new ClassedError('CommandNotFound', `Expecting capabilities negotiation with '${NEGOTIATE}'`);
    }
    const server = this.#server;
    return dispatch(command, args, { machine: server.machine, server, session: this }, outOfBand);
  }

  #sendEventLine(line: string): void {
    if (!this.#chardev.congested) return this.#write(line);
    const held = this.#held;
    held.events.push(line);
    for (held.bytes += line.length; held.bytes > MAX_HELD_EVENT_BYTES; held.dropped++) {
      held.bytes -= held.events.shift()!.length;
    }
  }

  #line(message: object): string {
    return `${toJson(message, this.#pretty)}\r\n`;
  }

  #write(line: string): void {
    if (this.#phase !== 'closed') this.#chardev.write(encoder.encode(line));
  }
}
