// Long work on images: its progress, and the means to cancel it.
import { html, nothing, type TemplateResult } from 'lit';
import type { ExportRequest, Progress, QmpClient } from '../../client/index.ts';
import { saveBlob } from './files.ts';
import { describeWork, formatBytes, fromBase64 } from './format.ts';
import { Observable } from './watch.ts';

interface Task extends Progress {
  cancel(): void;
}

/** Work that the user cancelled fails with this, which needs no telling. */
export const wasCancelled = (message: string): boolean => message.startsWith('Cancelled');

export class Tasks extends Observable {
  readonly running = new Map<string, Task>();

  /** Shows the tasks of the machine behind a monitor. */
  follow(qmp: QmpClient): void {
    qmp.on('__drivebay_STORAGE_PROGRESS', ({ id, finished, ...progress }) => {
      // Cancelling fails only when the task has just ended by itself.
      const cancel = (): void => void qmp.executeOob('__drivebay_storage-task-cancel', { id }).catch(String);
      this.#set(`storage ${id}`, finished ? undefined : { ...progress, cancel });
    });
  }

  /** Hands the user an image as a download. The export is a job of the machine's, which reports its own progress. */
  async download(qmp: QmpClient, request: ExportRequest): Promise<void> {
    const { handle, name } = await qmp.execute('__drivebay_export-open', request);
    // The browser moves Blobs to disk as it needs to, so an image may be larger than memory.
    const pieces: Blob[] = [];
    try {
      for (let data; (data = (await qmp.execute('__drivebay_export-read', { handle })).data);)
        pieces.push(new Blob([fromBase64(data)]));
    } catch (error) {
      if (error instanceof Error && wasCancelled(error.message)) return;
      throw error;
    }
    saveBlob(new Blob(pieces, { type: 'application/octet-stream' }), name);
  }

  #set(key: string, task: Task | undefined): void {
    if (task) this.running.set(key, task);
    else this.running.delete(key);
    this.changed();
  }
}

export const taskList = (tasks: Tasks): TemplateResult[] =>
  [...tasks.running.values()].map((task) => {
    const { done, total, cancel } = task;
    const label = describeWork(task);
    return html`<div>
      <p class="row">
        <span class="grow clip">${label}</span>
        <span class="muted">${formatBytes(done)}${total ? ` of ${formatBytes(total)}` : ''}</span>
        <button aria-label="Cancel ${label}" @click=${cancel}>Cancel</button>
      </p>
      <progress aria-label=${label} value=${total ? done / total : nothing}></progress>
    </div>`;
  });
