import type { ExportFormat, QmpClient } from '../../client/index.ts';
import { messageOf } from '../shared/format.ts';
import { probeFiles } from '../shared/probe.ts';
import { Observable } from '../shared/watch.ts';
import type { Drive } from './drives.ts';
import type { MachineModel } from './machine-model.ts';

type TrayRequest = (force: boolean) => Promise<unknown>;

/** What the user can do to the drives. */
export class Media extends Observable {
  /** By drive, the eject or change that a locked tray has refused. It goes through once the tray opens. */
  readonly refused = new Map<string, TrayRequest>();
  /** The floppy drives whose next disk goes in write-protected. */
  readonly protecting = new Set<string>();
  /** By drive, the images that were last chosen for it together. */
  readonly #sets = new Map<string, string[]>();
  readonly #model: MachineModel;
  /** A monitor of its own, so that a slow download does not hold up Pause. */
  readonly #qmp: QmpClient;
  #exports?: QmpClient;

  constructor(model: MachineModel) {
    super();
    this.#model = model;
    this.#qmp = model.machine.monitors.client('drives');
    this.#qmp.on('DEVICE_TRAY_MOVED', ({ device, 'tray-open': open }) => open && this.retry(device, false));
  }

  eject({ device, label }: Drive): Promise<void> {
    return this.#moveTray(device, `${label} could not be ejected`, (force) =>
      this.#qmp.execute('eject', force ? { device, force } : { device }),
    );
  }

  closeTray({ device, label }: Drive): Promise<void> {
    return this.#model.attempt(`${label} could not be closed`, () =>
      this.#qmp.execute('blockdev-close-tray', { device }),
    );
  }

  insert({ device, label, kind }: Drive, filename: string): Promise<void> {
    const mode = this.protecting.has(device) ? 'read-only' : 'read-write';
    const change = { device, filename, 'read-only-mode': kind === 'floppy' ? mode : undefined } as const;
    return this.#moveTray(device, `The image could not be put in ${label}`, (force) =>
      this.#qmp.execute('blockdev-change-medium', force ? { ...change, force } : change),
    );
  }

  /** Inserts the first of the files, and remembers the rest as its set. Without a drive, takes the one that suits. */
  insertFiles(files: File[], into?: Drive): Promise<void> {
    const { machine, controls } = this.#model;
    return this.#model.attempt('The file could not be used', async () => {
      const images = await probeFiles({ qmp: this.#qmp, addFiles: (...all) => machine.addFiles(...all) }, files);
      const [{ file, filename, medium }] = images;
      const drive = into ?? this.#model.drives.find(({ kind }) => kind === medium);
      if (!drive || drive.kind === 'disk') return controls.proposeDisk(drive, file, files);
      this.#sets.set(
        drive.device,
        images.map((image) => image.filename),
      );
      await this.insert(drive, filename);
    });
  }

  /** The medium's place in its archive, or among the files that it was chosen with. */
  setOf({ device, medium }: Drive): { number: number; count: number; next: string } | undefined {
    const set = medium?.set ?? this.#sets.get(device) ?? [];
    const index = set.indexOf(medium?.filename ?? '');
    if (index < 0 || set.length < 2) return undefined;
    return { number: index + 1, count: set.length, next: set[(index + 1) % set.length] };
  }

  retry(device: string, force: boolean): void {
    const request = this.refused.get(device);
    this.giveUp(device);
    if (request) void this.#model.attempt('The tray could not be opened', () => request(force));
  }

  giveUp(device: string): void {
    if (this.refused.delete(device)) this.changed();
  }

  download({ device, label }: Drive, format: ExportFormat): Promise<void> {
    const { machine, tasks } = this.#model;
    const qmp = (this.#exports ??= machine.monitors.client());
    return this.#model.attempt(`${label} could not be downloaded`, () => tasks.download(qmp, { device, format }));
  }

  proposeRevert({ device, label }: Drive): void {
    const revert = async (): Promise<void> => {
      await this.#model.controls.powerOff();
      await this.#qmp.execute('__drivebay_medium-revert', { device });
      await this.#model.controls.resume();
    };
    this.#model.notices.post('revert', {
      tone: 'warn',
      title: `Revert ${label} to the original image?`,
      paragraphs: ['All that the guest has written to it is deleted for good, and the machine starts again.'],
      actions: [
        { label: 'Revert and reset', run: () => this.#model.attempt(`${label} could not be reverted`, revert) },
      ],
    });
  }

  #moveTray(device: string, failure: string, request: TrayRequest): Promise<void> {
    this.giveUp(device);
    return this.#model.attempt(failure, async () => {
      try {
        await request(false);
      } catch (error) {
        // QMP gives this case no error class of its own.
        if (!messageOf(error).startsWith(`Device '${device}' is locked`)) throw error;
        this.refused.set(device, request);
        this.changed();
      }
    });
  }
}
