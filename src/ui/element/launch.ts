// The rest of the element, loaded when its machine first starts.
import type { MachineOptions, Progress } from '../../client/api.ts';
import { startInWorker } from '../../client/browser/start.ts';
import { serveFrames } from '../../client/frame-transport.ts';
import { MachineModel } from '../model/machine-model.ts';
import { turnsTaken } from '../shared/turns.ts';
import type { Settings } from './attributes.ts';
import { prepareFirstTab, Workbench } from './workbench.ts';

interface LaunchHost {
  progress(progress: Progress): void;
  restart(options: MachineOptions): void;
}

export interface Launched {
  model: MachineModel;
  view: Workbench;
  /** Runs the guest once the view has been built: with few cores, doing both at once makes the page stall. */
  begin(): Promise<void>;
}

/** Starts a machine that lasts until `signal` aborts. */
export async function launch(settings: Settings, signal: AbortSignal, host: LaunchHost): Promise<Launched> {
  prepareFirstTab(settings.panels);
  // Paused, so that the inspector does not miss the firmware's first commands.
  const machine = await startInWorker({ ...settings.options, paused: true, signal, onProgress: host.progress });
  const close = (): void => void machine.close().catch((error: unknown) => console.error(error));
  try {
    signal.throwIfAborted();
    signal.addEventListener('abort', close);
    // A saved state would not fit a machine that has been changed, but it may be what gave the size of its memory.
    const model: MachineModel = await MachineModel.open(machine, settings, (options) =>
      host.restart({ ...options, memory: options.memory ?? model.memory, state: undefined }),
    );
    const begin = async (): Promise<void> => {
      await turnsTaken();
      if (signal.aborted) return;
      await model.begin();
      void machine.closed.then(serveFrames(machine, settings.qmpOrigins));
    };
    return { model, view: Object.assign(new Workbench(), { model }), begin };
  } catch (error) {
    close();
    await machine.closed;
    throw error;
  }
}
