import type { ListedSnapshot, QmpClient, SnapshotLocation } from '../../client/index.ts';
import type { MachineModel } from '../model/machine-model.ts';
import { saveBlob } from '../shared/files.ts';
import { fromBase64 } from '../shared/format.ts';
import { Observable } from '../shared/watch.ts';

const STATE_EXTENSION = '.state';
/** In a browser every disk writes to an overlay, and those are in a snapshot without being named. */
const ALL_DISKS = { devices: [] };

let lastJob = 0;

/** A machine's snapshots, and what the user can do with them. */
export class SnapshotList extends Observable {
  /** The newest first. Undefined until they are known. */
  snapshots: ListedSnapshot[] | undefined;
  location: SnapshotLocation | undefined;
  /** What is being done, in words. */
  activity: string | undefined;

  readonly #model: MachineModel;
  readonly #qmp: QmpClient;
  /** For the list itself, whose thumbnails would drown the inspector's traffic. */
  readonly #observer: QmpClient;

  constructor(model: MachineModel) {
    super();
    this.#model = model;
    this.#qmp = model.machine.monitors.client('snapshots');
    this.#observer = model.machine.monitors.client();
    this.#observer.on('__drivebay_SNAPSHOT', () => void this.#refresh());
    void this.#refresh(() => this.#observer.execute('__drivebay_subscribe', { snapshots: true }));
  }

  /** `name`, or else that with the first number that makes it new. */
  freeTag(name: string, numbered = false): string {
    for (let number = 1; ; number++) {
      const tag = number === 1 && !numbered ? name : `${name}-${number}`;
      if (!this.snapshots?.some((snapshot) => snapshot.name === tag)) return tag;
    }
  }

  save(tag: string): Promise<void> {
    return this.#job(`Saving ${tag}`, 'The snapshot could not be taken', (job) =>
      this.#qmp.execute('snapshot-save', { ...job, tag, vmstate: '', ...ALL_DISKS }),
    );
  }

  proposeRestore(tag: string): void {
    const restore = async (): Promise<void> => {
      const load = (job: { 'job-id': string }): Promise<unknown> =>
        this.#qmp.execute('snapshot-load', { ...job, tag, vmstate: '', ...ALL_DISKS });
      // A machine that is off would look off still, and turning it on might reset it.
      const wasOff = this.#model.power === 'off';
      await this.#job(`Restoring ${tag}`, 'The snapshot could not be restored', load, async () => {
        if (wasOff) await this.#qmp.execute('cont');
        await this.#model.refresh();
      });
    };
    this.#model.notices.post('snapshot', {
      tone: 'warn',
      title: `Go back to ${tag}?`,
      paragraphs: ['What the guest has done since is lost, on its disks too, unless another snapshot has it.'],
      actions: [{ label: 'Go back', run: restore }],
    });
  }

  proposeDelete(tag: string): void {
    const run = (): Promise<void> =>
      this.#job(`Deleting ${tag}`, 'The snapshot could not be deleted', (job) =>
        this.#qmp.execute('snapshot-delete', { ...job, tag, ...ALL_DISKS }),
      );
    this.#model.notices.post('snapshot', {
      tone: 'warn',
      title: `Delete the snapshot ${tag}?`,
      actions: [{ label: 'Delete for good', run }],
    });
  }

  export(tag: string): Promise<void> {
    return this.#work(`Exporting ${tag}`, 'The snapshot could not be exported', async () => {
      const pieces: Blob[] = [];
      for (let offset = 0; ; offset += pieces.at(-1)!.size) {
        const { data } = await this.#observer.execute('__drivebay_snapshot-read', { tag, offset });
        if (!data) return saveBlob(new Blob(pieces, { type: 'application/octet-stream' }), tag + STATE_EXTENSION);
        pieces.push(new Blob([fromBase64(data)]));
      }
    });
  }

  async import(files: File[]): Promise<void> {
    for (const file of files) {
      await this.#work(`Importing ${file.name}`, `${file.name} could not be imported`, async () => {
        const [filename] = await this.#model.machine.addFiles(file);
        const tag = this.freeTag(file.name.replace(/(?<=.)\.[^.]*$/, ''));
        await this.#qmp.execute('__drivebay_snapshot-import', { tag, filename });
      });
    }
  }

  #refresh(first?: () => Promise<unknown>): Promise<void> {
    return this.#model.attempt('The snapshots could not be listed', async () => {
      await first?.();
      const { location, snapshots } = await this.#observer.execute('__drivebay_query-snapshots');
      Object.assign(this, { location, snapshots: snapshots.reverse() });
      this.changed();
    });
  }

  async #work(activity: string, failure: string, work: () => Promise<void>): Promise<void> {
    this.activity = activity;
    this.changed();
    await this.#model.attempt(failure, work);
    await this.#refresh();
    this.activity = undefined;
    this.changed();
  }

  #job(
    activity: string,
    failure: string,
    start: (job: { 'job-id': string }) => Promise<unknown>,
    then?: () => Promise<void>,
  ): Promise<void> {
    const qmp = this.#qmp;
    const id = `panel-snapshot-${++lastJob}`;
    return this.#work(activity, failure, async () => {
      let stop!: () => void;
      const concluded = new Promise<void>((resolve) => {
        stop = qmp.on('JOB_STATUS_CHANGE', (event) => event.id === id && event.status === 'concluded' && resolve());
      });
      await start({ 'job-id': id })
        .then(() => concluded)
        .finally(stop);
      const error = (await qmp.execute('query-jobs')).find((job) => job.id === id)?.error;
      await qmp.execute('job-dismiss', { id });
      if (error !== undefined) throw new Error(error);
      await then?.();
    });
  }
}
