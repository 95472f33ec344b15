import { ignore, type Mutex } from '../../block/async.ts';
import { messageOf } from '../../block/error.ts';
import { PAGE_SIZE } from '../../hardware/arena.ts';
import type { Machine } from '../machine.ts';
import { deviceSections, memorySections, pageSenders, settle, type StateHost } from '../snapshot/capture.ts';
import type { PageSender } from '../snapshot/memory.ts';
import { type Sections, StateWriter } from '../snapshot/sections.ts';
import { summarySection } from '../snapshot/summary.ts';
import type { Outlet } from './channel.ts';
import type { MigrationListener, MigrationSettings, MigrationStatus } from './settings.ts';

const MS_PER_SECOND = 1000;
/** The limit on bandwidth is kept over this long, and looked up again as often. */
const THROTTLE_STEP_MS = 100;
/** With auto-converge, the guest is stopped once this many passes have left no less to send than an earlier one. */
const FRUITLESS_PASSES = 3;
const OVER: readonly MigrationStatus[] = ['completed', 'failed', 'cancelled'];

/** Sends a machine away: its memory in passes while it runs, then, once little is left, the rest while it stands. */
export class OutgoingMigration {
  status: MigrationStatus = 'setup';
  error: string | undefined;
  passes = 0;
  /** Bytes written while the guest ran, and after it was stopped. */
  readonly sent = { live: 0, stopped: 0 };
  /** Pages a second, over the last pass: how many were sent, and how many the guest wrote to. */
  readonly rates = { sent: 0, dirtied: 0 };
  /** On the host's clock. */
  readonly times: { began: number; active?: number; stopped?: number; ended?: number };
  readonly pageSize = PAGE_SIZE;

  readonly #senders: readonly PageSender[];
  readonly #writer: StateWriter;
  #outlet: Outlet | undefined;
  #holding = false;
  /** Ends a wait for the throttle or for migrate-continue. */
  #wake = ignore;

  constructor(
    private readonly machine: Machine,
    private readonly host: StateHost,
    private readonly settings: MigrationSettings,
    private readonly listener: MigrationListener,
  ) {
    this.#senders = pageSenders(machine);
    this.#writer = new StateWriter(host.codec);
    this.times = { began: host.now() };
  }

  get over(): boolean {
    return OVER.includes(this.status);
  }

  get pages(): Record<'total' | 'remaining' | 'zero' | 'data', number> {
    const sum = (count: (sender: PageSender) => number): number =>
      this.#senders.reduce((total, sender) => total + count(sender), 0);
    return {
      total: sum(({ block }) => block.size / PAGE_SIZE),
      remaining: sum(({ remaining }) => remaining),
      zero: sum(({ counts }) => counts.zero),
      data: sum(({ counts }) => counts.data),
    };
  }

  /** How long the guest would stand if it were stopped now. */
  get expectedDowntime(): number {
    return this.rates.sent ? (this.pages.remaining / this.rates.sent) * MS_PER_SECOND : this.settings.downtimeLimit;
  }

  /** Never rejects: `status` and `error` tell how it ended. The machine goes on as before unless it completed. */
  async run(connect: () => Promise<Outlet>, turns: Mutex): Promise<void> {
    const { machine } = this;
    this.listener.status(this.status);
    try {
      const outlet = (this.#outlet = await connect());
      await turns.run(() => outlet.send(this.#stream()));
      this.times.ended = this.host.now();
      machine.release(() => 'postmigrate');
      this.#enter('completed');
    } catch (error) {
      this.#outlet?.close();
      if (this.status !== 'cancelling') this.error = messageOf(error);
      await this.#recover();
      this.#enter(this.error === undefined ? 'cancelled' : 'failed');
    }
  }

  cancel(): void {
    if (this.over || this.status === 'cancelling') return;
    this.#enter('cancelling');
    this.#outlet?.close();
    this.#wake();
  }

  /** migrate-continue. */
  proceed(): void {
    if (this.status === 'pre-switchover') this.#wake();
  }

  async *#stream(): AsyncGenerator<Uint8Array> {
    const { machine, host } = this;
    this.#checkCancel();
    this.#beginPass();
    this.times.active = host.now();
    this.#enter('active');
    yield* this.#write([summarySection(machine, host.wallTime())]);
    yield* this.#copyLive();

    const status = machine.hold('finish-migrate');
    this.#holding = true;
    this.times.stopped = host.now();
    if (this.settings.capabilities.has('pause-before-switchover')) await this.#awaitContinue();
    await settle(machine);
    this.#beginPass();
    yield* this.#write(memorySections(this.#senders, host));
    yield* this.#write(deviceSections(machine, status));
    await machine.blocks.handOver();
    this.#checkCancel();
    yield* this.#writer.end();
  }

  async *#copyLive(): AsyncGenerator<Uint8Array> {
    const { host, settings } = this;
    for (let fewest = Infinity, fruitless = 0; ;) {
      const [began, before] = [host.now(), this.pages.data];
      yield* this.#write(memorySections(this.#senders, host));
      const seconds = Math.max(1, host.now() - began) / MS_PER_SECOND;
      this.#beginPass();
      const { data, remaining } = this.pages;
      Object.assign(this.rates, { sent: (data - before) / seconds, dirtied: remaining / seconds });
      if (remaining >= fewest) fruitless++;
      fewest = Math.min(fewest, remaining);
      if (this.expectedDowntime <= settings.downtimeLimit) return;
      if (fruitless >= FRUITLESS_PASSES && settings.capabilities.has('auto-converge')) return;
      // The guest gets a turn even if the pass never had to wait.
      await this.#wait(0);
    }
  }

  #beginPass(): void {
    for (const sender of this.#senders) sender.collectDirtyPages();
    this.listener.pass(++this.passes);
  }

  async *#write(sections: Sections): AsyncGenerator<Uint8Array> {
    let since = this.host.now();
    for await (const bytes of this.#writer.write(sections)) {
      this.#checkCancel();
      yield bytes;
      this.sent[this.#holding ? 'stopped' : 'live'] += bytes.length;
      if (!this.#holding) await this.#throttle(bytes.length, since);
      since = this.host.now();
    }
  }

  /** Waits until the limit allows for these bytes, counting from `since`. */
  async #throttle(bytes: number, since: number): Promise<void> {
    for (let owed = bytes, from = since; this.settings.maxBandwidth;) {
      const bytesPerMs = this.settings.maxBandwidth / MS_PER_SECOND;
      const now = this.host.now();
      owed -= (now - from) * bytesPerMs;
      from = now;
      if (owed <= 0) return;
      await this.#wait(Math.min(THROTTLE_STEP_MS, owed / bytesPerMs));
    }
  }

  async #awaitContinue(): Promise<void> {
    const continued = this.#wait(Infinity);
    this.#enter('pre-switchover');
    await continued;
    this.#enter('device');
  }

  async #wait(milliseconds: number): Promise<void> {
    this.#checkCancel();
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      if (milliseconds < Infinity) this.host.setTimer(milliseconds, resolve);
    });
    this.#checkCancel();
  }

  #checkCancel(): void {
    if (this.status === 'cancelling') throw new Error('The migration was cancelled');
  }

  /** If the images cannot be had back, the destination has them, and the guest must not run here too. */
  async #recover(): Promise<void> {
    if (!this.#holding) return;
    try {
      await this.machine.blocks.takeOver();
      this.machine.release();
    } catch (error) {
      this.error = messageOf(error);
      this.machine.release(() => 'postmigrate');
    }
  }

  #enter(status: MigrationStatus): void {
    this.listener.status((this.status = status));
  }
}
