import type { CommandName, Image, MachineOptions } from '../../client/index.ts';
import { baseName } from '../shared/format.ts';
import { type Drive, DRIVE_OPTIONS } from './drives.ts';
import type { MachineModel } from './machine-model.ts';

/** The machine's own buttons and settings. */
export class Controls {
  readonly #model: MachineModel;
  readonly #restart: (options: MachineOptions) => void;

  constructor(model: MachineModel, restart: (options: MachineOptions) => void) {
    this.#model = model;
    this.#restart = restart;
  }

  pause(): Promise<void> {
    return this.#run('The machine could not be paused', 'stop');
  }

  /** Also turns the machine on. After a shutdown or a crash, QMP asks for a reset first. */
  resume(): Promise<void> {
    const needsReset = this.#model.power === 'off' && this.#model.status !== 'prelaunch';
    return needsReset ? this.reset() : this.#run('The machine could not go on', 'cont');
  }

  reset(): Promise<void> {
    const goOn = this.#model.power === 'running' ? [] : (['cont'] as const);
    return this.#run('The machine could not be reset', 'system_reset', ...goOn);
  }

  /** Cuts the power. The drives keep their media and all that was written to them. */
  powerOff(): Promise<void> {
    return this.#run('The machine could not be turned off', 'stop', 'system_reset');
  }

  /** Presses the ACPI power button, which the guest may ignore. */
  shutDown(): Promise<void> {
    return this.#run('The guest could not be asked to shut down', 'system_powerdown');
  }

  setBootOrder(order: string): Promise<void> {
    return this.#model.attempt('The boot order could not be set', async () => {
      await this.#model.qmp.execute('__drivebay_set-boot-order', { order });
      await this.#model.refresh();
    });
  }

  /** Memory and hard disks cannot change under a guest, so this asks whether to build the machine anew. */
  proposeRestart(title: string, changes: MachineOptions): void {
    const loses = this.#model.drives.some(({ medium }) => medium?.saving === 'temporary' && medium.changed);
    const run = (): Promise<void> =>
      this.#model.attempt('The machine could not be restarted', async () => {
        const current = await this.#currentOptions();
        this.#restart({ ...current, ...changes, files: [...(current.files ?? []), ...(changes.files ?? [])] });
      });
    this.#model.notices.post('restart', {
      tone: loses ? 'warn' : undefined,
      title,
      paragraphs: [`This takes a restart${loses ? ', and what the guest has written to its disks will be lost' : ''}.`],
      actions: [{ label: 'Restart now', run }],
    });
  }

  /** Without a drive, the image becomes the first hard disk. `files` are those that it may refer to. */
  proposeDisk(drive: Drive | undefined, image: File | string, files: File[] = []): void {
    const name = typeof image === 'string' ? baseName(image) : image.name;
    const option = drive?.device === DRIVE_OPTIONS.hdb ? 'hdb' : 'hda';
    this.proposeRestart(`Use ${name} as the hard disk?`, { [option]: image, files });
  }

  /** The options that would build the machine as it stands, with the media that it holds now. */
  async #currentOptions(): Promise<MachineOptions> {
    const { machine, drives, settings, bootOrder } = this.#model;
    const local = new Map<string, File>();
    for (const [filename, { name, data }] of await machine.localFiles()) {
      local.set(filename, data instanceof File ? data : new File([data as BlobPart], name));
    }
    const imageIn = (device: string): Image | undefined => {
      const filename = drives.find((drive) => drive.device === device)?.medium?.filename;
      return (
        filename && ([...local].find(([name]) => filename === name || filename.startsWith(`${name}#`))?.[1] ?? filename)
      );
    };
    const media = Object.entries(DRIVE_OPTIONS).map(([option, device]) => [option, imageIn(device)]);
    return {
      ...settings.options,
      ...Object.fromEntries(media),
      boot: bootOrder,
      paused: false,
      files: [...local.values()],
    };
  }

  #run(failure: string, ...commands: Extract<CommandName, 'stop' | 'cont' | `system_${string}`>[]): Promise<void> {
    return this.#model.attempt(failure, async () => {
      for (const command of commands) await this.#model.qmp.execute(command);
    });
  }
}
