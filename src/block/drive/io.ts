import { hasCode, messageOf } from '../error.ts';
import type { BlockHost } from '../host.ts';
import type { BlockNode } from '../node.ts';
import { DriveStats, type Operation } from './stats.ts';
import type { Throttle } from './throttle.ts';

export type DriveHost = Pick<BlockHost, 'now' | 'setTimer'>;

/** QEMU's werror and rerror. */
export type ErrorPolicy = 'report' | 'ignore' | 'stop' | 'enospc';

export type IoStatus = 'ok' | 'failed' | 'nospace';

export interface IoError {
  type: 'io-error';
  operation: 'read' | 'write';
  /** For 'stop', the listener pauses the machine. */
  action: 'report' | 'ignore' | 'stop';
  /** As in QEMU, it is given only for a drive whose policy can stop the machine. */
  nospace?: boolean;
  reason: string;
}

/** `waiting`: a request now needs the event loop, so a running CPU should yield to it soon. */
export type IoEvent = IoError | { type: 'waiting' };

/** `held`: the machine was stopped instead, and the device repeats the request when its `retry` is called. */
export type Outcome = 'done' | 'failed' | 'no-medium' | 'held';

export interface Request {
  operation: Operation;
  offset: number;
  data: Uint8Array;
  /** How many of the guest's transfers this request stands for. Default 1. */
  count?: number;
  /** Reads in place of the medium's plain `read`. */
  reader?(medium: BlockNode, into: Uint8Array): Promise<void>;
}

export const FLUSH: Request = { operation: 'flush', offset: 0, data: new Uint8Array() };

interface Pending {
  request: Request;
  finish(outcome: Outcome): void;
  startedAt: number;
  /** Host time before which the throttle holds it back. */
  notBefore: number;
}

const directionOf = (operation: Operation): 'read' | 'write' => (operation === 'read' ? 'read' : 'write');

/** Leaves time for the flush itself, so that a write is durable within a second. */
const FLUSH_DELAY_MS = 600;

/**
 * Carries a device's requests to the medium, one at a time, under the drive's throttle and error policy. The back
 * end never holds the device's own buffer across an await, so a cancelled request cannot touch it.
 */
export class DriveIo {
  readonly stats = new DriveStats();
  werror: ErrorPolicy = 'enospc';
  rerror: ErrorPolicy = 'report';
  /** While false, a write completes only once it is durable. */
  writeCache = true;
  throttle: Throttle | undefined;
  /** Set for a repeatable run, where the guest must not be able to tell whether its data was at hand. */
  alwaysWaits = false;

  readonly #host: DriveHost;
  readonly #emit: (event: IoEvent) => void;
  #medium: BlockNode | undefined;
  #status: IoStatus = 'ok';
  /** The request that the device waits for. */
  #pending: Pending | undefined;
  /** What the back end is busy with. After a cancel, that is not the pending request. */
  #running: Promise<void> | undefined;
  #cancelThrottleWait: (() => void) | undefined;
  #cancelFlushTimer: (() => void) | undefined;
  /** The latest write, until a flush has covered it. It never rejects. */
  #unsaved: Promise<void> | undefined;
  /** Each settles when its holder lets requests start again. */
  readonly #holds = new Set<Promise<void>>();

  constructor(host: DriveHost, emit: (event: IoEvent) => void) {
    this.#host = host;
    this.#emit = emit;
  }

  get medium(): BlockNode | undefined {
    return this.#medium;
  }

  /** Why the machine was stopped for this drive, until it goes on. Undefined if no policy can stop it. */
  get status(): IoStatus | undefined {
    const canStop = this.werror === 'stop' || this.werror === 'enospc' || this.rerror === 'stop';
    return canStop ? this.#status : undefined;
  }

  /** Whether the back end is working for the device right now. */
  get busy(): boolean {
    return this.#running !== undefined;
  }

  /** A request for the old medium fails at once, however slow its back end is. */
  setMedium(medium: BlockNode | undefined): void {
    this.swapMedium(medium);
    this.#running = this.#unsaved = undefined;
    this.#stopFlushTimer();
    const pending = this.#pending;
    this.cancel();
    pending?.finish('no-medium');
  }

  /** Keeps requests from starting. Settles once none is at work, with the function that lets them go on. */
  async hold(): Promise<() => void> {
    let lift!: () => void;
    const hold = new Promise<void>((resolve) => (lift = resolve));
    this.#holds.add(hold);
    await this.#running;
    return () => {
      this.#holds.delete(hold);
      lift();
      this.#startPending();
    };
  }

  /** While requests are held, puts in a node with the same contents. The guest notices nothing. */
  swapMedium(medium: BlockNode | undefined): void {
    if (this.#medium) this.#medium.onWritebackError = undefined;
    if (medium) medium.onWritebackError = () => this.#writebackFailed();
    this.#medium = medium;
  }

  /** Replaces any earlier request. `finish` is called before this returns if the data is at hand. */
  submit(request: Request, finish: (outcome: Outcome) => void): void {
    this.cancel();
    const medium = this.#medium;
    if (!medium) return finish('no-medium');
    const { operation, offset, data, count = 1, reader } = request;
    const now = this.#host.now();
    const wait = operation === 'flush' ? 0 : (this.throttle?.admit(operation, data.length, count, now) ?? 0);
    const mayBePrompt = operation === 'read' && !reader && !wait && !this.#running && !this.alwaysWaits;
    if (mayBePrompt && medium.tryRead(offset, data)) {
      this.#count(request, now);
      return finish('done');
    }
    this.#pending = { request, finish, startedAt: now, notBefore: now + wait };
    this.#startPending();
  }

  /** Counts and announces a request that found the drive empty. There is nothing to retry, so it never stops. */
  reportNoMedium(operation: Operation): void {
    this.stats[operation].failed++;
    this.#announce({ operation: directionOf(operation), action: 'report', nospace: false, reason: 'No medium found' });
  }

  /** Forgets the pending request. A write that has reached the back end still lands. */
  cancel(): void {
    this.#pending = undefined;
    this.#cancelThrottleWait?.();
    this.#cancelThrottleWait = undefined;
  }

  /** Lets a request that waits for the throttle go now. */
  hurry(): void {
    if (this.#pending) this.#pending.notBefore = 0;
    this.#startPending();
  }

  /** Settles when no request is in flight. The throttle does not apply meanwhile. */
  async drain(): Promise<void> {
    while (this.#pending || this.#running) {
      this.hurry();
      await Promise.all([this.#running, ...this.#holds]);
    }
  }

  /** Makes all writes so far durable, or rejects and keeps them. */
  async flush(): Promise<void> {
    if (this.#medium && this.#unsaved) await this.#save(this.#medium);
  }

  /** The machine goes on, so a flush that it was stopped for is tried again. */
  resume(): void {
    const wasStopped = this.#status !== 'ok';
    this.#status = 'ok';
    if (wasStopped) void this.#flushUnasked();
  }

  #startPending(): void {
    const pending = this.#pending;
    if (!pending || this.#running || this.#holds.size) return;
    this.#cancelThrottleWait?.();
    const wait = pending.notBefore - this.#host.now();
    if (wait > 0) {
      this.#cancelThrottleWait = this.#host.setTimer(Math.ceil(wait), () => this.#startPending());
      return;
    }
    const running: Promise<void> = this.#perform(pending, this.#medium!).then((outcome) => {
      if (this.#running !== running) return;
      this.#running = undefined;
      if (this.#pending !== pending) return this.#startPending();
      this.#pending = undefined;
      pending.finish(outcome);
    });
    this.#running = running;
    this.#emit({ type: 'waiting' });
  }

  async #perform(pending: Pending, medium: BlockNode): Promise<Outcome> {
    const { request } = pending;
    const { operation, offset, data, reader } = request;
    try {
      if (operation === 'read') {
        const bytes = new Uint8Array(data.length);
        await (reader ? reader(medium, bytes) : medium.read(offset, bytes));
        if (this.#pending === pending) data.set(bytes);
      } else if (operation === 'write') {
        await this.#write(medium, offset, data.slice());
        if (!this.writeCache) await this.#save(medium);
      } else {
        await this.#save(medium);
      }
    } catch (error) {
      if (this.#pending !== pending) return 'failed';
      const action = this.#applyPolicy(directionOf(operation), error);
      if (action === 'stop') return 'held';
      if (action === 'report') {
        this.stats[operation].failed++;
        return 'failed';
      }
    }
    this.#count(request, pending.startedAt);
    return 'done';
  }

  #count({ operation, data, count = 1 }: Request, startedAt: number): void {
    const stats = this.stats[operation];
    const now = (this.stats.lastAccess = this.#host.now());
    stats.operations += count;
    stats.bytes += data.length;
    stats.milliseconds += now - startedAt;
  }

  #applyPolicy(operation: 'read' | 'write', error: unknown): IoError['action'] {
    const nospace = hasCode(error, 'ENOSPC');
    const policy = operation === 'read' ? this.rerror : this.werror;
    const action = policy === 'enospc' ? (nospace ? 'stop' : 'report') : policy;
    if (action === 'stop' && this.#status === 'ok') this.#status = nospace ? 'nospace' : 'failed';
    this.#announce({ operation, action, nospace, reason: messageOf(error) });
    return action;
  }

  #announce(error: Omit<IoError, 'type'>): void {
    this.#emit({ type: 'io-error', ...error, nospace: this.status && error.nospace });
  }

  #write(medium: BlockNode, offset: number, data: Uint8Array): Promise<void> {
    const written = medium.write(offset, data);
    this.#unsaved = written.catch(() => {});
    this.#cancelFlushTimer ??= this.#host.setTimer(FLUSH_DELAY_MS, () => void this.#flushUnasked());
    return written;
  }

  async #save(medium: BlockNode): Promise<void> {
    const covered = this.#unsaved;
    this.#stopFlushTimer();
    await covered;
    if (medium === this.#medium || this.#medium?.descendants().has(medium)) await medium.flush();
    if (covered === this.#unsaved) this.#unsaved = undefined;
  }

  #stopFlushTimer(): void {
    this.#cancelFlushTimer?.();
    this.#cancelFlushTimer = undefined;
  }

  #writebackFailed(): void {
    this.#unsaved ??= Promise.resolve();
    void this.#flushUnasked();
  }

  /** No guest request waits for this flush, so a failure shows only as an event. */
  async #flushUnasked(): Promise<void> {
    try {
      await this.flush();
    } catch (error) {
      if (this.#status === 'ok') this.#applyPolicy('write', error);
    }
  }
}
