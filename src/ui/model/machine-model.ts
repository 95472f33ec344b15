import type { DrivebayMachineElement, MachineOptions, QmpClient, RunState, TraceRecord } from '../../client/index.ts';
import type { MachineClient } from '../../client/machine.ts';
import { type Presentation, readSettings, type Settings } from '../element/attributes.ts';
import { messageOf, MIB } from '../shared/format.ts';
import { Tasks, wasCancelled } from '../shared/tasks.ts';
import { Observable } from '../shared/watch.ts';
import { watchBoot } from './boot-watch.ts';
import { Controls } from './controls.ts';
import { describeDrives, type Drive, DRIVE_OPTIONS } from './drives.ts';
import { GuestInput } from './guest-input.ts';
import { COMMAND_EVENTS, type CommandFields, CommandLog, TrafficLog } from './logs.ts';
import { Media } from './media.ts';
import { Notices } from './notices.ts';
import { watchStorage } from './storage-watch.ts';

export type Power = 'running' | 'paused' | 'off';

const OFF_STATES: RunState[] = ['prelaunch', 'shutdown', 'internal-error'];
const RUN_STATE_EVENTS = ['STOP', 'RESUME', 'RESET', 'SHUTDOWN', 'SUSPEND', 'WAKEUP'] as const;
const DRIVE_EVENTS = ['DEVICE_TRAY_MOVED', 'BLOCK_IO_ERROR', '__drivebay_MEDIUM_CHANGED'] as const;
/** No event reports that writes have been saved, or that the boot order was set. */
const REFRESH_MS = 1000;
const LIGHT_MS = 250;

/**
 * A running machine as the panels see it. All of it comes from QMP replies and events, never from what a button has
 * just done, so it is right whoever caused a change.
 */
export class MachineModel extends Observable {
  /** For what the user does, which the inspector lists. */
  readonly qmp: QmpClient;
  /** For the panels' own questions, which would drown that list. */
  readonly observer: QmpClient;
  readonly notices = new Notices();
  readonly tasks = new Tasks();
  readonly commands = new CommandLog();
  readonly traffic = new TrafficLog();
  readonly input: GuestInput;
  readonly media: Media;
  readonly controls: Controls;
  /** The drives that are in use at this moment. */
  readonly lights = new Map<string, { writing: boolean; timer: ReturnType<typeof setTimeout> }>();

  status: RunState = 'prelaunch';
  /** The panels are being built, and the guest will run once they are. */
  starting: boolean;
  /** Counts the events after which a stopped CPU may be in another state. */
  runStateChanges = 0;
  drives: Drive[] = [];
  bootOrder = '';
  /** In MiB. */
  memory = 0;
  alive = true;
  #refreshing?: Promise<void>;
  #stale = false;

  static async open(
    machine: MachineClient,
    settings: Settings,
    restart: (options: MachineOptions) => void,
  ): Promise<MachineModel> {
    const model = new MachineModel(machine, settings, restart);
    await Promise.all([model.#present(settings), model.refresh(), watchStorage(model)]);
    model.memory = (await model.observer.execute('query-memory-size-summary'))['base-memory'] / MIB;
    watchBoot(model);
    return model;
  }

  private constructor(
    readonly machine: MachineClient,
    public settings: Settings,
    restart: (options: MachineOptions) => void,
  ) {
    super();
    this.starting = !settings.options.paused;
    const observer = (this.observer = machine.monitors.client());
    this.qmp = machine.monitors.client('panel');
    // Input has a monitor of its own, so that no key waits behind a read from a slow image.
    this.input = new GuestInput(machine.monitors.client(), machine.keyboard, (title, error) =>
      this.#report(title, error),
    );
    this.input.setMode(settings.keyboard);
    this.media = new Media(this);
    this.controls = new Controls(this, restart);
    this.tasks.follow(observer);
    machine.monitors.onTraffic((message) => this.traffic.add(message));

    for (const event of RUN_STATE_EVENTS) observer.on(event, () => this.runStateChanges++);
    for (const event of [...RUN_STATE_EVENTS, ...DRIVE_EVENTS]) observer.on(event, () => this.refresh());
    observer.on('__drivebay_DRIVE_ACTIVITY', ({ device, written }) => this.#light(device, written > 0));
    observer.on('__drivebay_TRACE', ({ records, dropped }) => this.#trace(records, dropped));
    const timer = setInterval(() => document.hidden || this.refresh(), REFRESH_MS);
    void machine.closed.then(() => {
      this.alive = false;
      clearInterval(timer);
    });
  }

  async begin(): Promise<void> {
    if (!this.starting) return;
    await this.controls.resume();
    this.starting = false;
    this.changed();
  }

  get power(): Power {
    return this.status === 'running' ? 'running' : OFF_STATES.includes(this.status) ? 'off' : 'paused';
  }

  /** Runs something that the user asked for. If it fails, a notice with this title gives the cause. */
  async attempt(failure: string, work: () => unknown): Promise<void> {
    try {
      await work();
      this.notices.dismiss(failure);
    } catch (error) {
      this.#report(failure, error);
    }
  }

  /** Applies an attribute that changed, as far as a running machine can. The rest wait for the next start. */
  followAttribute(name: string, element: DrivebayMachineElement): void {
    void this.attempt(`The attribute ${name} could not be applied`, async () => {
      const { options: _, ...presentation } = readSettings(element, element.options);
      if (name === 'keyboard') this.input.setMode(presentation.keyboard);
      await this.#present(presentation);
      const option = (['cdrom', 'fda', 'fdb'] as const).find((each) => each === name);
      const drive = option && this.drives.find(({ device }) => device === DRIVE_OPTIONS[option]);
      const url = element.getAttribute(name);
      if (drive) await (url ? this.media.insert(drive, url) : this.media.eject(drive));
    });
  }

  async #present(presentation: Presentation): Promise<void> {
    this.settings = { ...this.settings, ...presentation };
    this.changed();
    const trace = presentation.panels.includes('inspector') ? Object.keys(COMMAND_EVENTS) : [];
    await this.observer.execute('__drivebay_subscribe', { trace, activity: true, faults: true });
  }

  #report(title: string, error: unknown): void {
    const cause = messageOf(error);
    if (this.alive && !wasCancelled(cause)) this.notices.post(title, { tone: 'bad', title, paragraphs: [cause] });
  }

  /** However many events come at once, one round of questions is under way and at most one more follows. */
  refresh(): Promise<void> {
    this.#stale = true;
    return (this.#refreshing ??= this.attempt('The state of the machine could not be read', async () => {
      try {
        while (this.#stale) await this.#query();
      } finally {
        this.#refreshing = undefined;
      }
    }));
  }

  async #query(): Promise<void> {
    this.#stale = false;
    const { observer } = this;
    const [{ status }, blocks, media, { order }] = await Promise.all([
      observer.execute('query-status'),
      observer.execute('query-block'),
      observer.execute('__drivebay_query-media'),
      observer.execute('__drivebay_query-boot-order'),
    ]);
    this.status = status;
    this.drives = describeDrives(blocks, media, this.drives);
    this.bootOrder = order;
    if (status === 'internal-error') this.#report('The emulator has failed', 'The browser’s console has the details.');
    this.changed();
  }

  #light(device: string, writing: boolean): void {
    const before = this.lights.get(device);
    clearTimeout(before?.timer);
    const timer = setTimeout(() => {
      this.lights.delete(device);
      this.changed();
    }, LIGHT_MS);
    this.lights.set(device, { writing, timer });
    if (before?.writing !== writing) this.changed();
  }

  #trace(records: TraceRecord[], dropped: number): void {
    const commands = records.map(({ fields }) => fields as CommandFields).filter(({ result }) => result === 'ok');
    for (const { device, sectors } of this.drives) sectors?.mark(commands.filter(({ drive }) => drive === device));
    this.commands.add(records, dropped);
  }
}
