import type { QmpHost } from './host.ts';

const INTERVAL_MS = 1000;

/** Lets one message of each kind through a second. Of those that come sooner, the last is sent when the time is up. */
export class RateLimiter {
  readonly #closedGates = new Map<string, { waiting?: object; cancel(): void }>();

  constructor(
    readonly timers: Pick<QmpHost, 'setTimer'>,
    readonly send: (message: object) => void,
  ) {}

  offer(kind: string, message: object): void {
    const gate = this.#closedGates.get(kind);
    if (gate) {
      gate.waiting = message;
      return;
    }
    this.#closedGates.set(kind, { cancel: this.timers.setTimer(INTERVAL_MS, () => this.#open(kind)) });
    this.send(message);
  }

  close(): void {
    for (const { cancel } of this.#closedGates.values()) cancel();
    this.#closedGates.clear();
  }

  #open(kind: string): void {
    const { waiting } = this.#closedGates.get(kind)!;
    this.#closedGates.delete(kind);
    if (waiting) this.offer(kind, waiting);
  }
}
