import { type ByteStream, sleep } from './async.ts';
import { BlockError, hasCode, messageOf } from './error.ts';
import type { BlockHost } from './host.ts';

const REPORT_INTERVAL_MS = 100;

export interface TaskInfo {
  id: number;
  action: 'download' | 'unpack' | 'import' | 'export' | 'verify';
  filename: string;
  /** Bytes. The total is missing where a server does not give it. */
  done: number;
  total?: number;
  finished: boolean;
}

/** Records how far a task is. Lets other work run now and then, and fails once the task is cancelled. */
export type Progress = (done: number) => Promise<void>;

/** Work long enough to show a progress bar for. Short tasks are never reported. */
export class Tasks {
  onProgress: (task: TaskInfo) => void = () => {};

  readonly #host: BlockHost;
  readonly #running = new Map<number, { info: TaskInfo; cancelled: boolean }>();
  #lastId = 0;

  constructor(host: BlockHost) {
    this.#host = host;
  }

  list(): TaskInfo[] {
    return [...this.#running.values()].map(({ info }) => ({ ...info }));
  }

  cancel(id: number): void {
    const task = this.#running.get(id);
    if (!task) throw new BlockError(`There is no storage task ${id}`, 'ENOENT');
    task.cancelled = true;
  }

  async run<T>(
    about: Pick<TaskInfo, 'action' | 'filename' | 'total'>,
    work: (progress: Progress) => Promise<T>,
  ): Promise<T> {
    const info = { id: ++this.#lastId, ...about, done: 0, finished: false };
    const task = { info, cancelled: false };
    const started = this.#host.now();
    let reported = started;
    this.#running.set(info.id, task);
    try {
      return await work(async (done) => {
        info.done = done;
        if (this.#host.now() - reported >= REPORT_INTERVAL_MS) {
          this.onProgress({ ...info });
          await sleep(this.#host, 0);
          reported = this.#host.now();
        }
        if (task.cancelled) throw new BlockError(`Cancelled: ${info.action} '${info.filename}'`);
      });
    } catch (error) {
      if (!hasCode(error, 'ENOSPC')) throw error;
      throw new BlockError(`Could not ${info.action} '${info.filename}': ${messageOf(error)}`, 'ENOSPC');
    } finally {
      this.#running.delete(info.id);
      if (reported !== started) this.onProgress({ ...info, finished: true });
    }
  }
}

/** Passes a stream on, and reports how much of it has gone by. */
export async function* watched(stream: ByteStream, progress: Progress): AsyncGenerator<Uint8Array> {
  let done = 0;
  for await (const piece of stream) {
    yield piece;
    await progress((done += piece.length));
  }
}
