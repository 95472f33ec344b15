// Layout 1. The root holds `layout`, with that number, `locks/` and `volumes/ID/`. A volume's folder holds
// `record.json` and a file for each chunk, named by its index.
//
// A commit is written to a `staging-*` folder in the volume's, and takes effect when that is renamed to `commit-*`.
// Its files are then moved into place, by the writer or, after a crash, by whoever next looks at the volume.
import { randomUUID } from 'node:crypto';
import { copyFile, link, mkdir, open, readdir, readFile, rename, rm, statfs, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ignore, orElse, settleAll } from '../../block/async.ts';
import { BlockError } from '../../block/error.ts';
import {
  type Chunks,
  storedSize,
  type StoreSpace,
  type Unlock,
  type VolumeRecord,
  type VolumeStore,
} from '../../block/store/store.ts';
import { systemError, unlessMissing } from './errors.ts';
import { makerRuns, takeLock } from './locks.ts';

const LAYOUT = 1;
const RECORD = 'record.json';
const COMMIT_PREFIX = 'commit-';
const COPY_ATTEMPTS = 10;

const entriesOf = async (folder: string): Promise<string[]> => (await readdir(folder).catch(unlessMissing)) ?? [];

async function syncFolder(folder: string): Promise<void> {
  if (process.platform === 'win32') return;
  const handle = await open(folder);
  await handle.sync().finally(() => handle.close());
}

/** The image library and saved machines in a folder. */
export class DirectoryStore implements VolumeStore {
  readonly #root: string;

  static async open(root: string): Promise<DirectoryStore> {
    const marker = join(root, 'layout');
    const layout = (await readFile(marker, 'utf8').catch(unlessMissing))?.trim();
    if (layout && layout !== String(LAYOUT))
      throw new BlockError(`'${root}' was written by a newer release of Drivebay`);
    try {
      await mkdir(join(root, 'volumes'), { recursive: true });
      if (!layout) await writeFile(marker, `${LAYOUT}\n`);
    } catch (error) {
      throw systemError('write', root, error);
    }
    return new DirectoryStore(root);
  }

  private constructor(root: string) {
    this.#root = root;
  }

  async list(): Promise<VolumeRecord[]> {
    const records = await Promise.all((await entriesOf(join(this.#root, 'volumes'))).map((id) => this.#record(id)));
    return records.flatMap((text) => (text ? [JSON.parse(text) as VolumeRecord] : []));
  }

  async indices(id: string): Promise<number[]> {
    await this.#finishCommits(id);
    const names = await entriesOf(this.#folder(id));
    for (const name of names) {
      const [path, pid] = [join(this.#folder(id), name), /^staging-(\d+)-/.exec(name)?.[1]];
      if (pid && !makerRuns(path, Number(pid))) await rm(path, { recursive: true, force: true });
    }
    return names.filter((name) => /^\d+$/.test(name)).map(Number);
  }

  get(id: string, indices: readonly number[]): Promise<(Uint8Array | undefined)[]> {
    const read = (index: number): Promise<Uint8Array | undefined> =>
      readFile(join(this.#folder(id), String(index))).catch(unlessMissing);
    return Promise.all(indices.map(read)).catch((error: unknown) =>
      Promise.reject(systemError('read', this.#root, error)),
    );
  }

  commit(record: VolumeRecord, chunks: Chunks): Promise<void> {
    return this.#stage(record, (staging) =>
      settleAll([...chunks].map(([index, chunk]) => writeFile(join(staging, String(index)), chunk, { flush: true }))),
    );
  }

  copy(id: string, to: VolumeRecord): Promise<void> {
    return this.#stage(to, async (staging) => {
      // Chunks are replaced, never changed, so links make a copy. It is of one instant if no commit came between.
      for (let attempt = 0; attempt < COPY_ATTEMPTS; attempt++) {
        const before = await this.#record(id);
        for (const name of (await this.indices(id)).map(String)) {
          const [source, target] = [join(this.#folder(id), name), join(staging, name)];
          await rm(target, { force: true });
          await link(source, target).catch(() => copyFile(source, target));
        }
        if (before === (await this.#record(id))) return;
      }
      throw new BlockError('The saved machine is being written too often to be copied; pause it first', 'EBUSY');
    });
  }

  async remove(id: string): Promise<void> {
    // In one step, so that a crash cannot leave a volume with some of its chunks.
    const bin = join(this.#root, 'removed');
    await mkdir(bin, { recursive: true });
    await rename(this.#folder(id), join(bin, randomUUID())).catch(unlessMissing);
    for (const name of await entriesOf(bin)) await rm(join(bin, name), { recursive: true, force: true }).catch(ignore);
  }

  async lock(name: string, mode: 'exclusive' | 'shared'): Promise<Unlock | undefined> {
    try {
      return takeLock(join(this.#root, 'locks'), name, mode);
    } catch (error) {
      throw systemError('write', this.#root, error);
    }
  }

  async space(): Promise<StoreSpace> {
    const used = (await this.list()).reduce((sum, record) => sum + storedSize(record), 0);
    const { bavail, bsize } = await statfs(this.#root);
    return { used, quota: used + bavail * bsize, persistent: true };
  }

  async close(): Promise<void> {}

  #folder(id: string): string {
    return join(this.#root, 'volumes', id);
  }

  async #record(id: string): Promise<string | undefined> {
    await this.#finishCommits(id);
    return readFile(join(this.#folder(id), RECORD), 'utf8').catch(unlessMissing);
  }

  async #stage(record: VolumeRecord, fill: (staging: string) => Promise<void>): Promise<void> {
    const folder = this.#folder(record.id);
    const token = randomUUID();
    const staging = join(folder, `staging-${process.pid}-${token}`);
    const commit = async (): Promise<void> => {
      if ((await mkdir(staging, { recursive: true })) === folder) await syncFolder(join(folder, '..'));
      await fill(staging);
      await writeFile(join(staging, RECORD), JSON.stringify(record), { flush: true });
      await syncFolder(staging);
      await this.#finishCommits(record.id);
      await rename(staging, join(folder, COMMIT_PREFIX + token));
      await syncFolder(folder);
      await this.#finishCommits(record.id);
    };
    await orElse(commit, () => rm(staging, { recursive: true, force: true })).catch((error: unknown) =>
      Promise.reject(systemError('write', this.#root, error)),
    );
  }

  async #finishCommits(id: string): Promise<void> {
    const folder = this.#folder(id);
    for (const commit of (await entriesOf(folder)).filter((name) => name.startsWith(COMMIT_PREFIX))) {
      const move = (name: string): Promise<void> =>
        rename(join(folder, commit, name), join(folder, name)).catch(unlessMissing);
      await settleAll((await entriesOf(join(folder, commit))).map(move));
      await rm(join(folder, commit), { recursive: true, force: true });
    }
  }
}
