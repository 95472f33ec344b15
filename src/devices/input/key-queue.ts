import { type Clock, NS_PER_MS, type Timer } from '../../hardware/clock.ts';
import type { MemoryBus } from '../../hardware/memory.ts';
import type { KeyName } from './keycodes.ts';

/** The keyboard, as the queue sees it. */
export interface KeySink {
  /** It is scanning, and the guest has read all that it sent. */
  isIdle(): boolean;
  /** Returns false if there is no room for the event yet. */
  offer(name: KeyName, down: boolean): boolean;
}

interface KeyEvent {
  name: KeyName;
  down: boolean;
  /** Guest time to leave before the next event. */
  holdMs: number;
  /** It starts a character of text, which waits until the guest has taken the one before. */
  patient: boolean;
}

/** The type-ahead ring in the BIOS data area: pointers to 16 two-byte slots, of which 15 can be filled. */
const BiosRing = { Head: 0x41a, Tail: 0x41c, Bytes: 32 } as const;
const RING_HIGH_WATER = 16;
const RING_POLL_MS = 2;
/** A guest may also leave the BIOS for good with the ring in that state. */
const RING_PATIENCE_MS = 30_000;

/**
 * Input that waits on the host, so that none is lost to the keyboard's 16-byte buffer or to the BIOS's ring. It is
 * not part of the machine's saved state.
 */
export class KeyQueue {
  readonly #timer: Timer;
  #events: KeyEvent[] = [];
  #next = 0;
  #waiters: (() => void)[] = [];
  /** The ring's tail before the last character went in. */
  #ringTail: number | undefined;
  #ringWaitMs = 0;

  constructor(
    private readonly clock: Clock,
    private readonly memory: MemoryBus,
    private readonly sink: KeySink,
  ) {
    this.#timer = clock.timer('keyboard', () => this.#deliver());
  }

  addEvent(name: KeyName, down: boolean): void {
    this.#events.push({ name, down, holdMs: 0, patient: false });
    this.#deliver();
  }

  addChord(names: KeyName[], holdMs: number, patient: boolean): void {
    names.forEach((name, index) => this.#events.push({ name, down: true, holdMs, patient: patient && index === 0 }));
    for (const name of names.toReversed()) this.#events.push({ name, down: false, holdMs, patient: false });
    this.#deliver();
  }

  /** Tries again shortly. Waiting lets the guest's interrupt handler finish with the byte that it just read. */
  resume(): void {
    if (this.#next < this.#events.length && this.#timer.deadline === Infinity) this.#wait(1);
  }

  clear(): void {
    this.#timer.cancel();
    this.#finish();
  }

  drained(): Promise<void> {
    return new Promise((resolve) => (this.#events.length ? this.#waiters.push(resolve) : resolve()));
  }

  #wait(milliseconds: number): void {
    this.#timer.set(this.clock.now() + milliseconds * NS_PER_MS);
  }

  #deliver(): void {
    while (this.#next < this.#events.length) {
      if (this.#timer.deadline !== Infinity) return;
      const { name, down, holdMs, patient } = this.#events[this.#next];
      if (patient) {
        if (!this.sink.isIdle()) return;
        if (this.#ringIsFilling() && (this.#ringWaitMs += RING_POLL_MS) < RING_PATIENCE_MS) {
          return this.#wait(RING_POLL_MS);
        }
        this.#ringWaitMs = 0;
        this.#ringTail = this.memory.readValue(BiosRing.Tail, 2);
      }
      if (!this.sink.offer(name, down)) return;
      this.#next++;
      if (holdMs) this.#wait(holdMs);
    }
    this.#finish();
  }

  #finish(): void {
    this.#events = [];
    this.#next = 0;
    for (const resolve of this.#waiters.splice(0)) resolve();
  }

  /**
   * The BIOS takes keys as fast as they come and drops those that its ring cannot hold. The ring counts only if the
   * last character moved its tail: under a guest with its own driver, it is stale or overwritten.
   */
  #ringIsFilling(): boolean {
    const head = this.memory.readValue(BiosRing.Head, 2);
    const tail = this.memory.readValue(BiosRing.Tail, 2);
    if (this.#ringTail === undefined || tail === this.#ringTail) return false;
    return ((tail - head) & (BiosRing.Bytes - 1)) >= RING_HIGH_WATER;
  }
}
