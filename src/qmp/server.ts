import type { Chardev } from '../machine/chardevs.ts';
import type { Machine } from '../machine/machine.ts';
import type { StatePort } from '../machine/migration/port.ts';
import type { CommandName, Empty, EventName, Events } from '../qapi/generated/types.ts';
import type { TerminalFrontend } from './chardev/frontend.ts';
import { dispatch } from './dispatch.ts';
import { forwardEvents } from './events.ts';
import type { Arguments, Returns } from './handlers.ts';
import type { QmpHost } from './host.ts';
import type { JsonObject } from './json/value.ts';
import { RateLimiter } from './rate-limit.ts';
import { Session } from './session.ts';
import { TraceSwitch } from './trace-switch.ts';

export type { QmpHost } from './host.ts';

/** Events that a guest can cause as fast as it likes. */
const RATE_LIMITED: readonly EventName[] = ['RTC_CHANGE'];

type EventData<E extends EventName> = Events[E] extends Empty ? [] : [data: Events[E]];

/** The monitors of one machine. Each has its own negotiation and queue; events go to all. */
export class QmpServer {
  readonly traces: TraceSwitch;
  /** Dumps that a host without files keeps for the page. */
  readonly keptFiles = new Map<string, Uint8Array>();

  /** The ports that the API has handed over for a migration, by URI. */
  readonly migrationPorts = new Map<string, StatePort>();
  readonly snapshotListeners = new Set<(event: Events['__drivebay_SNAPSHOT']) => void>();

  readonly #sessions = new Set<Session>();
  readonly #limiter: RateLimiter;
  #ended = false;

  constructor(
    readonly machine: Machine,
    readonly host: QmpHost,
  ) {
    this.traces = new TraceSwitch(machine.tracer, (line) => host.log(line));
    this.#limiter = new RateLimiter(host, (message) => this.#broadcast(message));
    forwardEvents(this);
    machine.events.on('exit', () => this.#end());
  }

  /** The machine has exited. Replies that are due still leave, but no further request is run. */
  get ended(): boolean {
    return this.#ended;
  }

  /** Speaks QMP on a chardev, afresh for each peer. Returns the function that stops it. */
  attach(chardev: Chardev, { pretty = false }: { pretty?: boolean } = {}): () => void {
    let session: Session | undefined;
    const hangUp = (): void => {
      if (!session) return;
      session.close();
      this.#sessions.delete(session);
      session = undefined;
      // What the peer left unread must not reach the next one.
      chardev.acceptInput();
    };
    const frontend: TerminalFrontend = {
      cooked: true,
      room: () => session?.room ?? Infinity,
      busy: () => session?.busy ?? false,
      receive: (bytes) => session?.receive(bytes),
      drained: () => session?.drained(),
      event: (event) => {
        if (event === 'closed') hangUp();
        if (event === 'opened') this.#sessions.add((session = new Session(this, chardev, pretty)));
      },
    };
    const detach = chardev.attach(frontend);
    return () => {
      hangUp();
      detach();
    };
  }

  /** Runs the human monitor on a chardev. Resolves to the function that stops it. */
  async attachHuman(chardev: Chardev): Promise<() => void> {
    const { attachConsole } = await import('./monitor/console.ts');
    return attachConsole(this, chardev);
  }

  /** Runs a command with no connection behind it, as the human monitor does. Its arguments are checked as usual. */
  async execute<C extends CommandName>(command: C, args?: Arguments<C>): Promise<Returns<C>> {
    const given = Object.entries(args ?? {}).filter(([, value]) => value !== undefined);
    const context = { machine: this.machine, server: this };
    const result = await dispatch(command, Object.fromEntries(given) as JsonObject, context);
    return (result === undefined ? {} : result) as Returns<C>;
  }

  /** Sends an event to every client that has negotiated. */
  emit<E extends EventName>(event: E, ...[data]: EventData<E>): void {
    if (this.#ended) return;
    const message = this.stamp(event, data);
    if (RATE_LIMITED.includes(event)) this.#limiter.offer(event, message);
    else this.#broadcast(message);
  }

  /** The message for an event that happens now. */
  stamp(event: EventName, data: unknown): object {
    const now = this.host.wallTime();
    const timestamp = { seconds: Math.floor(now / 1000), microseconds: Math.floor((now % 1000) * 1000) };
    return { timestamp, event, data };
  }

  #broadcast(message: object): void {
    for (const session of this.#sessions) session.sendEvent(message);
  }

  #end(): void {
    this.#ended = true;
    this.#limiter.close();
    for (const session of this.#sessions) session.unsubscribe?.();
  }
}
