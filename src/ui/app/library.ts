import { html } from 'lit';
import { createMachine } from '../../client/index.ts';
import type { ExportRequest, LibraryInfo, Machine, QmpClient, StorageInfo } from '../../client/index.ts';
import { MEMORY } from '../../client/setup.ts';
import { formatBytes, messageOf, MIB } from '../shared/format.ts';
import { probeFiles } from '../shared/probe.ts';
import { Tasks, wasCancelled } from '../shared/tasks.ts';
import { Observable } from '../shared/watch.ts';
import { askText, confirmAction, showDialog, textField } from './dialog.ts';

const KIB = 1024;
const FLOPPY_SIZES = [1440, 720, 1200, 360, 2880].map((size) => size * KIB);
const DISK_SIZES = [512, 32, 128, 2048, 8192, 32768].map((size) => size * MIB);

const sizeField = (sizes: number[]): unknown =>
  html`<label>
    Size
    <select name="size">
      ${sizes.toSorted((a, b) => a - b).map((size) => html`<option value=${size} ?selected=${size === sizes[0]}>${formatBytes(size)}</option>`)}
    </select>
  </label>`;
const filesField = (required: boolean): unknown =>
  html`<label>Files to put on it <input type="file" name="files" multiple ?required=${required} /></label>`;

/** The browser's images and saved machines. QMP is the only way to them, so this keeps a machine that never runs. */
export class Library extends Observable {
  readonly tasks = new Tasks();
  contents?: LibraryInfo;
  storage?: StorageInfo;
  error?: string;
  #machine?: Promise<Machine>;

  /** `release` closes the app's machine if it is the saved one of this name. */
  constructor(readonly release: (persist: string) => Promise<void>) {
    super();
  }

  /** Runs the work, shows its failure if any, and lists the library afresh. */
  async use(work: (machine: Machine, qmp: QmpClient) => Promise<unknown> = async () => {}): Promise<void> {
    this.error = undefined;
    this.changed();
    try {
      const machine = await this.#open();
      await work(machine, machine.qmp).catch((error: unknown) => this.#fail(error));
      this.contents = await machine.qmp.execute('__drivebay_library-list');
      this.storage = await machine.qmp.execute('__drivebay_query-storage');
    } catch (error) {
      this.#machine = undefined;
      this.#fail(error);
    }
    this.changed();
  }

  importFiles(files: File[]): Promise<void> {
    return this.#add(async (machine, qmp) => {
      for (const { filename } of await probeFiles(machine, files))
        await qmp.execute('__drivebay_library-import', { filename });
    });
  }

  async importUrl(): Promise<void> {
    const filename = await askText('Add an image from the web', 'URL', 'Add');
    if (filename) await this.#add((_, qmp) => qmp.execute('__drivebay_library-import', { filename }));
  }

  createDisk(): Promise<void> {
    return this.#create('New hard disk', 'disk.img', [sizeField(DISK_SIZES)], (qmp, { name, size }) =>
      qmp.execute('__drivebay_library-create-disk', { name, size }),
    );
  }

  createFloppy(): Promise<void> {
    return this.#create('New floppy', 'floppy.img', [sizeField(FLOPPY_SIZES), filesField(false)], (qmp, request) =>
      qmp.execute('__drivebay_library-create-floppy', request),
    );
  }

  createDisc(): Promise<void> {
    return this.#create('New disc', 'disc.iso', [filesField(true)], (qmp, { name, files }) =>
      qmp.execute('__drivebay_library-create-disc', { name, files }),
    );
  }

  download(request: ExportRequest): Promise<void> {
    return this.use((_, qmp) => this.tasks.download(qmp, request));
  }

  async renameImage(name: string): Promise<void> {
    const newName = await askText(`Rename ${name}`, 'New name', 'Rename', name);
    if (newName) await this.use((_, qmp) => qmp.execute('__drivebay_library-rename', { name, 'new-name': newName }));
  }

  async deleteImage(name: string): Promise<void> {
    const consequence = 'The image, and all that guests have written to it, are deleted for good.';
    if (!(await confirmAction(`Delete ${name}?`, consequence, 'Delete'))) return;
    await this.#released(name, (qmp) => qmp.execute('__drivebay_library-delete', { name, force: true }));
  }

  async renameMachine(name: string): Promise<void> {
    const newName = await askText(`Rename ${name}`, 'New name', 'Rename', name);
    if (!newName) return;
    await this.#released(name, (qmp) => qmp.execute('__drivebay_machine-rename', { name, 'new-name': newName }));
  }

  async deleteMachine(name: string): Promise<void> {
    const consequence = 'All that its guest has written is deleted for good. The original images stay.';
    if (!(await confirmAction(`Delete ${name}?`, consequence, 'Delete'))) return;
    await this.#released(name, (qmp) => qmp.execute('__drivebay_machine-delete', { name }));
  }

  async revertDisk(machine: string, { id, name }: { id: string; name: string }): Promise<void> {
    if (
      !(await confirmAction(`Revert ${name}?`, `All that ${machine} has written to it is deleted for good.`, 'Revert'))
    )
      return;
    await this.#released(machine, (qmp) => qmp.execute('__drivebay_saved-disk-delete', { disk: id }));
  }

  clearCache(): Promise<void> {
    return this.use((_, qmp) => qmp.execute('__drivebay_cache-clear'));
  }

  #released(persist: string, work: (qmp: QmpClient) => Promise<unknown>): Promise<void> {
    return this.use((_, qmp) => this.release(persist).then(() => work(qmp)));
  }

  #add(work: (machine: Machine, qmp: QmpClient) => Promise<unknown>): Promise<void> {
    navigator.storage?.persist?.().catch(messageOf);
    return this.use(work);
  }

  async #create(
    title: string,
    suggestion: string,
    fields: unknown[],
    create: (
      qmp: QmpClient,
      request: { name: string; size: number; files: { filename: string }[] },
    ) => Promise<unknown>,
  ): Promise<void> {
    const form = await showDialog({
      title,
      action: 'Create',
      content: html`${textField('Name', 'name', suggestion)} ${fields}`,
    });
    if (!form) return;
    // An input with no file chosen gives one with no name.
    const chosen = (form.getAll('files') as File[]).filter(({ name }) => name);
    await this.#add(async (machine, qmp) => {
      const files = (await machine.addFiles(...chosen)).map((filename) => ({ filename }));
      await create(qmp, { name: String(form.get('name')), size: Number(form.get('size')), files });
    });
  }

  #open(): Promise<Machine> {
    return (this.#machine ??= createMachine({ memory: MEMORY.least, paused: true }).then((machine) => {
      this.tasks.follow(machine.qmp);
      return machine;
    }));
  }

  #fail(error: unknown): void {
    if (!wasCancelled(messageOf(error))) this.error = messageOf(error);
  }
}
